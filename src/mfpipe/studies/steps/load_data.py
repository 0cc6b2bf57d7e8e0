"""Read and prepare a study's data, in any vintage. Several rules begin with this."""

import json
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import xarray as xr

from mfpipe.analysis.evaluation.backtest import as_published
from mfpipe.data import calendar, dataset
from mfpipe.data.bundled import bundled
from mfpipe.data.download import checked_request
from mfpipe.data.groups import with_groups
from mfpipe.data.prepare.derived import operands_of
from mfpipe.data.prepare.hindsight import known_by
from mfpipe.data.prepare.preparation import Adjuster, check_names, prepare_series
from mfpipe.data.reading.options import ReadOptions
from mfpipe.data.reading.sources import Archive
from mfpipe.data.revisions import reconcile, with_old_names
from mfpipe.errors import InputError, unknown
from mfpipe.models.monthly.components import principal_components
from mfpipe.registry import SIMULATIONS
from mfpipe.studies.config.sources import Source
from mfpipe.studies.planning.inputs import Reading as Reading
from mfpipe.studies.steps import optional_data


def read_study(
    reading: Reading,
    previous: xr.Dataset | None = None,
    lags: Mapping[str, int] | None = None,
    like: xr.Dataset | None = None,
) -> xr.Dataset:
    """The prepared levels of the chosen series over the sample.

    An update gets the series of the `previous` vintage, prepared in the same way. A backtest's
    vintage is prepared `like` the one that was fitted. Given `lags`, a source without vintages is
    cut to what would have been published.
    """
    like, as_of = previous if like is None else like, reading.get("as_of")
    left_out = optional_data.lacking_series(reading, previous)
    reading = optional_data.without(reading, left_out)
    data = read_sources(reading["sources"], lags, _needed(reading), as_of)
    # In a backtest's early vintages, any series may still be short.
    if unusable := optional_data.unusable_series(reading, data) if lags is None else []:
        reading, data = optional_data.without(reading, unusable), data.drop_sel(series=unusable)
    if reading.get("renamed"):
        data = with_old_names(data, reading["renamed"])
    given_as, adjust = reading.get("given_as", {}), reading.get("adjust", False)
    if like is None:  # a later vintage may lack a series
        check_names(given_as, adjust, data["series"].values.tolist(), reading["derived"])
    end = calendar.window_of(reading["sample"], "sample")[1] if reading["sample"] else None
    method = reading.get("adjust_method", "built-in")
    adjuster = Adjuster(adjust, reading.get("holidays"), method, like, end)
    data = prepare_series(data, given_as, adjuster, reading["derived"], _used(reading, data))
    choices = dataset.choices_of(data)
    if left_out or unusable:  # a model then ignores its settings for them
        choices["left_out"] = [*left_out, *unusable]

    data = _chosen(data, reading, previous)
    if reading["groups"]:
        data = with_groups(data, reading["groups"][0].get("path", ""))
    if reading["sample"]:
        data = dataset.cut(data, reading["sample"])
    data = dataset.with_choices(data, **choices)
    if reading["components"]:
        data = principal_components(data, **reading["components"], like=like)
    data = adjuster.label(data)
    for name, sources in reading["attached"].items():
        data = dataset.attach(data, name, read_sources(sources, lags, None, as_of))
    data["value"].attrs["units"] = "each series' own"
    return data


def _chosen(data: xr.Dataset, reading: Reading, previous: xr.Dataset | None) -> xr.Dataset:
    """The series that the study names or, in an update, those that it had before."""
    names = data["series"].values.tolist()
    if previous is not None and not reading["components"]:
        data = data.drop_sel(series=reading["drop"], errors="ignore")
        return reconcile(previous, data, reading["renamed"], name_added=not reading["series"])
    if previous is not None and "components" in dataset.choices_of(previous):
        return data  # the components know their series
    for name in (*reading["mentioned"], *reading["drop"]):
        if name not in names:
            raise unknown("series", name, names)
    return dataset.select(data, [n for n in reading["series"] or names if n not in reading["drop"]])


def _used(reading: Reading, data: xr.Dataset) -> set[str]:
    """The series that reach the model, and those that they are derived from."""
    names = [*data["series"].values.tolist(), *reading["derived"]]
    used = set(reading["series"] or names) - set(reading["drop"])
    for name, text in reversed(reading["derived"].items()):
        if name in used:
            used.update(operands_of([text], names))
    return used


def has_vintages(source: Source) -> bool:
    if "dated" in source or "path" not in source:
        return bool(source.get("dated"))
    return (
        "pick" in source and not optional_data.is_lacking(source) and _archive(source).has_vintages
    )


def _needed(reading: Reading) -> set[str] | None:
    """The series to take from the files, so that a fault in another one stops nobody."""
    if not reading["series"]:
        return None
    adjust = reading.get("adjust")
    needed = {
        *reading["series"],
        *reading["mentioned"],
        *reading["drop"],
        *operands_of(reading["derived"].values()),
        *reading.get("given_as", ()),
        *(adjust if isinstance(adjust, list) else ()),
    }
    return needed - set(reading["derived"])


def read_sources(
    sources: Sequence[Source],
    lags: Mapping[str, int] | None = None,
    needed: set[str] | None = None,
    as_of: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """If a `needed` series is absent, all are read: one of them may be what was meant."""
    parts = []
    homes: dict[str, str] = {}
    for source in sources:
        if (part := _read(source, needed)) is None:
            continue
        if lags is not None and not has_vintages(source):
            part = as_published(part, source["known_by"], lags)
        home = source.get("path", "the bundled data" if "bundled" in source else "a Dataset")
        if as_of:
            where = Path(home).name
            part = known_by(part, **as_of, is_vintage=has_vintages(source), source=where)
        for name in part["series"].values.tolist():
            if name in homes:
                raise InputError(
                    f"Both {homes[name]} and {home} hold a series '{name}'. Rename one: "
                    f"{{path: FILE, rename: {{{name}: NEW}}}}."
                )
            homes[name] = home
        parts.append(part)
    if needed and not needed <= set(homes):
        return read_sources(sources, lags, None, as_of)
    return _with_record(dataset.combine(parts), [s["dataset"] for s in sources if "dataset" in s])


def _with_record(data: xr.Dataset, given: Sequence[xr.Dataset]) -> xr.Dataset:
    """Keep the record of Datasets that `mfpipe.prepare` made."""
    for part in given:
        so_far, choices = dataset.choices_of(data), dataset.choices_of(part)
        kept = {k: so_far.get(k, {}) | choices[k] for k in ("given_as", "adjusted") if k in choices}
        data = dataset.with_choices(data, **kept)
    if before := [p.assign(value=p["unadjusted"]) for p in given if "unadjusted" in p]:
        data = dataset.attach(data, "unadjusted", dataset.combine(before))
    return data


def _read(source: Source, needed: set[str] | None) -> xr.Dataset | None:
    if "dataset" in source:
        return source["dataset"]
    if "bundled" in source:
        return bundled(source["bundled"])
    if "simulated" in source:
        return SIMULATIONS[source["simulated"]].load()(source["seed"])
    if "request" in source:
        return None if optional_data.is_lacking(source) else _read_download(source, needed)
    return _read_file(source, needed)


def _read_download(source: Source, needed: set[str] | None) -> xr.Dataset | None:
    from mfpipe.data.download.replies import read_fetched, with_name  # loads the HTTP libraries

    request = checked_request(source["request"])
    if not request.url:
        return read_fetched(request, source["path"])
    data = _read_file(source, None if request.name else needed)
    return data if data is None else with_name(request, data)


def _read_file(source: Source, needed: set[str] | None) -> xr.Dataset | None:
    archive = _archive(source)
    held = source.get("series") or [source.get("rename", {}).get(n, n) for n in archive.names]
    names = [name for name in held if needed is None or name in needed]
    return (
        archive.at(source.get("pick") if archive.has_vintages else None, names) if names else None
    )


def _archive(source: Source) -> Archive:
    options = {k: v for k, v in source.items() if k in ReadOptions.model_fields}
    return _opened(source["path"], json.dumps(options))


@lru_cache(maxsize=16)
def _opened(path: str, options: str) -> Archive:
    """A backtest reads a dozen vintages from one large file."""
    return Archive(path, **json.loads(options))


def forget_files() -> None:
    """A long-running program may have changed them since they were opened."""
    _opened.cache_clear()
