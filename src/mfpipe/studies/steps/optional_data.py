"""Run a study without the `optional` downloads that have no usable data, and say so."""

from collections.abc import Collection, Mapping
from typing import Any

import xarray as xr

from mfpipe.data import calendar, dataset
from mfpipe.data.download import Request, checked_request
from mfpipe.data.download.store import says_no_data
from mfpipe.data.proposal import STALE_DAYS, is_usable
from mfpipe.errors import listed, warn
from mfpipe.studies.config.sources import Source
from mfpipe.studies.planning.inputs import Reading


def _optional(source: Source) -> Request | None:
    entry = source.get("request", {})
    return checked_request(entry) if entry.get("optional") else None


def is_lacking(source: Source) -> bool:
    """Tell whether this is an optional download for which the source had no data."""
    return _optional(source) is not None and says_no_data(source["path"])


def lacking_series(reading: Reading, previous: xr.Dataset | None) -> list[str]:
    """Return the optional series that could not be had, with a warning."""
    had = set(() if previous is None else previous["series"].values.tolist())
    names = list(reading.get("absent", ()))
    if names:
        warn(
            f"The study runs without the optional {listed(names, 24)}: downloads are off, and "
            "neither the store nor a mirror has a copy."
        )
    for source in filter(is_lacking, reading["sources"]):
        request = checked_request(source["request"])
        names += request.names
        effect = "has no new values of" if had & set(request.names) else "runs without"
        warn(
            f"The study {effect} the optional {listed(request.names)}: the source has no data "
            f"for {request}. Check the codes, or remove the entry. With `refresh: true` under "
            "`downloads`, each run asks again."
        )
    return names


def unusable_series(reading: Reading, data: xr.Dataset) -> list[str]:
    """Return the optional series that no model accepts. Warn of them, and of those that ended."""
    requests = filter(None, map(_optional, reading["sources"]))
    optional = {name for request in requests for name in request.names}
    optional &= set(reading["series"] or optional) - set(reading["drop"])
    if not optional:
        return []
    data = dataset.cut(data, reading["sample"]) if reading["sample"] else data
    newest, names = data["time"].values[-1].astype("datetime64[D]"), []
    for column in (c for c in dataset.to_series(data) if c.name in optional):
        if not is_usable(column):
            names.append(column.name)
            warn(
                f"The study runs without the optional {column.name}: it has too few values in the "
                "sample, or they do not vary."
            )
        # A slow series is a whole period behind just before its next release.
        elif calendar.last_day(column.periods[-1:] + 1, column.frequency) < newest - STALE_DAYS:
            warn(
                f"'{column.name}' ends in {column.label(column.periods[-1])}. It still informs the "
                "months until then, but not the nowcast. Its publisher may have a successor."
            )
    return names


def without(reading: Reading, names: Collection[str]) -> Reading:
    """Return the settings of reading, with no mention of these series."""
    changed: dict[str, Any] = {}
    for key in ("series", "mentioned", "drop", "adjust", "given_as") if names else ():
        if isinstance(value := reading.get(key), list):
            changed[key] = [name for name in value if name not in names]
        elif isinstance(value, Mapping):
            changed[key] = {name: kind for name, kind in value.items() if name not in names}
    return {**reading, **changed}
