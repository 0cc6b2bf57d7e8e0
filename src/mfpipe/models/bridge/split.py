"""How the target's periods are split into months: a signal from the indicators, and noise.

The signal is a regression on the current terms and on their fast movements, so that an indicator's
monthly noise may count less than its quarterly changes do. The noise mixes three kinds, whose
shares the periods reveal only in part. The results are therefore averaged over a grid of shares,
by their posterior probabilities.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
import scipy

from mfpipe.arrays import Floats, Integers
from mfpipe.models.bridge import moments
from mfpipe.models.bridge.equation import prior_of, sample_of
from mfpipe.models.bridge.panel import Panel, PanelFit
from mfpipe.models.bridge.regression import ERROR_FREEDOM, local_variance, regress
from mfpipe.models.bridge.terms import Terms

FAST = np.array([-1, -2, 6, -2, -1]) / 9  # a month, less a moving average around it
# The prior of a fast movement's coefficient, relative to that of its term. The mean is minus
# `DAMPING` times the share of the target's variance that the terms leave unexplained.
DAMPING, DAMPING_SD, COMMON_DAMPING_SD = 0.5, 0.5, 0.3
NOISE_ORDER = 6  # of the autoregression that stands for the noise
PERSISTENCE = 0.85
# The variances of the level's noise and of the persistent noise, relative to that of the white
# noise, have log-normal priors with these medians and standard deviations.
LEVEL_NOISE, PERSISTENT_NOISE = (1.5, 1.2), (0.1, 1.5)
GRID = np.linspace(-1.8, 1.8, 5)  # in those standard deviations
VOLATILITY_HALF_LIFE = 2.0  # years


class Split(NamedTuple):
    slopes: Floats  # (2, term): on the term, and on its fast movements
    noise: Floats  # (lag,) the monthly autocovariances, if the variance over a period is 1


def regressors_of(monthly: Floats) -> Floats:
    """(month, 2, term): the terms' monthly changes, and their fast movements.

    An extreme month is no noise, so it is clipped in the second. Otherwise a fall like that of
    April 2020 would be spread over the months before it.
    """
    limit = moments.CLIP * usual_size(monthly)
    clipped = np.clip(monthly, -limit, limit)
    return np.stack([monthly, scipy.ndimage.correlate1d(clipped, FAST, 0, mode="mirror")], axis=1)


def usual_size(monthly: Floats) -> Floats:
    return moments.robust_scale(np.where(monthly == 0, np.nan, monthly))


def noise_variance(
    residuals: Floats, ends: Integers, monthly: Floats, slopes: Floats, weights: Floats
) -> Floats:
    """The noise's variance by month, from the `residuals` of the periods that end in `ends`.

    It follows the residuals slowly. It jumps in the months in which the terms `monthly` are
    extreme, and in any other period with an extreme residual.
    """
    sizes = usual_size(monthly)
    importance = (slopes * sizes) ** 2
    extremes = (monthly / sizes) ** 2 @ importance / (importance.sum() or 1.0)
    jumps = np.maximum(extremes / moments.CLIP**2, 1.0)
    squares = residuals**2 / np.convolve(jumps, weights**2 / (weights @ weights))[ends]
    squares, outlying = squares + 1e-12 * squares.mean(), np.ones(len(ends))
    for _ in range(5):
        variances = local_variance(squares / outlying, ends / 12, VOLATILITY_HALF_LIFE)
        outlying = (ERROR_FREEDOM + squares / variances) / (ERROR_FREEDOM + 1)
    centres = ends - (len(weights) - 1) / 2
    return jumps * np.exp(np.interp(np.arange(len(jumps)), centres, np.log(variances * outlying)))


def _noises(lags: int) -> Floats:
    """(kind, lag): the autocovariances of white noise, a level's noise and persistent noise."""
    lag = np.arange(lags)
    return np.array([lag == 0, 2.0 * (lag == 0) - (lag == 1), PERSISTENCE**lag])


def _aggregated(autocovariances: Floats, weights: Floats) -> Floats:
    """The autocovariances, by monthly lag, of a moving sum with these `weights`."""
    both_sides = np.append(autocovariances[:0:-1], autocovariances)
    products = np.correlate(weights, weights, "full")
    start = len(autocovariances) + len(weights) - 2
    return np.convolve(both_sides, products)[start : start + len(autocovariances)]


def _average(
    errors: Floats, explained: Floats, ends: Integers, weights: Floats
) -> tuple[Floats, Floats]:
    """The posterior mean of the three kinds' variances, and the errors' precision at it.

    `explained` is the part of the errors' covariance that comes from the coefficients' prior.
    """
    apart = np.abs(ends[:, None] - ends)
    kinds = np.array([_aggregated(kind, weights) for kind in _noises(ends[-1] + 2 * len(weights))])
    medians, deviations = np.transpose([LEVEL_NOISE, PERSISTENT_NOISE])
    points = np.array(list(product(GRID, GRID)))
    mixes = np.column_stack([np.ones(len(points)), medians * np.exp(points * deviations)])
    mixes /= mixes @ kinds[:, :1]
    costs = (points**2).sum(axis=1)
    for index, mix in enumerate(mixes):
        factor = scipy.linalg.cholesky((mix @ kinds)[apart] + explained, lower=True)
        white = scipy.linalg.solve_triangular(factor, errors, lower=True)
        costs[index] += len(ends) * np.log(white @ white) + 2 * np.log(factor.diagonal()).sum()
    mix = scipy.special.softmax(-costs / 2) @ mixes
    return mix, np.linalg.inv((mix @ kinds)[apart] + explained)


def fit_split(panel: Panel, fit: PanelFit, terms: Terms) -> Split:
    """Learn the shrinkage as the bridge equation does, then refit by generalised least squares."""
    weights = panel.data.path_weights(0)
    sample, scales, ends = sample_of(panel, fit, terms, own_lag=False)
    prior = prior_of(terms, scales / fit.spread[0])
    first = regress(sample, prior)
    slopes = first.coefficients[:-1]
    residuals = sample.target - sample.terms @ slopes
    residuals -= np.median(residuals)
    monthly = terms.monthly(panel.history(fit, ends[-1] + 1, for_fit=True)) / scales
    variances = noise_variance(residuals, ends, monthly, slopes, weights)
    months = np.maximum(ends - np.arange(len(weights))[:, None], 0)
    deviation = np.sqrt(weights**2 @ variances[months] / (weights @ weights) * sample.turbulence)

    fast = regressors_of(monthly)[:, 1]
    design = np.hstack([sample.terms, np.tensordot(weights, fast[months], 1)]) / deviation[:, None]
    calm = 1 / sample.turbulence
    unexplained = np.minimum(calm @ residuals**2 / (calm @ sample.target**2), 1.0)
    mean = np.append(prior.mean, -DAMPING * unexplained * slopes)
    common = np.append(0 * slopes, COMMON_DAMPING_SD * slopes)
    spread = np.diag(np.append(first.spread, (DAMPING_SD * slopes) ** 2)) + np.outer(common, common)
    errors, loadings = sample.target / deviation - design @ mean, design @ spread
    constant = np.outer(1 / deviation, 1 / deviation)
    mix, precision = _average(errors, loadings @ design.T + constant, ends, weights)

    # Errors in the coefficients add noise from month to month, much as noise in the level does.
    # That has twice its variance in a change, so this counts them double, as their prior is rough.
    exposure = np.tile(fast, 2) / np.sqrt(variances)[:, None]
    left = spread - loadings.T @ precision @ loadings
    mix[1] += np.vdot(exposure @ left, exposure) / len(exposure)
    slopes = (mean + errors @ precision @ loadings).reshape(2, -1)
    return Split(slopes * fit.spread[0] / scales, mix @ _noises(NOISE_ORDER + 1))
