"""What happens as a run starts and ends."""

import signal
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from mfpipe.errors import InputError
from mfpipe.files import NEARLY_FULL, free_bytes, refuse_open, remove_scratch
from mfpipe.report import SUMMARY
from mfpipe.studies.planning.run import Run
from mfpipe.studies.runtime import final_message, results_lock, snakemake_objects
from mfpipe.studies.runtime.final_message import DISK_FULL, FAILURE, SUCCESS
from mfpipe.studies.runtime.jobs import Jobs
from mfpipe.studies.runtime.last_good import LastGood
from mfpipe.studies.runtime.receipts import Receipts
from mfpipe.studies.steps.build_index import write_index
from mfpipe.studies.steps.build_paper import INDEX, MANIFEST

INTERRUPTED = "The run was interrupted. Run the same command to go on from there."


def mark_after_bad_config(config: Mapping[str, Any], error: str) -> None:
    """No job has run, but the results of the config's studies no longer follow from it."""
    results, names = Path(str(config.get("results", "results"))), config.get("studies")
    if not (results / INDEX).is_file():
        return
    with suppress(OSError, InputError), results_lock.lock(results):
        results_lock.refuse_newer_results(results)
        last_good = LastGood(Receipts(results))
        for summary in results.glob(f"*/{SUMMARY}"):
            if not isinstance(names, Mapping) or summary.parent.name in map(str, names):
                last_good.mark_failed(summary.parent.name, [error])
        last_good.mark_failed("", [error])
        (results / MANIFEST).unlink(missing_ok=True)


class Handlers:
    def __init__(self, workflow: Any, run: Run, jobs: Jobs) -> None:
        self._workflow, self._run, self._jobs = workflow, run, jobs
        self._results, self._last_good = run.results, jobs.last_good
        self._began, self._lock = time.time(), None
        self._file_errors: list[str] = []
        # Snakemake calls no handler when there is nothing to do.
        final_message.tell("planned", str(run.results), list(run.studies))

    def on_start(self) -> None:
        self._lock = results_lock.lock(self._results)
        self._began = time.time() - 0.01  # a file's date comes from a coarser clock
        jobs = snakemake_objects.jobs_left(self._workflow)
        try:
            self._jobs.begin()
            for warning in self._last_good.keep(jobs):
                final_message.notify(final_message.WARNING + warning)
            for name in (MANIFEST, INDEX):  # old copies would suggest that this run has finished
                (self._results / name).unlink(missing_ok=True)
            if any(self._last_good.has_results(job.study) for job in jobs):
                self._write_index({job.study for job in jobs}, {})  # in case the run is killed
        except OSError as error:
            raise results_lock.not_writable(self._results, error) from None
        snakemake_objects.catch_file_errors(self._workflow, self._note_file_error)
        final_message.tell("jobs", [job.study for job in jobs])
        with suppress(ValueError):  # only the main thread may do this
            signal.signal(signal.SIGINT, self._interrupt)

    def _note_file_error(self, error: OSError) -> None:
        """Such as a result that was opened in Excel after the run began."""
        file = Path(error.filename or self._results)
        try:
            refuse_open([file] if file.is_file() else [])
            raise results_lock.not_writable(file, error)
        except InputError as explained:
            self._file_errors.append(str(explained))

    def _interrupt(self, *_: Any) -> None:
        if not self._jobs.is_interrupted:
            self._jobs.interrupt()
            raise KeyboardInterrupt

    def on_success(self) -> None:
        _cancel_timers()
        is_whole = (self._results / MANIFEST).exists()
        for name, plan in self._run.studies.items():
            if is_whole or self._jobs.is_current(self._results / name / f for f in plan.outputs):
                self._last_good.release(name)
        if is_whole:
            self._last_good.release("")
        remove_scratch(self._results)
        warnings = final_message.warnings_by_folder(self._results, self._began)
        final_message.say(
            SUCCESS, final_message.answers(self._results, self._run.studies, is_whole, warnings)
        )

    def on_error(self) -> None:
        _cancel_timers()
        errors = final_message.errors_by_folder(self._results, self._began)
        if self._file_errors:
            errors.setdefault(".logs", []).extend(self._file_errors)
        if self._jobs.is_interrupted:
            errors = {".logs": [INTERRUPTED]}
        elif free_bytes(self._results) < NEARLY_FULL and DISK_FULL not in str(errors):
            errors.setdefault(".logs", []).append(DISK_FULL)
        unfinished = {"", *(job.study for job in snakemake_objects.jobs_left(self._workflow))}
        for study in ("", *self._run.studies):
            with suppress(OSError, InputError):  # the next run still finds what was kept
                if study in unfinished:
                    self._last_good.restore(study, errors.get(study or ".logs", ()))
                else:
                    self._last_good.release(study)
        with suppress(OSError, InputError):  # the rule `build_index` has not run
            self._write_index(unfinished, errors)
        kept = [name for name in self._run.studies if self._last_good.has_results(name)]
        final_message.say(FAILURE, final_message.failures(errors, kept))

    def _write_index(self, unfinished: set[str], errors: dict[str, list[str]]) -> None:
        kept = list(filter(self._last_good.has_results, ("", *self._run.studies)))
        write_index(self._results, self._run.contents, unfinished, errors, kept)


def _cancel_timers() -> None:
    """Snakemake's scheduler leaves timers of one second, which would delay Python's exit."""
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer):
            thread.cancel()
