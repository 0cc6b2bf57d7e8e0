"""A study's backtest, a year to a job."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import pandas as pd
import xarray as xr

from mfpipe.analysis.evaluation.backtest import check_lags, replay, target_of, with_truth
from mfpipe.analysis.evaluation.schedule import Schedule, month_label
from mfpipe.data.prepare.derived import operands_of
from mfpipe.models.base import target_first
from mfpipe.studies.steps.load_data import Reading, has_vintages, read_study


def replay_year(step: Mapping[str, Any], data: xr.Dataset) -> xr.Dataset:
    """`step` is `Trials.backtest_year`. Of the study's own `data`, only the names are used."""
    readings, lags = step["readings"], step["lags"]
    reading = next(iter(readings.values()))
    if not reading["components"]:
        check_lags(
            lags, [*data["series"].values.tolist(), *operands_of(reading["derived"].values())]
        )
    target = target_first(data, step["target"])[0].name
    schedule = Schedule.of(step["quarters"], step["horizons"], step["refit_month"])
    refit = month_label(schedule.refit(step["year"]))

    @cache
    def data_at(vintage: str) -> xr.Dataset:
        """Prepared like the vintage that is fitted, whose parameters it is used with."""
        like = data_at(refit) if vintage > refit and refit in readings else None
        # Months past the last file serve only to look for a first release.
        return read_study(readings.get(vintage) or readings[max(readings)], lags=lags, like=like)

    rows = replay(data_at, target, step["methods"], schedule, step["year"])
    real = [has_vintages(source) for source in reading["sources"]]
    kind = (
        "real time" if all(real) else "partly pseudo real time" if any(real) else "pseudo real time"
    )
    return _as_dataset(rows).assign_attrs(target=target, kind=kind)


def join_years(years: Sequence[xr.Dataset], newest: Reading, truth: str) -> xr.Dataset:
    rows = pd.concat([year.to_dataframe() for year in years])
    facts = {key: years[0].attrs[key] for key in ("target", "kind")}
    latest = target_of(read_study(newest), facts["target"]) if truth == "latest" else None
    return _as_dataset(with_truth(rows, latest)).assign_attrs(facts, truth=truth)


def _as_dataset(rows: pd.DataFrame) -> xr.Dataset:
    units = {"horizon": "month of the vintage, counted from the quarter's first"}
    columns = {}
    for name, column in rows.items():
        is_text = name in ("method", "vintage", "quarter")
        own = "text" if is_text else units.get(name, "percent at an annual rate (400·Δlog)")
        columns[name] = ("row", column.to_numpy(str if is_text else None), {"units": own})
    return xr.Dataset(columns)
