"""Read a study's data, in any vintage."""

import json
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import xarray as xr

from mfpipe.analysis.evaluation.backtest import as_published
from mfpipe.data import dataset
from mfpipe.data.bundled import bundled
from mfpipe.data.download import checked_request
from mfpipe.data.groups import with_groups
from mfpipe.data.prepare.derived import derive, parse_sum
from mfpipe.data.reading.sources import Archive
from mfpipe.data.revisions import reconcile
from mfpipe.errors import InputError, unknown
from mfpipe.models.monthly.components import principal_components
from mfpipe.registry import SIMULATIONS
from mfpipe.studies.config.sources import Source

Reading = Mapping[str, Any]  # `StudyPlan.reading`


def read_study(
    reading: Reading, previous: xr.Dataset | None = None, lags: Mapping[str, int] | None = None
) -> xr.Dataset:
    """The levels of the chosen series over the sample.

    An update is made to fit the series of the `previous` vintage. Given `lags`, as in a backtest,
    a source without vintages is cut to what would have been published.
    """
    data = derive(_read_all(reading["sources"], lags, _needed(reading)), reading["derived"])
    names = data["series"].values.tolist()
    if previous is not None and not reading["components"]:
        data = data.drop_sel(series=reading["drop"], errors="ignore")
        data = reconcile(previous, data, reading["renamed"], name_added=not reading["series"])
    else:
        for name in (*reading["mentioned"], *reading["drop"]):
            if name not in names:
                raise unknown("series", name, names)
        data = dataset.select(
            data, [n for n in reading["series"] or names if n not in reading["drop"]]
        )
    if reading["groups"]:
        data = with_groups(data, reading["groups"][0].get("path", ""))
    if reading["sample"]:
        data = dataset.cut(data, reading["sample"])
    if reading["components"]:
        data = principal_components(data, **reading["components"])
    for name, sources in reading["attached"].items():
        data = dataset.attach(data, name, _read_all(sources, lags))
    data["value"].attrs["units"] = "each series' own"
    return data


def has_vintages(source: Source) -> bool:
    if "dated" in source or "path" not in source:
        return bool(source.get("dated"))
    return "pick" in source and _archive(source).has_vintages


def _needed(reading: Reading) -> set[str] | None:
    """The series to take from the files, so that a fault in another one stops nobody."""
    if not reading["series"]:
        return None
    terms = [name for text in reading["derived"].values() for _, name in parse_sum(text)]
    return {*reading["series"], *reading["mentioned"], *reading["drop"], *terms} - set(
        reading["derived"]
    )


def _read_all(
    sources: Sequence[Source], lags: Mapping[str, int] | None, needed: set[str] | None = None
) -> xr.Dataset:
    """If a `needed` series is absent, all are read: one of them may be what was meant."""
    parts = []
    homes: dict[str, str] = {}
    for source in sources:
        if (part := _read(source, needed)) is None:
            continue
        if lags is not None and not has_vintages(source):
            part = as_published(part, source["known_by"], lags)
        home = source.get("path", "the bundled data")
        for name in part["series"].values.tolist():
            if name in homes:
                raise InputError(
                    f"Both {homes[name]} and {home} hold a series '{name}'. Rename one: "
                    f"{{path: FILE, rename: {{{name}: NEW}}}}."
                )
            homes[name] = home
        parts.append(part)
    if needed and not needed <= set(homes):
        return _read_all(sources, lags)
    return dataset.combine(parts)


def _read(source: Source, needed: set[str] | None) -> xr.Dataset | None:
    if "bundled" in source:
        return bundled(source["bundled"])
    if "simulated" in source:
        return SIMULATIONS[source["simulated"]].load()(source["seed"])
    if "request" in source:
        from mfpipe.data.download.replies import read_fetched  # loads the HTTP libraries

        return read_fetched(checked_request(source["request"]), source["path"])
    archive = _archive(source)
    held = source.get("series") or [source.get("rename", {}).get(n, n) for n in archive.names]
    names = [name for name in held if needed is None or name in needed]
    return (
        archive.at(source.get("pick") if archive.has_vintages else None, names) if names else None
    )


def _archive(source: Source) -> Archive:
    options = {k: v for k, v in source.items() if k not in ("path", "pick", "dated", "known_by")}
    return _opened(source["path"], json.dumps(options))


@lru_cache(maxsize=16)
def _opened(path: str, options: str) -> Archive:
    """A backtest reads a dozen vintages from one large file."""
    return Archive(path, **json.loads(options))
