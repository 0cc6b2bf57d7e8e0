"""Draws of the indicators' VAR, given their complete path."""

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

    `lags` is the path above its lags, as `stack_lags` gives it.
    """
    size, periods = len(lags) // (order + 1), lags.shape[1]
    stacked = lags * weights
    moment = stacked @ stacked.T
    decay = np.repeat(np.arange(1, order + 1) ** 2, size)
    centre = np.eye(order * size, size) * prior.autocorrelation
    pull = (decay / tightness)[:, None] * centre

    root = cholesky(moment[size:, size:] + np.diag(decay / tightness))
    projected = lapack.dtrtrs(root, moment[size:, :size] + pull, lower=True)[0]
    scatter = moment[:size, :size] + centre.T @ pull - projected.T @ projected
    scatter.flat[:: size + 1] += (1 - prior.autocorrelation**2) * (prior.extra_freedom - 1)
    freedom = size + prior.extra_freedom + periods
    bartlett = random.standard_normal((size, size))  # only its lower triangle is read
    bartlett.flat[:: size + 1] = np.sqrt(random.chisquare(freedom - np.arange(size)))
    impact = lapack.dtrtrs(bartlett, cholesky(scatter).T, lower=True)[0]  # Σ = impact' impact

    noise = random.standard_normal(centre.shape) @ impact
    slopes = lapack.dtrtrs(root, projected + noise, lower=True, trans=True)[0]
    distances = lapack.dgesv(impact.T, (slopes - centre).T)[2]
    tightness = float(prior.tightness.draw(random, slopes.size, (distances**2 * decay).sum()))
    return slopes.reshape(order, size, size).transpose(0, 2, 1), impact.T @ impact, tightness
