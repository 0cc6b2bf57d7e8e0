"""What every job does around its work: a log, plain messages, and provenance."""

import errno
import gc
import json
import sys
import traceback
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mfpipe.errors import DataWarning, FitWarning, InputError
from mfpipe.files import checksum
from mfpipe.studies.runtime.final_message import DISK_FULL, ERROR
from mfpipe.versions import numerical_packages

if TYPE_CHECKING:  # the paper and the index are made without it
    import xarray as xr

# A script imports this first. The libraries that follow make many objects and no garbage, and
# looking for it less often saves a fifth of their time.
gc.set_threshold(100_000)


class Job:
    def __init__(self, study: str, log: str, inputs: Sequence[str]) -> None:
        self._study, self._log, self._inputs = study, Path(log), inputs
        self._said: set[str] = set()
        self._unrecorded: list[str] = []
        with suppress(OSError):  # on a full disk, the result's own failure will say so
            self._log.parent.mkdir(parents=True, exist_ok=True)
            self._log.write_text("")

    def say(self, message: str) -> None:
        """To the terminal and the log."""
        print(f"[{self._study}] {message}", file=sys.stderr)
        with suppress(OSError), self._log.open("a", encoding="utf-8") as log:
            print(message, file=log)

    def note_warning(self, warning: Warning | str, category: type[Warning], *_: Any) -> None:
        message = str(warning)
        if issubclass(category, DataWarning | FitWarning):
            self._unrecorded.append(message)
        if message not in self._said:
            self._said.add(message)
            self.say(f"Warning: {message}")

    def inherit_warnings(self, parts: Sequence["xr.Dataset"]) -> None:
        """Record in the next result what was said when its parts were made."""
        self._unrecorded += [text for part in parts for text in json.loads(part.attrs["warnings"])]

    def stamp(
        self, result: "xr.Dataset", settings: Mapping[str, Any] | None = None
    ) -> "xr.Dataset":
        """Add where the result came from, and the warnings given since the last one."""
        inputs = [{"file": Path(file).name, "sha256": checksum(file)} for file in self._inputs]
        said = list(dict.fromkeys(self._unrecorded))
        facts = {"inputs": inputs, "packages": numerical_packages(), "warnings": said}
        self._unrecorded = []
        texts = facts if settings is None else facts | {"settings": settings}
        return result.assign_attrs({k: json.dumps(v, ensure_ascii=False) for k, v in texts.items()})


@contextmanager
def running(snakemake: Any) -> Iterator[Job]:
    """Run a script's work. Bad input ends it with its message, and no traceback."""
    gc.freeze()  # spares the collector, and the exit, a walk through all that was imported
    job = Job(
        snakemake.wildcards.get("study", snakemake.rule),
        snakemake.log[0],
        list(dict.fromkeys(snakemake.input)),
    )
    with warnings.catch_warnings(), ExitStack() as stack:
        if snakemake.threads > 1:  # Snakemake gives BLAS as many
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
