"""The jobs of one run: which of them are stale, and running one so that it leaves a receipt."""

import atexit
import os
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import filterfalse
from pathlib import Path
from threading import Lock
from types import SimpleNamespace
from typing import Any

from mfpipe.errors import InputError, changed_during_run
from mfpipe.files import checksum, digest, files_in, write_text
from mfpipe.studies.config.nested import rewritten
from mfpipe.studies.runtime import snakemake_objects
from mfpipe.studies.runtime.final_message import tell
from mfpipe.studies.runtime.job import Job
from mfpipe.studies.runtime.last_good import LastGood
from mfpipe.studies.runtime.receipts import (
    JobName,
    Receipt,
    Receipts,
    Staleness,
)
from mfpipe.studies.runtime.scripts import Task, Workers
from mfpipe.workers import WorkerLostError

Condition = Callable[[dict[str, str]], bool]  # of a job's wildcards
# These leave a core idle, on which a second worker can get ready for the report.
BEFORE_A_REPORT = ("estimate_months", "update_vintage", "continue_history")
YEAR = 365 * 86_400  # seconds


class JobFailedError(Exception):
    """The job's log says why."""


class Jobs:
    def __init__(
        self, workflow: Any, rules: Any, results: Path, scripts: Path, workers: Workers
    ) -> None:
        self._workflow, self._rules, self._scripts = workflow, rules, scripts
        self._workers, self.is_interrupted = workers, False
        self.receipts = Receipts(results)
        self.last_good = LastGood(self.receipts)
        self.config: dict[str, Any] = {}  # for the scripts; no result may depend on it
        self._paths: dict[str, Callable[[dict[str, str]], dict[str, Any]]] = {}
        self._done: set[JobName] = set()
        self._finishing = Lock()
        self._conditions: dict[str, Condition] = {}
        self._staleness = Staleness(self.receipts, self._today)
        self._marker = Path(".snakemake", f"contents-changed.{os.getpid()}")

    def inputs(
        self,
        rule: str,
        functions: Sequence[Callable[[Any], Mapping[str, Any]]],
        named: Mapping[str, Any],
        also: Condition | None,
        ancient: Callable[[Any], Any],
    ) -> Callable[[Any], dict[str, Any]]:
        """Return a rule's input function, which tells Snakemake whether a job is stale.

        The inputs are `named` patterns or functions, and `functions` that give several by name.
        Those of a job that is up to date are `ancient`. A stale job gets one more, which is newer
        than any output. `also` is a further reason to be stale, which lies outside the results.
        """

        def paths(wildcards: dict[str, str]) -> dict[str, Any]:
            given = SimpleNamespace(**wildcards)
            found = {
                name: entry for function in functions for name, entry in function(given).items()
            }
            for name, entry in named.items():
                is_pattern = isinstance(entry, str)
                found[name] = str(entry).format(**wildcards) if is_pattern else entry(given)
            return {name: _with_slashes(entry) for name, entry in found.items()}

        def inputs(wildcards: Any) -> dict[str, Any]:
            values = dict(wildcards.items())
            found = paths(values)
            if self._workflow.is_main_process and self.is_stale(rule, values):
                return found | {snakemake_objects.CHANGED: [self._newer_file()]}
            return {name: ancient(entry) for name, entry in found.items()}

        self._paths[rule] = paths
        if also:
            self._conditions[rule] = also
        return inputs

    def _newer_file(self) -> Path:
        if not self._marker.exists():
            write_text(self._marker, str(time.time()))
            atexit.register(self._marker.unlink, missing_ok=True)
            os.utime(self._marker, (time.time() + 10 * YEAR,) * 2)
        return self._marker

    def is_stale(self, rule: str, wildcards: Mapping[str, str]) -> bool:
        return self._staleness.is_stale(JobName.of(rule, wildcards))

    def is_current(self, outputs: Iterable[Path]) -> bool:
        """After a run: whether it has made all these results, or found them up to date."""
        receipts = list(map(self.receipts.producer, self.receipts.written_in(outputs)))
        return all(
            receipt and (receipt.job in self._done or not self._staleness.is_stale(receipt.job))
            for receipt in receipts
        )

    def _today(self, receipt: Receipt) -> tuple[str, list[str]] | None:
        job = receipt.job
        if (forced := snakemake_objects.forced(self._workflow)) and (
            job.rule in forced or set(map(self.receipts.name_of, forced)) & set(receipt.outputs)
        ):
            return None
        try:
            params = snakemake_objects.params_of(getattr(self._rules, job.rule), job)
            entries = self._paths[job.rule](dict(job.wildcards)).values()
            inputs = [p for e in entries for p in (e if isinstance(e, list) else [e])]
            if job.rule in self._conditions and self._conditions[job.rule](dict(job.wildcards)):
                return None
        except Exception:  # today's config has no such job
            return None
        return self._settings(job, params, inputs), inputs

    def _settings(self, job: JobName, params: Mapping[str, Any], inputs: list[str]) -> str:
        """A digest of all that a job's result depends on, apart from other results.

        Paths count by their last part, so that a folder may be moved.
        """
        paths = {*params.get("files", ()), *(str(Path(file)) for file in inputs)}

        def portable(value: Any) -> Any:
            if isinstance(value, Mapping):
                return list(value.items())  # a key may be a path too
            return Path(value).name if isinstance(value, str) and value in paths else value

        return digest([checksum(self._scripts / f"{job.rule}.py"), rewritten(params, portable)])

    def begin(self) -> None:
        """Snakemake refuses an output that is older than an input, so no date may lie ahead."""
        for file in (self._marker, *self.receipts.results.rglob("*")):
            if file.exists() and file.stat().st_mtime > time.time():
                os.utime(file)

    def run(self, scope: Mapping[str, Any]) -> None:
        """Run the script that has the name of the rule. `scope` is `locals()` in its `run`."""
        task = snakemake_objects.task_of(scope, self.config)
        job = JobName.of(task.rule, task.wildcards)
        tell("began", job.study, job.rule)
        try:
            self._run(job, task)
        except JobFailedError:
            raise
        except Exception as error:
            Job.of(task).fail(error)
            raise JobFailedError(f"See {task.log[0]}.") from None
        self._done.add(job)
        tell("ended", job.study, job.rule)

    def _run(self, job: JobName, task: Task) -> None:
        results, params = self.receipts.results, vars(task.params)
        self.last_good.put_back(job, task.output)
        settings, inputs = self._settings(job, params, task.input), self._checked_inputs(task)
        files = params.get("files", {})
        task.checksums = files | {str(results / name): found for name, found in inputs.items()}
        receipt = None
        if job.rule not in self._conditions:
            receipt = self.last_good.resume(job, settings, inputs)
        if receipt is None:
            _refuse_changed(files)
            written = [*task.output, *self._in_worker(task)]
            _refuse_changed(files)
            outputs = {
                self.receipts.name_of(file): checksum(file)
                for path in written
                for file in files_in(Path(path))
            }
            receipt = Receipt(job, settings, inputs, outputs)
        else:  # a receipt lists only files, so what is still missing is an empty folder
            for folder in filterfalse(os.path.exists, task.output):
                Path(folder).mkdir(parents=True)
        with self._finishing:  # Windows cannot delete a receipt while another job reads it
            for folder in filter(os.path.isdir, task.output):
                self.last_good.return_users_files(job, folder)
            self.receipts.add(receipt)

    def _in_worker(self, task: Task) -> list[str]:
        if (
            task.rule in BEFORE_A_REPORT
            and (snakemake_objects.local_cores(self._workflow) or 1) > 1
        ):
            self._workers.warm_up(2)
        try:
            extra = self._workers.run(self._scripts / f"{task.rule}.py", task)
        except WorkerLostError as error:
            if self.is_interrupted:
                raise JobFailedError("It was interrupted.") from None
            raise InputError(
                f"The job's process was ended ({error}), perhaps for lack of memory. Run the same "
                "command again, with --cores 1 if it happens twice."
            ) from None
        if extra is None:
            raise JobFailedError(f"See {task.log[0]}.")
        return extra

    def interrupt(self) -> None:
        self.is_interrupted = True
        self._workers.stop()

    def _checked_inputs(self, task: Task) -> dict[str, str]:
        """The checksums of the results that a job reads, which must be as their jobs left them."""
        if not snakemake_objects.local_cores(self._workflow):  # other machines write receipts too
            self.receipts.reload()
        names, results = self.receipts.written_in(task.input), self.receipts.results
        found = {name: checksum(results / name) for name in names}
        for name in names:
            if (producer := self.receipts.producer(name)) and producer.outputs[name] != found[name]:
                raise changed_during_run(results / name)
        return found


def _with_slashes(entry: Any) -> str | list[str]:
    """On Windows too, Snakemake matches an input to an output only if it has forward slashes."""
    if isinstance(entry, list):
        return [Path(path).as_posix() for path in entry]
    return Path(entry).as_posix()


def _refuse_changed(files: Mapping[str, str]) -> None:
    for file, expected in files.items():
        try:
            found = checksum(file)
        except OSError as error:
            raise InputError(
                f"{file} cannot be read ({error.strerror}). Close any program that has it open, "
                "and check its permissions."
            ) from None
        if found != expected:
            raise changed_during_run(file)
