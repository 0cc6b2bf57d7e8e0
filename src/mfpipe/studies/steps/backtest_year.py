"""A study's backtest, a year to a job."""

import warnings
from collections.abc import Mapping, Sequence
from functools import cache, partial
from typing import Any

import pandas as pd
import xarray as xr

from mfpipe.analysis.evaluation import backtest
from mfpipe.analysis.evaluation.backtest import check_lags, replay, target_of, with_truth
from mfpipe.analysis.evaluation.dating import day_of_data
from mfpipe.analysis.evaluation.outside import Outside, read_outside, with_outside
from mfpipe.analysis.evaluation.schedule import Schedule, last_day_of
from mfpipe.data.dataset import Series
from mfpipe.data.prepare.derived import operands_of
from mfpipe.errors import InputError
from mfpipe.models.base import target_first
from mfpipe.studies.steps.load_data import Reading, has_vintages, read_sources, read_study

UNITS = {
    "log": "percent at an annual rate (400·Δlog for quarters)",
    "compounded": "percent at an annual rate, compounded",
}


def replay_year(step: Mapping[str, Any], data: xr.Dataset) -> xr.Dataset:
    """`step` is one of `EvaluationPlan.years`. Of the study's `data`, only the names are used."""
    readings, lags = step["readings"], step["lags"]
    reading = next(iter(readings.values()))
    if not reading["components"]:
        check_lags(
            lags, [*data["series"].values.tolist(), *operands_of(reading["derived"].values())]
        )
    target = target_first(data, step["target"])[0].name
    schedule = Schedule.of(
        step["quarters"], step["horizons"], step["refit_month"], step.get("frequency", "Q")
    )

    def reading_at(vintage: str) -> Reading:
        if not _has_file_per_vintage(reading):
            return _pinned(reading, vintage)
        # Months past the last file serve only to look for a first release.
        return readings.get(vintage) or readings[max(readings, key=last_day_of)]

    def unadjusted_target_at(vintage: str) -> Series:
        alone = {**_target_alone(reading_at(vintage), target), "adjust": False}
        return target_of(read_study(alone, lags=lags), target)

    if _has_file_per_vintage(reading):
        timetable = schedule.timetable(step["year"], None)
    else:
        timetable = backtest.timetable_of(schedule, step["year"], unadjusted_target_at)

    def like_of(vintage: str) -> xr.Dataset | None:
        """A vintage is prepared like the one that is fitted, whose parameters it is used with."""
        is_later = last_day_of(vintage) > last_day_of(timetable.refit)
        return data_at(timetable.refit) if is_later and any(timetable.due.values()) else None

    @cache
    def data_at(vintage: str) -> xr.Dataset:
        return read_study(reading_at(vintage), lags=lags, like=like_of(vintage))

    def target_at(vintage: str) -> Series:
        alone = _target_alone(reading_at(vintage), target)
        return target_of(read_study(alone, lags=lags, like=like_of(vintage)), target)

    rows = replay(data_at, target, step["methods"], schedule, step["year"], timetable, target_at)
    real = [has_vintages(source) for source in reading["sources"]]
    kind = (
        "real time" if all(real) else "partly pseudo real time" if any(real) else "pseudo real time"
    )
    return _as_dataset(rows).assign_attrs(target=target, kind=kind)


def _has_file_per_vintage(reading: Reading) -> bool:
    groups = (reading["sources"], *reading["attached"].values())
    return any(source.get("dated") for group in groups for source in group)


def _pinned(reading: Reading, vintage: str) -> Reading:
    """The same reading for another vintage. Its files must hold all their vintages."""

    def moved(sources: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
        return [
            {**source, "known_by": vintage} | ({} if "vintage" in source else {"pick": vintage})
            for source in sources
        ]

    attached = {name: moved(sources) for name, sources in reading["attached"].items()}
    return {**reading, "sources": moved(reading["sources"]), "attached": attached}


def _target_alone(reading: Reading, target: str) -> Reading:
    """A reading that spares the work of preparing the indicators."""
    nothing_else: Reading = {"components": None, "attached": {}, "groups": None}
    return {**reading, **nothing_else, "series": [target], "mentioned": [], "drop": []}


def join_years(
    years: Sequence[xr.Dataset],
    newest: Reading,
    truth: str,
    outside: Outside | None = None,
    rate: str = "log",
    lags: Mapping[str, int] | None = None,
) -> xr.Dataset:
    """Set the years' nowcasts beside the truth, and beside any `outside` forecasts."""
    rows = pd.concat([year.to_dataframe() for year in years])
    facts = {key: years[0].attrs[key] for key in ("target", "kind")}
    latest = target_of(read_study(newest), facts["target"]) if truth == "latest" else None
    day_of = partial(_day_of_data, newest, lags or {})
    rows = with_outside(with_truth(rows, latest), read_outside(outside or {}), day_of)
    return _as_dataset(backtest.at_rate(rows, rate), rate).assign_attrs(
        facts, truth=truth, rate=rate
    )


def _day_of_data(reading: Reading, lags: Mapping[str, int], vintage: str) -> int:
    """When a vintage came out. Every series in the files counts, even if the study omits it."""

    def published(day: str) -> xr.Dataset:
        try:
            return read_sources(_pinned(reading, day)["sources"], lags)
        except InputError:  # the fault may be in a series that the study omits
            return read_study(_pinned(reading, day), lags=lags)

    if _has_file_per_vintage(reading):
        return last_day_of(vintage)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # each day would repeat each warning
        return day_of_data(published, vintage)


def _as_dataset(rows: pd.DataFrame, rate: str = "log") -> xr.Dataset:
    columns = {}
    for name, column in rows.items():
        is_horizon = name == "horizon"
        is_text = name in ("method", "vintage", "quarter") or (
            is_horizon and pd.api.types.infer_dtype(column) == "string"
        )
        units = (
            "month of the vintage, counted from the quarter's first" if is_horizon else UNITS[rate]
        )
        values = column.to_numpy(str if is_text else int if is_horizon else float)
        columns[name] = ("row", values, {"units": "text" if is_text else units})
    return xr.Dataset(columns)
