"""Run a rule's script in a worker process, with the object `snakemake` that `script:` would give.

Snakemake's `script:` starts Python anew for each job, which takes longer than most of our jobs.
It also fails if the path of that Python has a space.
"""

import atexit
import gc
import os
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
from mfpipe.workers import CAN_FORK, Template, Worker, WorkerLostError

ALWAYS_NEEDED = (
    "mfpipe.studies.steps.update_vintage",
    "mfpipe.storage",
    "mfpipe.models.bvar",
    "scipy.linalg",
    "scipy.sparse",
    "scipy.special",
)
# The newest worker is ready for reports. That leaves the first, with its kernels, for the models.
FOR_THE_NEWEST = ("draw_exhibits", "build_report", "build_paper", "build_index")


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

    On Linux they are forks of one process, so the library loads only once.
    """

    def __init__(self) -> None:
        self._all: list[Worker] = []
        self._ready: list[Worker] = []
        self._template: Template | None = None
        self._lock, self._is_stopped = Condition(), False
        self._jobs = self._started = self._loading = 0
        atexit.register(self.stop)

    def warm_up(self, count: int = 1) -> None:
        """Start that many workers, so that they load before a job waits for them."""
        with self._lock:
            while self._started < count and not self._is_stopped:
                if CAN_FORK and not self._template:
                    self._template = Template()
                # Nothing waits for a later worker in particular, so it gets ready for reports too.
                Thread(target=self._start, args=[self._started > 0], daemon=True).start()
                self._started, self._loading = self._started + 1, self._loading + 1

    def _start(self, for_reports: bool) -> None:
        worker = self._forked()
        with self._lock, suppress(OSError):  # the jobs then share the other workers
            if not (worker or self._is_stopped):
                worker = Worker()
            if worker:
                self._all.insert(len(self._all) if for_reports else 0, worker)
        if worker and self._is_stopped:
            worker.stop()
        with suppress(Exception):  # its first job fails in the same way, and reports it
            if worker:
                worker.call(_load, for_reports)
        with self._lock:
            self._loading -= 1
            self._offer(worker)

    def _forked(self) -> Worker | None:
        with suppress(Exception):  # a new Python will do as well
            if self._template:
                self._template.call(_load, False)
                return self._template.fork()
        return None

    def _offer(self, worker: Worker | None) -> None:
        self._ready += filter(None, [worker])
        self._lock.notify_all()

    def _has_none(self) -> bool:
        return self._is_stopped or not (self._all or self._loading)

    def _choice(self, rule: str) -> Any:
        """The worker for a job, or None if the job had better wait."""
        if rule not in FOR_THE_NEWEST:
            return min(self._ready, key=self._all.index, default=None)
        if self._loading and CAN_FORK and self._ready == self._all[:1]:  # a fork loads quickly
            return None
        return max(self._ready, key=self._all.index, default=None)

    def run(self, script: Path, task: Task) -> list[str] | None:
        """Return the files that it wrote beside its outputs, or None if it failed."""
        with self._lock:
            self._jobs += 1
            self.warm_up(self._jobs)
            self._lock.wait_for(lambda: self._has_none() or self._choice(task.rule))
            if self._has_none():
                raise WorkerLostError("it was stopped, or could not start")
            worker, is_lost = self._choice(task.rule), False
            self._ready.remove(worker)
        try:
            return worker.call(_run_script, str(script), task, Path.cwd())
        except WorkerLostError:
            is_lost = True
            raise
        finally:
            with self._lock:
                self._jobs -= 1
                if is_lost:
                    self._all.remove(worker)
                    self._started -= 1
                    self.warm_up(self._jobs)
                else:
                    self._offer(worker)

    def stop(self) -> None:
        with self._lock:
            self._is_stopped = True
            self._lock.notify_all()
        for worker in list(self._all):
            worker.kill()  # all first, as each takes a while to free its memory
        for worker in filter(None, [*self._all, self._template]):
            worker.stop()


@cache
def shared_workers() -> Workers:
    """Those of this process. `mfpipe run` starts one even before Snakemake loads."""
    return Workers()


def _load(for_reports: bool) -> None:
    gc.set_threshold(100_000)  # imports create many objects and no garbage
    for module in ALWAYS_NEEDED:
        import_module(module)
    import_module("mfpipe.statespace.jit").warm_up()
    if for_reports:
        import_module("mfpipe.report.formats.page")
        import_module("mfpipe.studies.steps.build_index")
        import_module("mfpipe.versions").installed_packages()
        import_module("mfpipe.report.formats.exhibits").warm_up()
        import_module("mfpipe.report.formats.web").compile_templates()
    gc.freeze()


def _run_script(script: str, task: Task, folder: Path) -> list[str] | None:
    os.chdir(folder)  # with --directory, Snakemake moves after its first worker has started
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
