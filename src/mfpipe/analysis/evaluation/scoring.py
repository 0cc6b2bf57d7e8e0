"""The accuracy of a backtest's nowcasts."""

import numpy as np
import pandas as pd
import scipy

from mfpipe.analysis.evaluation.backtest import AUTOREGRESSION
from mfpipe.arrays import Floats
from mfpipe.errors import unknown


def diebold_mariano(errors: Floats, rival_errors: Floats, steps: int = 1) -> tuple[float, float]:
    """Test for equal mean squared errors. Return the statistic and its two-sided p-value.

    The statistic is negative if `errors` are smaller than `rival_errors`. The forecasts are `steps`
    periods ahead. Harvey, Leybourne and Newbold's correction for short samples is applied.
    """
    losses, count = errors**2 - rival_errors**2, len(errors)
    centred = losses - losses.mean()
    covariances = [
        centred[lag:] @ centred[: count - lag] / count for lag in range(min(steps, count))
    ]
    variance = covariances[0] + 2 * sum(covariances[1:])
    variance = variance if variance > 0 else covariances[0]
    if count <= steps or not variance > 0:
        return np.nan, np.nan
    correction = (count + 1 - 2 * steps + steps * (steps - 1) / count) / count
    statistic = losses.mean() * np.sqrt(count * correction / variance)
    return float(statistic), float(2 * scipy.special.stdtr(count - 1, -abs(statistic)))


def score(nowcasts: pd.DataFrame, rival: str = AUTOREGRESSION) -> pd.DataFrame:
    """Tabulate the RMSE, bias, coverage and test against `rival`, by horizon and method."""
    if len(nowcasts) and rival not in (methods := nowcasts["method"].unique().tolist()):
        raise unknown("method", rival, methods, "`rival`")
    known = nowcasts.dropna(subset="truth").sort_values("quarter", kind="stable")
    known = known.assign(error=known["nowcast"] - known["truth"])
    rows = []
    for horizon, at_horizon in known.groupby("horizon"):
        rival_errors = at_horizon["error"][at_horizon["method"] == rival].to_numpy()
        for method, cases in at_horizon.groupby("method", sort=False):
            errors = cases["error"].to_numpy()
            # Before a quarter's second month, the previous quarter is usually not published yet,
            # so the nowcast is two steps ahead.
            test = diebold_mariano(errors, rival_errors, steps=1 + (horizon < 2))
            inside = cases["truth"].between(cases["lower"], cases["upper"])
            rmse = np.sqrt(np.mean(errors**2))
            rows.append((horizon, method, len(errors), rmse, errors.mean(), inside.mean(), *test))
    columns = ["horizon", "method", "quarters", "rmse", "bias", "coverage", "dm", "dm_p_value"]
    return pd.DataFrame(rows, columns=columns)
