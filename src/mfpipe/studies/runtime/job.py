"""What every job does around its work: a log, plain messages, and provenance."""

import errno
import gc
import sys
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from mfpipe.errors import DataWarning, FitWarning, InputError
from mfpipe.studies.runtime.final_message import DISK_FULL, ERROR
from mfpipe.studies.runtime.stamping import Stamper

# Every script imports this module first. The libraries imported next create many objects and no
# garbage, so running the garbage collector less often saves a fifth of their import time.
gc.set_threshold(100_000)


class Job(Stamper):
    """A running job, which logs its messages and records its warnings in its results."""

    def __init__(self, study: str, log: str, inputs: Sequence[str]) -> None:
        super().__init__(inputs)
        self._study, self._log = study, Path(log)
        self._said: set[str] = set()
        with suppress(OSError):  # a full disk is reported later, when the result is written
            self._log.parent.mkdir(parents=True, exist_ok=True)
            self._log.write_text("")

    def say(self, message: str) -> None:
        """Print a message to the terminal, and append it to the log."""
        print(f"[{self._study}] {message}", file=sys.stderr)
        with suppress(OSError), self._log.open("a", encoding="utf-8") as log:
            print(message, file=log)

    def note_warning(self, warning: Warning | str, category: type[Warning], *_: Any) -> None:
        super().note_warning(warning, category)
        if (message := str(warning)) not in self._said:
            self._said.add(message)
            self.say(f"Warning: {message}")


@contextmanager
def running(snakemake: Any) -> Iterator[Job]:
    """Run a script's work. Bad input ends it with its message, and no traceback."""
    gc.freeze()  # the garbage collector then skips the imported objects, also at exit
    job = Job(
        snakemake.wildcards.get("study", snakemake.rule),
        snakemake.log[0],
        list(dict.fromkeys(snakemake.input)),
    )
    with warnings.catch_warnings(), ExitStack() as stack:
        if snakemake.threads > 1:  # Snakemake would give BLAS the same number of threads
            from mfpipe.estimation.parallel import one_blas_thread

            stack.enter_context(one_blas_thread())
        warnings.simplefilter("always", DataWarning)
        warnings.simplefilter("always", FitWarning)
        warnings.showwarning = job.note_warning  # type: ignore[assignment]
        try:
            yield job
        except Exception as error:
            if isinstance(error, InputError):
                job.say(f"{ERROR}{error}")
            elif getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
                job.say(f"{ERROR}{DISK_FULL}")
            else:
                job.say(f"{traceback.format_exc()}\n{ERROR}{error!r}; see {snakemake.log[0]}.")
            sys.exit(1)
