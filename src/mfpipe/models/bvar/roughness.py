"""The prior of a slow series' variances, from the study's own data.

Quarterly values say little about the noise inside a quarter, and annual ones nothing. Two things
do: the variance that the indicators leave unexplained, and how rough they are from month to month
beside their changes between quarters or years. docs/bvar.md says how the constants were chosen.

The noise's prior is wide, which keeps the bands in check on economies that have no such noise.
"""

import numpy as np

from mfpipe.arrays import Flags, Floats
from mfpipe.models.bvar.prior import Prior
from mfpipe.models.bvar.slow_block import NOISE, OWN
from mfpipe.models.bvar.volatility import CALM, mean_squares
from mfpipe.models.monthly.data import MonthlyData

# For the own shock and the noise: the mean log-variance above the log unexplained variance, its
# slope in the log roughness, and its standard deviation.
QUARTERLY = np.array([[0.3, 1.2], [-0.3, 0.5], [1.0, 2.2]])
ANNUAL = np.array([[1.0, 1.2], [1.0, 0.7], [1.3, 1.3]])
# Both measures stay in about the range of the series that the constants came from.
UNEXPLAINED_RANGE, ROUGHNESS_RANGE = np.exp([-3.5, 0.0]), np.exp([-4.0, 1.5])
FEWEST_PERIODS = 6
EXTREME = 4 * CALM  # months with a larger mean square say nothing about ordinary ones
PERSISTENCE = 1.5  # a period's change is about this much larger than if months were independent


def with_variance_priors(
    prior: Prior, data: MonthlyData, clipped: Floats, indicators: Floats
) -> Prior:
    """`prior`, with a row of log-variances for each slow series.

    `clipped(time, series)` and `indicators(time, indicator)` are standardised, and the latter have
    their backcasts. A series with too few values beside the indicators keeps the general prior.
    """
    slow = np.flatnonzero(data.slow).tolist()
    means, deviations = (
        np.tile(part, (len(slow), 1)) for part in (prior.log_variance_mean, prior.log_variance_sd)
    )
    monthly = clipped[:, ~data.slow]
    ordinary = ~np.isnan(monthly).all(axis=1) & (mean_squares(indicators) < EXTREME)
    monthly = np.nan_to_num(np.where(np.isnan(monthly), indicators, monthly))
    for row, index in enumerate(slow):
        if measures := _measures(clipped[:, index], data.path_weights(index), monthly, ordinary):
            unexplained, roughness = np.log(measures)
            level, slope, deviation = ANNUAL if data.columns[index].width == 12 else QUARTERLY
            means[row, [OWN, NOISE]] = unexplained + level + slope * roughness
            deviations[row, [OWN, NOISE]] = deviation
    return prior._replace(log_variance_mean=means, log_variance_sd=deviations)


def _measures(
    values: Floats, weights: Floats, monthly: Floats, ordinary: Flags
) -> tuple[float, float] | None:
    """The unexplained variance and the roughness, from a ridge regression on the indicators.

    The roughness is that of the regression's monthly fit: the variance of the noise in a level
    that would explain all its second differences, over the variance of its changes by period.
    """
    ends = np.flatnonzero(~np.isnan(values))
    spans = ends[:, None] - np.arange(len(weights))
    usable = (spans[:, -1] >= 0) & ordinary[np.maximum(spans, 0)].all(axis=1)
    if usable.sum() < FEWEST_PERIODS:
        return None
    unit = PERSISTENCE * np.linalg.norm(weights)
    target, regressors = values[ends[usable]] / unit, weights @ monthly[spans[usable]] / unit
    target, regressors = target - target.mean(), regressors - regressors.mean(axis=0)
    moments = regressors.T @ regressors
    penalty = len(moments) * moments.diagonal() / len(target)
    solver = np.linalg.pinv(moments + np.diag(penalty), hermitian=True)
    slopes = solver @ regressors.T @ target
    fitted, freedom = regressors @ slopes, len(target) - 1 - np.vdot(solver, moments)
    steps = np.diff(monthly @ slopes)[ordinary[1:] & ordinary[:-1]]
    if not (fitted.var() > 0 and len(steps)):
        return None
    unexplained = np.sum((target - fitted) ** 2) / max(freedom, 1.0)
    roughness = steps.var() / 6 / fitted.var()
    return np.clip(unexplained, *UNEXPLAINED_RANGE), np.clip(roughness, *ROUGHNESS_RANGE)
