"""What every job does around its work: a log, plain messages, and provenance."""

import errno
import sys
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from mfpipe.errors import DataWarning, FitWarning, InputError
from mfpipe.files import is_disk_full
from mfpipe.studies.runtime.final_message import DISK_FULL, ERROR, WARNING
from mfpipe.studies.runtime.stamping import Stamper


class Job(Stamper):
    """A running job, which logs its messages and records its warnings in its results."""

    def __init__(self, study: str, log: str, inputs: Sequence[str]) -> None:
        super().__init__(inputs)
        self._study, self._log = study, Path(log)
        self._said: set[str] = set()
        self._outputs: list[str] = []
        with suppress(OSError):  # a full disk is reported later, when the result is written
            self._log.parent.mkdir(parents=True, exist_ok=True)
            self._log.write_text("")

    @classmethod
    def of(cls, snakemake: Any) -> "Job":
        study = snakemake.wildcards.get("study", snakemake.rule)
        checksums = getattr(snakemake, "checksums", {})
        job = cls(study, snakemake.log[0], list(checksums or dict.fromkeys(snakemake.input)))
        job.checksums, job._outputs = checksums, snakemake.output
        return job

    def also_writes(self, path: Path) -> Path:
        """Put a file on the job's receipt that its rule cannot name, as not every run has it."""
        self._outputs.append(str(path))
        return path

    def say(self, message: str) -> None:
        """Print a message to the terminal, and append it to the log."""
        print(f"[{self._study}] {message}", file=sys.stderr)
        with suppress(OSError), self._log.open("a", encoding="utf-8") as log:
            print(message, file=log)

    def fail(self, error: Exception) -> None:
        """Log why the job failed. Only a fault of mfpipe's own gets a traceback."""
        if isinstance(error, InputError):
            self.say(f"{ERROR}{error}")
        elif is_disk_full(error):
            self.say(f"{ERROR}{DISK_FULL}")
        elif getattr(error, "errno", None) in (errno.EACCES, errno.EPERM, errno.EROFS):
            self.say(f"{ERROR}{error}. Check that file's and its folder's permissions.")
        else:
            self.say(f"{traceback.format_exc()}\n{ERROR}{error!r}; see {self._log}.")

    def note_warning(self, warning: Warning | str, category: type[Warning], *_: Any) -> None:
        super().note_warning(warning, category)
        if (message := str(warning)) not in self._said:
            self._said.add(message)
            self.say(f"{WARNING}{message}")


@contextmanager
def running(snakemake: Any) -> Iterator[Job]:
    """Run a script's work. Bad input ends it with its message, and no traceback."""
    job = Job.of(snakemake)
    # A job reads its files afresh, so that its warnings do not depend on the job before it.
    if reader := sys.modules.get("mfpipe.studies.steps.load_data"):
        reader.forget_files()
    with warnings.catch_warnings():
        warnings.simplefilter("always", DataWarning)
        warnings.simplefilter("always", FitWarning)
        warnings.showwarning = job.note_warning  # type: ignore[assignment]
        try:
            yield job
        except Exception as error:
            job.fail(error)
            sys.exit(1)
