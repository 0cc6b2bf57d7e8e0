"""Draws of the indicators' VAR, given their complete path."""

import numpy as np
from scipy.linalg import lapack

from mfpipe.arrays import Floats
from mfpipe.models.bvar.prior import Prior
from mfpipe.statespace.process import stack_lags


def draw_indicator_var(
    path: Floats,
    weights: Floats,
    order: int,
    tightness: float,
    prior: Prior,
    random: np.random.Generator,
) -> tuple[Floats, Floats, float]:
    """`phi` and Σ from their normal–inverse-Wishart posterior, and then the squared tightness."""
    size, periods = path.shape
    stacked = stack_lags(path, order) * weights
    moment = stacked @ stacked.T
    decay = np.repeat(np.arange(1, order + 1) ** 2, size)
    centre = np.eye(order * size, size) * prior.autocorrelation
    pull = (decay / tightness)[:, None] * centre

    root = np.linalg.cholesky(moment[size:, size:] + np.diag(decay / tightness))
    projected = lapack.dtrtrs(root, moment[size:, :size] + pull, lower=True)[0]
    scatter = moment[:size, :size] + centre.T @ pull - projected.T @ projected
    scatter += np.diag(1 - prior.autocorrelation**2) * (prior.extra_freedom - 1)
    freedom = size + prior.extra_freedom + periods
    bartlett = np.tril(random.standard_normal((size, size)), -1)
    bartlett += np.diag(np.sqrt(random.chisquare(freedom - np.arange(size))))
    impact = np.linalg.solve(bartlett, np.linalg.cholesky(scatter).T)  # Σ = impact' impact

    noise = random.standard_normal(centre.shape) @ impact
    slopes = lapack.dtrtrs(root, projected + noise, lower=True, trans=True)[0]
    distances = np.linalg.solve(impact.T, (slopes - centre).T)
    tightness = float(prior.tightness.draw(random, slopes.size, (distances**2 * decay).sum()))
    return slopes.reshape(order, size, size).transpose(0, 2, 1), impact.T @ impact, tightness
