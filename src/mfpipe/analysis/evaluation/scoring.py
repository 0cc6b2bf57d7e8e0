"""The accuracy of a backtest's nowcasts."""

import numpy as np
import pandas as pd
import scipy

from mfpipe.analysis.evaluation.backtest import AUTOREGRESSION, PUBLICATION_LAGS
from mfpipe.analysis.evaluation.distribution import BANDS, crps
from mfpipe.analysis.evaluation.schedule import frequency_of, last_day_of
from mfpipe.arrays import Floats
from mfpipe.data import calendar
from mfpipe.errors import unknown

SCORES = ("quarters", "rmse", "bias", "coverage", "dm", "dm_p_value")
DISTRIBUTION_SCORES = ("crps", "coverage_50", "coverage_80")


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
    """Tabulate the accuracy of a backtest's nowcasts, by horizon and method.

    The columns are the number of `quarters`, `rmse`, `bias`, the `coverage` of the 95% band, the
    test against `rival` on the quarters that both have, `crps`, `coverage_50` and `coverage_80`.
    A forecast without a distribution has NaN for the scores that need one.
    """
    if len(nowcasts) and rival not in (methods := nowcasts["method"].unique().tolist()):
        raise unknown("method", rival, methods, "`rival`")
    known = nowcasts.dropna(subset="truth").sort_values("quarter", kind="stable")
    known = known.assign(error=known["nowcast"] - known["truth"], crps=crps(known))
    rows = []
    for horizon, at_horizon in sorted(known.groupby("horizon"), key=lambda pair: _month(pair[1])):
        rival_errors = at_horizon[at_horizon["method"] == rival].set_index("quarter")["error"]
        # Before a quarter's second month, the previous quarter is usually not published yet,
        # so the nowcast is two steps ahead.
        frequency = frequency_of(at_horizon["quarter"].iloc[0])
        early = PUBLICATION_LAGS[frequency] - 1 - _month(at_horizon)
        steps = 1 + max(int(early // calendar.MONTHS_IN[frequency]) + 1, 0)
        for method, cases in at_horizon.groupby("method", sort=False):
            errors = cases["error"].to_numpy()
            shared = cases[cases["quarter"].isin(rival_errors.index)]
            theirs = rival_errors[rival_errors.index.isin(cases["quarter"])].to_numpy()
            test = (np.nan, np.nan)
            if len(shared):
                test = diebold_mariano(shared["error"].to_numpy(), theirs, steps)
            point = (len(errors), np.sqrt(np.mean(errors**2)), errors.mean())
            spread = (cases["crps"].mean(), coverage(cases, 50), coverage(cases, 80))
            rows.append((horizon, method, *point, coverage(cases, 95), *test, *spread))
    return pd.DataFrame(rows, columns=["horizon", "method", *SCORES, *DISTRIBUTION_SCORES])


def coverage(nowcasts: pd.DataFrame, percent: int) -> float:
    """The share of outcomes inside the central band of 50, 80 or 95 percent."""
    lower, upper, truth = nowcasts.reindex(columns=[*BANDS[percent], "truth"]).dropna().to_numpy().T
    return float(np.mean((lower <= truth) & (truth <= upper))) if len(truth) else np.nan


def _month(at_horizon: pd.DataFrame) -> float:
    """How far into the quarter one horizon's nowcasts were made, in months."""
    if not isinstance(horizon := at_horizon["horizon"].iloc[0], str):
        return float(horizon)
    cases = at_horizon[["vintage", "quarter"]].drop_duplicates().to_numpy()
    days = [last_day_of(v) - calendar.span_of(q)[0].astype(int) + 1 for v, q in cases]
    return float(np.mean(days)) / 31
