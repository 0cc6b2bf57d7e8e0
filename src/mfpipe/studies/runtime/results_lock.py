"""Protect a folder of results from simultaneous runs, and from older versions of mfpipe."""

from pathlib import Path
from typing import Any

from mfpipe.errors import InputError
from mfpipe.files import is_disk_full, read_json
from mfpipe.report import SUMMARY
from mfpipe.studies.runtime.final_message import DISK_FULL
from mfpipe.studies.steps.build_paper import MANIFEST
from mfpipe.versions import refuse_newer


def refuse_newer_results(results: Path) -> None:
    """Raise an InputError if the folder holds results in a newer format.

    Otherwise Snakemake would see that the code has changed, and would overwrite them all.
    """
    for file in (*results.glob(MANIFEST), *results.glob(f"*/{SUMMARY}")):
        try:
            version = int(read_json(file)["format_version"])
        except (ValueError, KeyError, TypeError):  # the file is damaged, or is not mfpipe's
            continue
        try:
            refuse_newer(version, file)
        except InputError as error:
            raise InputError(f"{error} Or write elsewhere: --config results=FOLDER.") from None


def lock(results: Path) -> Any:
    """Lock the folder of results, and return the lock.

    The lock is released when the returned object is deleted, or when the process ends.
    """
    from filelock import FileLock, Timeout

    held = FileLock(results / ".lock", thread_local=False)
    try:
        held.acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"Another run is writing to {results}. Wait for it to end, or write elsewhere: "
            "--config results=FOLDER."
        ) from None
    except OSError as error:
        raise not_writable(results, error) from None
    return held


def not_writable(results: Path, error: OSError) -> InputError:
    if is_disk_full(error):
        return InputError(DISK_FULL)
    return InputError(
        f"{results} cannot be written to ({error.strerror}). Mend that, or write elsewhere: "
        "--config results=FOLDER."
    )
