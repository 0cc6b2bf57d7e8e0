"""Draws of the indicators' VAR, given their complete path."""

from functools import cache

import numpy as np
from scipy.linalg import lapack

from mfpipe.arrays import Floats
from mfpipe.models.bvar.prior import Prior
from mfpipe.statespace.process import cholesky


def draw_indicator_var(
    lags: Floats,
    weights: Floats,
    order: int,
    tightness: float,
    prior: Prior,
    random: np.random.Generator,
) -> tuple[Floats, Floats, float]:
    """`phi` and Σ from their normal–inverse-Wishart posterior, and then the squared tightness.

    `lags` stacks the path and its lags, as `stack_lags` returns them.
    """
    size, periods = len(lags) // (order + 1), lags.shape[1]
    stacked = lags * weights
    moment = stacked @ stacked.T
    decay, own_lag = _minnesota(order, size)
    centre, precision = own_lag * prior.autocorrelation, decay / tightness
    pull = precision[:, None] * centre

    moment.flat[size * (len(moment) + 1) :: len(moment) + 1] += precision
    root = cholesky(moment[size:, size:])
    projected = lapack.dtrtrs(root, moment[size:, :size] + pull, lower=True)[0]
    scatter = moment[:size, :size] + centre.T @ pull - projected.T @ projected
    scatter.flat[:: size + 1] += (1 - prior.autocorrelation**2) * (prior.extra_freedom - 1)
    freedom = size + prior.extra_freedom + periods
    bartlett = random.standard_normal((size, size))  # only its lower triangle is read
    bartlett.flat[:: size + 1] = [random.chisquare(freedom - row) ** 0.5 for row in range(size)]
    impact = lapack.dtrtrs(bartlett, cholesky(scatter).T, lower=True)[0]  # Σ = impact' impact

    noise = random.standard_normal(centre.shape) @ impact
    slopes = lapack.dtrtrs(root, projected + noise, lower=True, trans=True)[0]
    distances = lapack.dgesv(impact.T, (slopes - centre).T)[2]
    tightness = float(
        prior.tightness.draw(random, slopes.size, np.vdot(distances * decay, distances))
    )
    return slopes.reshape(order, size, size).transpose(0, 2, 1), impact.T @ impact, tightness


@cache
def _minnesota(order: int, size: int) -> tuple[Floats, Floats]:
    """Each regressor's prior precision at a tightness of 1, and where the own first lags are."""
    return np.repeat(np.arange(1.0, order + 1) ** 2, size), np.eye(order * size, size)
