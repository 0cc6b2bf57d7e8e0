"""The Kalman filter on collapsed observations (Jungbacker and Koopman, 2008, section 4.3)."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from mfpipe.arrays import Floats
from mfpipe.statespace.kalman.univariate import StateSpace
from mfpipe.statespace.precision.posterior import LOG_2PI


class Predictions(NamedTuple):
    """An innovation is conditional on earlier periods, not on other series in its period."""

    loglike: float
    mean: Floats  # (time, state), given the data up to that time
    innovation: Floats  # (time, series); NaN where missing
    innovation_var: Floats  # (time, series)


def run_collapsed_filter(model: StateSpace, data: Floats) -> Predictions:
    """Filter `data(time, series)`, at a cost linear in the number of noisy series.

    Their whitened design matrix is factorised as Q R whenever the missing series change.
    Q'y has at most as many entries as the state, whatever the rank; the rest is pure noise.
    """
    mean, cov = np.zeros(len(model.transition)), model.initial_cov
    means = np.empty((len(data), len(mean)))
    innovations, variances = np.full(data.shape, np.nan), np.full(data.shape, np.nan)
    loglike, pattern = 0.0, None
    for t, values in enumerate(data):
        seen = ~np.isnan(values)
        if pattern is None or (seen != pattern).any():
            pattern, design, noise = seen, model.design[seen], model.noise[seen]
            noisy = noise > 0
            deviation = np.sqrt(noise[noisy])
            basis, low = np.linalg.qr(design[noisy] / deviation[:, None])
            small_design = np.vstack([low, design[~noisy]])
            small_noise = np.diag(np.arange(len(small_design)) < len(low))
            constant = seen.sum() * LOG_2PI + 2 * np.log(deviation).sum()
        error = values[seen] - design @ mean
        innovations[t, seen] = error
        variances[t, seen] = ((design @ cov) * design).sum(axis=1) + noise

        whitened = error[noisy] / deviation
        collapsed = basis.T @ whitened
        remainder = whitened - basis @ collapsed
        root = np.linalg.cholesky(small_design @ cov @ small_design.T + small_noise)
        right = np.column_stack([np.append(collapsed, error[~noisy]), small_design @ cov])
        solved = linalg.solve_triangular(root, right, lower=True, check_finite=False)
        surprise, gain = solved[:, 0], solved[:, 1:]
        squares = surprise @ surprise + remainder @ remainder
        loglike -= (constant + squares) / 2 + np.log(root.diagonal()).sum()
        means[t] = mean + surprise @ gain
        mean = model.transition @ means[t]
        cov = model.transition @ (cov - gain.T @ gain) @ model.transition.T + model.shock_cov
        cov = (cov + cov.T) / 2
    return Predictions(float(loglike), means, innovations, variances)
