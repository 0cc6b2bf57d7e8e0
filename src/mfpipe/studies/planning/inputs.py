"""The files that jobs read from outside the results: the user's own, and downloads."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from mfpipe.files import checksum
from mfpipe.studies.config.sources import Source, files_of

Reading = Mapping[str, Any]  # `StudyPlan.reading`


def sources_of(reading: Reading) -> list[Source]:
    return list(
        itertools.chain(reading["sources"], reading["groups"] or (), *reading["attached"].values())
    )


def _sources_in(readings: Reading | Sequence[Reading]) -> list[Source]:
    several = [readings] if isinstance(readings, Mapping) else readings
    return [source for reading in several for source in sources_of(reading)]


def inputs_of(*readings: Reading) -> list[str]:
    return files_of(_sources_in(readings))


def users_files_of(readings: Reading | Sequence[Reading]) -> list[str]:
    """The bundled data count among them."""
    return files_of([source for source in _sources_in(readings) if "request" not in source])


def downloads_of(readings: Reading | Sequence[Reading]) -> list[Path]:
    return list(map(Path, files_of([s for s in _sources_in(readings) if "request" in s])))


def checksums(files: Iterable[str]) -> dict[str, str]:
    """What the files held when the run was planned."""
    return {file: _checksum(file) for file in files}


@cache  # many jobs may read one large file
def _checksum(file: str) -> str:
    try:
        return checksum(file)
    except OSError as error:  # the job that reads it will say so
        return str(error.strerror)
