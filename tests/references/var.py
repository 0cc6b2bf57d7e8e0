"""The mixed-frequency VAR by brute force, and in statsmodels."""

from itertools import pairwise

import numpy as np
from scipy import linalg, stats
from statsmodels.tsa.statespace.mlemodel import MLEModel

QUARTER = np.array([1, 2, 3, 2, 1]) / 3


def companion(phi, lags):
    order, size, _ = phi.shape
    matrix = np.eye(lags * size, k=-size)
    matrix[:size, : order * size] = np.hstack(list(phi))
    return matrix


def path_covariance(phi, sigma, periods, stationary=False):
    """Of the whole path, flattened from (time, series)."""
    size = len(sigma)
    transition = companion(phi, len(phi))
    noise = np.pad(sigma, (0, len(transition) - size))
    state = linalg.solve_discrete_lyapunov(transition, noise) if stationary else noise
    covariance = np.zeros((periods, size, periods, size))
    for early in range(periods):
        ahead = state
        for late in range(early, periods):
            covariance[late, :, early] = ahead[:size, :size]
            covariance[early, :, late] = ahead[:size, :size].T
            ahead = transition @ ahead
        state = transition @ state @ transition.T + noise
    return covariance.reshape(periods * size, -1)


def design_of(values, weights):
    """A row for each value present; `weights` has each series' weights, newest first."""
    rows = []
    for time, series in np.argwhere(~np.isnan(values)):
        row = np.zeros(values.shape)
        for lag, weight in enumerate(weights[series][: time + 1]):
            row[time - lag, series] = weight
        rows.append(row.ravel())
    return np.array(rows)


def sums_across_gaps(model):
    """The demeaned change across each gap of a monthly series in logs, and the cells it sums."""
    for index in np.flatnonzero(~model.monthly.slow):
        logs = 100 * np.log(model.data["value"].sel(series=model.monthly.names[index]).values)
        for before, after in pairwise(np.flatnonzero(~np.isnan(logs))):
            if after > before + 1:
                change = logs[after] - logs[before] - (after - before) * model.monthly.mean[index]
                yield change, (slice(before, after), index)


def condition(covariance, values, weights, sums=()):
    """The log-likelihood, and the path's mean and covariance, given `values(time, series)`."""
    design, seen = design_of(values, weights), values[~np.isnan(values)]
    for total, cells in sums:
        row = np.zeros(values.shape)
        row[cells] = 1
        design, seen = np.vstack([design, row.ravel()]), np.append(seen, total)
    seen_covariance = design @ covariance @ design.T
    gain = np.linalg.solve(seen_covariance, design @ covariance).T
    return (
        stats.multivariate_normal(cov=seen_covariance).logpdf(seen),
        (gain @ seen).reshape(values.shape),
        covariance - gain @ design @ covariance,
    )


class PaperVAR(MLEModel):
    """Equations 6 to 8 of Mariano and Murasawa (2010). The first `quarterly` series are slow."""

    def __init__(self, values, order, quarterly=1, stationary=False):
        size, self.lags = values.shape[1], max(order, 5)
        super().__init__(values, k_states=size * self.lags, k_posdef=size)
        self.order, self.stationary = order, stationary
        design = np.eye(size, size * self.lags)
        for series in range(quarterly):
            design[series, series : 5 * size : size] = QUARTER
        self["design"], self["selection"] = design, np.eye(size * self.lags, size)

    def pack(self, phi, sigma):
        return np.concatenate([phi.ravel(), np.linalg.cholesky(sigma)[np.tril_indices(len(sigma))]])

    def update(self, params, **kwargs):
        params, size = super().update(params, **kwargs), self.k_endog
        phi, lower = np.split(params, [self.order * size**2])
        root = np.zeros((size, size), params.dtype)
        root[np.tril_indices(size)] = lower
        transition = np.eye(self.k_states, k=-size, dtype=params.dtype)
        transition[:size, : self.order * size] = np.hstack(list(phi.reshape(-1, size, size)))
        self["transition"], self["state_cov"] = transition, root @ root.T
        if self.stationary:
            self.ssm.initialize_stationary()
        else:
            first = np.pad(root @ root.T, (0, self.k_states - size))
            self.ssm.initialize_known(np.zeros(self.k_states, params.dtype), first)


def random_var(random, size, order):
    """Stable parameters."""
    phi = random.normal(size=(order, size, size))
    radius = np.abs(np.linalg.eigvals(companion(phi, order))).max()
    phi *= (random.uniform(0.3, 0.9) / radius) ** np.arange(1, order + 1)[:, None, None]
    root = random.normal(size=(size, size))
    return phi, root @ root.T / size + 0.3 * np.eye(size)


def simulate(random, phi, sigma, periods):
    path = random.multivariate_normal(np.zeros(len(sigma)), sigma, periods)
    for time in range(periods):
        for lag in range(min(len(phi), time)):
            path[time] += phi[lag] @ path[time - lag - 1]
    return path
