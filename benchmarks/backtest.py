"""Accuracy, not speed: the recommended nowcast in real time, beside `DynamicFactorMQ`."""

from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd
import xarray as xr
from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ

import mfpipe
from benchmarks import SHARED
from benchmarks.recovery import growth_of
from mfpipe.analysis.evaluation.backtest import COMBINATION
from mfpipe.analysis.evaluation.schedule import Schedule, month_label, quarter_label
from mfpipe.analysis.evaluation.scoring import score
from mfpipe.data.dataset import to_series

PANEL = SHARED / "us/realtime_gdp/realtime_panel.csv.xz"
QUARTERS, PEER = ("2005Q1", "2019Q4"), "DynamicFactorMQ"


def peer_nowcasts(data_at: Callable[[str], xr.Dataset]) -> pd.DataFrame:
    """All series in Δlog, one AR(2) factor, refitted each February."""

    def growth(month: int) -> tuple[pd.DataFrame, pd.Series]:
        gdp, *indicators = to_series(data_at(month_label(month)))
        return pd.concat(map(growth_of, indicators), axis=1).sort_index(), 4 * growth_of(gdp)

    schedule, rows = Schedule.of([QUARTERS], (2, 3, 4), 2), []
    for year in schedule.years:
        if not (months := [month for month in schedule.months(year) if schedule.due(month)]):
            continue
        monthly, quarterly = growth(schedule.refit(year))
        fit = DynamicFactorMQ(monthly, endog_quarterly=quarterly, factors=1, factor_orders=2).fit(
            disp=False
        )
        for month in months:
            monthly, quarterly = growth(month)
            result = fit.apply(monthly, endog_quarterly=quarterly)
            for quarter, horizon in schedule.due(month).items():
                end = month_label(3 * quarter + 2)
                own = result.get_prediction(end, end, information_set="smoothed")
                band = own.conf_int()[["lower GDP", "upper GDP"]].to_numpy()[0]
                rows.append(
                    (quarter_label(quarter), horizon, own.predicted_mean["GDP"].iloc[0], *band)
                )
    return pd.DataFrame(rows, columns=["quarter", "horizon", "nowcast", "lower", "upper"])


def table(ours: pd.DataFrame, theirs: pd.DataFrame) -> str:
    truth = ours.groupby("quarter")["truth"].first()
    scores = score(
        pd.concat([ours, theirs.assign(method=PEER, truth=theirs["quarter"].map(truth))]), PEER
    )
    rmse = scores.pivot(index="method", columns="horizon", values="rmse")
    ratios = np.round((rmse.loc[COMBINATION] / rmse.loc[PEER]).to_numpy(), 3)
    return f"{scores.round(3).to_string(index=False)}\n{COMBINATION} over {PEER}: {ratios}"


def report() -> None:
    if not PANEL.exists():
        print("The real-time backtest needs the reference data in ../shared/data.")
        return
    data_at = cache(mfpipe.Archive(PANEL).at)
    print(f"\nReal-time nowcasts of {QUARTERS[0]} to {QUARTERS[1]}; the tests are against {PEER}")
    print(table(mfpipe.backtest(data_at, "GDP", QUARTERS), peer_nowcasts(data_at)))
