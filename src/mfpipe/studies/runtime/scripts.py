"""Run a rule's script in a worker process, with the object `snakemake` that `script:` would give.

Snakemake's `script:` starts Python anew for each job, which takes longer than most of our jobs.
It also fails if the path of that Python has a space.
"""

import atexit
import gc
import runpy
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from pathlib import Path
from threading import Condition, Thread
from types import SimpleNamespace
from typing import Any

from mfpipe.studies.runtime.stopwatch import Stopwatch
from mfpipe.workers import Worker, WorkerLostError

ALWAYS_NEEDED = ("mfpipe.studies.steps.prepare_data", "mfpipe.storage", "scipy.sparse")
FOR_REPORTS = ("mfpipe.report.formats.page",)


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
    """As many processes as jobs have waited at one time.

    A job takes the first one that is free. That is often one whose job ends while a new one loads.
    """

    def __init__(self) -> None:
        self._all: list[Worker] = []
        self._ready: list[Worker] = []
        self._lock, self._jobs, self._is_stopped = Condition(), 0, False
        atexit.register(self.stop)

    def warm_up(self) -> None:
        """Start the first worker, so that it loads on another core while the jobs are planned."""
        with self._lock:
            self._start_up_to(1)

    def _start_up_to(self, count: int) -> None:
        while len(self._all) < count and not self._is_stopped:
            self._all.append(worker := Worker())
            Thread(target=self._offer_once_loaded, args=[worker], daemon=True).start()

    def _offer_once_loaded(self, worker: Worker) -> None:
        with suppress(Exception):  # its first job fails in the same way, and reports it
            # Nothing waits for a later worker in particular, so it loads what reports need too.
            worker.call(_load, ALWAYS_NEEDED + FOR_REPORTS * (worker is not self._all[0]))
        self._offer(worker)

    def _offer(self, worker: Worker) -> None:
        with self._lock:
            self._ready.append(worker)
            self._lock.notify()

    def run(self, script: Path, task: Task) -> list[str] | None:
        """Return the files that it wrote beside its outputs, or None if it failed."""
        with self._lock:
            if self._is_stopped:
                raise WorkerLostError("it was stopped")
            self._jobs += 1
            self._start_up_to(self._jobs)
            self._lock.wait_for(lambda: self._ready)
            # Reports go to the newest worker. The first has loaded the models' kernels instead.
            choose = max if task.rule == "build_report" else min
            worker, is_lost = choose(self._ready, key=self._all.index), False
            self._ready.remove(worker)
        try:
            return worker.call(_run_script, str(script), task)
        except WorkerLostError:
            is_lost = True
            raise
        finally:
            with self._lock:
                self._jobs -= 1
                if is_lost:
                    self._all.remove(worker)
                else:
                    self._offer(worker)

    def stop(self) -> None:
        self._is_stopped = True
        for worker in list(self._all):
            worker.stop()


@cache
def shared_workers() -> Workers:
    """Those of this process. `mfpipe run` starts one even before Snakemake loads."""
    return Workers()


def _load(modules: Iterable[str]) -> None:
    gc.set_threshold(100_000)  # imports create many objects and no garbage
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
