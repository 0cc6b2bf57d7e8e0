"""The Kalman filter of the linearised model, which gives innovations and filtered factors.

The state holds the factors and the latest rescaled levels of the latent series, each as a deviation
from its smoothed value.
"""

import numpy as np
from scipy import linalg

from mfpipe.arrays import Floats
from mfpipe.models.accounts.smoother import Smoothed, differencing

DIFFUSE = 1e8  # the variance that stands for an unknown initial level


def run_filter(smoothed: Smoothed) -> tuple[Floats, Floats]:
    """Return the standardised innovations (month, series) and filtered factors (month, factor).

    An innovation is conditional on the earlier months, and on the earlier series in the same month.
    Monthly series come first. A total that only determines an initial level has no innovation.
    """
    smoother, (loadings, phi, error_var) = smoothed.smoother, smoothed.parameters
    latents, places, count = smoother.latents, smoother.places, len(phi)
    lags = max(max(latent.width, latent.transform.differences) for latent in latents)
    newest = count + lags * np.arange(len(latents))
    states = count + lags * len(latents)

    # state = impact · (transition · state before + the shocks, less their smoothed values)
    impact, transition = np.eye(states), np.eye(states, k=-1)
    impact[newest, :count] = loadings[places]
    transition[:count], transition[newest] = 0, 0
    transition[:count, :count] = phi
    for row, latent in zip(newest, latents, strict=True):
        transition[row, row : row + latent.transform.differences] = -differencing(latent)[1:]
    errors = smoothed.panel - smoothed.factors @ loadings.T
    shocks = smoothed.factors - np.vstack([np.zeros(count), smoothed.factors[:-1] @ phi.T])

    innovations, filtered = np.full(errors.shape, np.nan), smoothed.factors.copy()
    mean, cov = np.zeros(states), np.zeros((states, states))
    monthly = np.setdiff1d(np.arange(len(loadings)), places)
    for month, modelled in enumerate(smoother.modelled):
        mean, cov = transition @ mean, transition @ cov @ transition.T
        mean[:count] -= shocks[month]
        mean[newest] -= errors[month, places] * modelled[places]
        cov[:count, :count] += np.eye(count) if month else smoothed.parameters.factor_variance()
        cov[newest, newest] += np.where(modelled[places], error_var[places], DIFFUSE)
        mean, cov = impact @ mean, impact @ cov @ impact.T

        seen = monthly[modelled[monthly]]
        design = [np.pad(loadings[seen], ((0, 0), (0, states - count)))]
        ended = [index for index, latent in enumerate(latents) if month in latent.ends]
        for index in ended:
            latent, total = latents[index], np.zeros((1, states))
            levels = smoothed.levels[month - np.arange(latent.width), index]
            weights = latent.weights[::-1] / latent.slope(levels)
            total[0, newest[index] : newest[index] + latent.width] = weights / weights.sum()
            design.append(total)
        rows = np.vstack(design)
        if len(rows):
            noise, values = (np.pad(v[seen], (0, len(ended))) for v in (error_var, errors[month]))
            root = np.linalg.cholesky(rows @ cov @ rows.T + np.diag(noise))
            surprises = linalg.solve_triangular(root, values - rows @ mean, lower=True)
            gains = linalg.solve_triangular(root, rows @ cov, lower=True)
            mean, cov = mean + surprises @ gains, cov - gains.T @ gains
            informative = root.diagonal() ** 2 < 1e-3 * DIFFUSE
            series = [*seen, *(places[index] for index in ended)]
            innovations[month, series] = np.where(informative, surprises, np.nan)
        cov = (cov + cov.T) / 2
        filtered[month] += mean[:count]
    return innovations, filtered
