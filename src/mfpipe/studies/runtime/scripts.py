"""Run a rule's script in a worker process, with the object `snakemake` that `script:` would give.

Snakemake's `script:` starts Python anew for each job, which takes longer than most of our jobs.
It also fails if the path of that Python has a space.
"""

import gc
import runpy
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from mfpipe.studies.runtime.stopwatch import Stopwatch
from mfpipe.workers import Worker

# The first worker loads these while Snakemake plans the jobs.
ALWAYS_NEEDED = ("mfpipe.studies.steps.prepare_data", "mfpipe.storage", "scipy.sparse")


class Files(list[str]):
    """A job's inputs or outputs. The named ones are attributes too."""

    def __init__(self, paths: Iterable[str] = (), named: Mapping[str, Any] | None = None) -> None:
        super().__init__(paths)
        vars(self).update(named or {})


@dataclass
class Task:
    """What a script knows as `snakemake`."""

    rule: str
    wildcards: dict[str, str]
    input: Files
    output: Files
    params: SimpleNamespace
    log: list[str]  # for its messages and, in some rules, for its time
    threads: int
    config: dict[str, Any]
    checksums: dict[str, str] = field(default_factory=dict)  # of all that it reads, by path


class Workers:
    """As many processes as jobs have run at one time."""

    def __init__(self) -> None:
        self._all: list[Worker] = []
        self._idle: list[Worker] = []

    def warm_up(self) -> None:
        with self._one() as worker:
            worker.start(_load, ALWAYS_NEEDED)

    def run(self, script: Path, task: Task) -> list[str] | None:
        """Return the files that it wrote beside its outputs, or None if it failed."""
        with self._one() as worker:
            return worker.call(_run_script, str(script), task)

    @contextmanager
    def _one(self) -> Iterator[Worker]:
        try:
            worker = self._idle.pop()  # the last one used has loaded the most
        except IndexError:
            self._all.append(worker := Worker())
            worker.start(_collect_less)
        yield worker
        self._idle.append(worker)  # not reached if the process was lost

    def stop(self) -> None:
        while self._all:
            self._all.pop().stop()


def _collect_less() -> None:
    """Imports create many objects and no garbage. This saves a fifth of their time."""
    gc.set_threshold(100_000)


def _load(modules: Iterable[str]) -> None:
    for module in modules:
        import_module(module)
    import_module("mfpipe.statespace.jit").warm_up()
    gc.freeze()


def _run_script(script: str, task: Task) -> list[str] | None:
    declared, stopwatch = len(task.output), Stopwatch()
    try:
        runpy.run_path(script, {"snakemake": task}, "__main__")
    except SystemExit:
        return None
    finally:
        gc.collect(1)
    for log in task.log[1:]:
        stopwatch.write(log)
    return task.output[declared:]
