"""With `refresh`, ask the publishers before the jobs are planned, so that contents can decide."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mfpipe.data.download import DownloadError, Downloads, checked_request, locate
from mfpipe.files import checksum
from mfpipe.studies.planning.run import Run
from mfpipe.studies.runtime.final_message import WARNING, notify


def refresh(run: Run) -> str:
    """Return any error as text. The download jobs raise it, so that the run fails as usual."""
    if not (run.downloads.refresh and run.requests):
        return ""
    from mfpipe.data.download.fetching import renew  # loads the HTTP libraries

    with warnings.catch_warnings(record=True) as caught:
        try:
            renew(list(map(checked_request, run.requests.values())), run.downloads)
        except DownloadError as error:
            return str(error)
    for warning in caught:
        notify(f"{WARNING}{warning.message}")
    return ""


def is_outdated(copy: Path, entry: Mapping[str, Any], settings: Downloads, error: str) -> bool:
    """Whether the store has, or should have, another file than the `copy` that the jobs read."""
    request = checked_request(entry)
    stored = locate(request, settings)
    if settings.refresh and request.vintage is None and (error or stored is None):
        return True
    return stored is not None and checksum(stored) != checksum(copy)
