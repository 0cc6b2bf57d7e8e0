"""Nowcasts from weekly US vintages, beside the published ones and `DynamicFactorMQ`."""

from collections.abc import Collection, Sequence
from functools import cache, lru_cache, partial
from typing import Any

import pandas as pd
import scipy
import xarray as xr

import mfpipe
from benchmarks import ROOT, SHARED
from benchmarks.default_replay import Case, DataAt, baseline, cases_of, joined, replay
from mfpipe.analysis.evaluation.backtest import at_rate
from mfpipe.analysis.evaluation.distribution import QUANTILES
from mfpipe.analysis.evaluation.scoring import score
from mfpipe.data.dataset import Series, to_series
from mfpipe.studies.config.files import read_config
from mfpipe.studies.library import planning, running

FOLDER, EXAMPLE = SHARED / "us/nowcasts", ROOT / "examples/us_nowcast.yaml"
TARGET, HORIZONS = "GDPC1", ("day 46", "1 day before release")
WINDOWS = (("2017Q1", "2019Q4"), ("2020Q1", "2021Q4"))
ALL_QUARTERS = (WINDOWS[0][0], WINDOWS[-1][1])
OUTSIDE = {
    "GDPNow": FOLDER / "gdpnow.csv",
    "New York Fed": FOLDER / "nyfed.csv",
    # The file has no dates. Day 32 makes it count at mid-quarter, even beside an older vintage.
    "Survey's median": {"path": FOLDER / "spf.csv", "column": "median", "day": 32},
}
NOT_REPLAYED = ("data", "vintages", "backtest", "recovery", "history", "scenarios", "beside")


@cache
def weekly() -> mfpipe.Archive:
    return mfpipe.Archive(FOLDER / "weekly_vintages.csv.xz")


def _transformed(column: Series, code: str) -> pd.Series:
    periods = pd.PeriodIndex.from_ordinals(column.periods, freq=column.frequency)
    levels = pd.Series(column.values, periods, name=column.name)
    levels = levels.reindex(pd.period_range(periods[0], periods[-1]))
    ratio = levels / levels.shift()
    return {"lin": levels, "chg": levels.diff(), "pch": 100 * (ratio - 1)}.get(
        code, 100 * (ratio**4 - 1)
    )


def peer_nowcasts(data_at: DataAt) -> pd.DataFrame:
    """The New York Fed's series, transforms and four blocks, with AR(1) factors and errors."""
    from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ

    specification = pd.read_csv(FOLDER / "nyfed_spec.csv", index_col="SeriesID").query("Model == 1")
    blocks = specification.filter(like="Block")
    factors = {name: list(blocks.columns[row == 1]) for name, row in blocks.iterrows()}

    def panels(vintage: str) -> dict[str, pd.DataFrame]:
        columns = [column for column in to_series(data_at(vintage)) if column.name in factors]
        codes = specification["Transformation"]
        return {
            argument: pd.concat(
                [_transformed(c, codes[c.name]) for c in columns if c.frequency == frequency],
                axis=1,
            ).sort_index()
            for argument, frequency in (("endog", "M"), ("endog_quarterly", "Q"))
        }

    @lru_cache(maxsize=1)
    def fitted(vintage: str) -> Any:
        return DynamicFactorMQ(**panels(vintage), factors=factors).fit(disp=False)

    rows, normal = [], scipy.special.ndtri(list(QUANTILES.values()))
    for case in cases_of(data_at, TARGET, ALL_QUARTERS, HORIZONS):
        month = str(pd.Period(case.quarter).asfreq("M"))
        result = fitted(case.refit).apply(**panels(case.vintage))
        forecast = result.get_prediction(month, month, information_set="smoothed")
        mean, deviation = forecast.predicted_mean[TARGET].item(), forecast.se_mean[TARGET].item()
        rows.append((*case[1:], mean, *(mean + deviation * normal)))
        print(f"  DynamicFactorMQ, {case.quarter} in {case.vintage}: {mean:.2f}", flush=True)
    return pd.DataFrame(rows, columns=[*Case._fields[1:], "nowcast", *QUANTILES])


def fit_example(data: xr.Dataset) -> mfpipe.Result:
    """The example's study as it is written. `mfpipe.fit` would add choices of its own."""
    study = read_config(EXAMPLE)["studies"]["us_nowcast"]
    keys = {key: value for key, value in study.items() if key not in NOT_REPLAYED}
    with running.stamping() as stamper:
        return mfpipe.Result(running.run_base(planning.plan_of([data], keys), stamper, 1), keys)


def report(names: Collection[str] = (), quarters: Sequence[str] | None = None) -> None:
    """`names` picks from "default", "us_nowcast" and "baselines". The last are always shown."""
    data_at = cache(weekly().at)
    first, last = quarters or ALL_QUARTERS
    others = {"DynamicFactorMQ": baseline("us_dynamic_factor", partial(peer_nowcasts, data_at))}
    cases = list(cases_of(data_at, TARGET, (first, last), HORIZONS))
    studies = {"default": partial(mfpipe.fit, target=TARGET), "us_nowcast": fit_example}
    for name in [name for name in studies if name in (names or studies)]:
        others[name] = at_rate(replay(studies[name], data_at, cases), "compounded")
    reference = mfpipe.backtest(
        data_at, TARGET, (first, last), {}, horizons=HORIZONS, outside=OUTSIDE, rate="compounded"
    )
    rows = joined(reference, others)
    for start, end in WINDOWS:
        if len(window := rows[rows["quarter"].between(start, end)]):
            print(f"\nUS, {start} to {end}: compounded annual growth, against the first release")
            scores = score(window).drop(columns=["dm", "dm_p_value"])
            print(scores.round(2).to_string(index=False, na_rep=""), flush=True)
