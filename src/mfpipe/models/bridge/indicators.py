"""Forecasts of the indicators' missing values.

The indicators of one frequency follow a VAR, in which each depends on its own lags and on the lags
of a few principal components. Their shocks are correlated, so the series that are published first
inform the others. Everything here is standardised, with the shape (…, period, series).
"""

from typing import NamedTuple

import numpy as np

from mfpipe.arrays import Floats, Integers
from mfpipe.models.bridge.moments import discount, shrunk_covariance, turbulence
from mfpipe.statespace.precision.observations import NullBasis, Observations
from mfpipe.statespace.precision.posterior import Posterior
from mfpipe.statespace.process import start_at_zero, structural_form

ORDERS = {1: 6, 3: 2, 12: 1}  # by the months in a period
COMPONENTS = 5
OWN_SD, COMPONENT_SD = 0.4, 0.1  # of the priors of the first lag's coefficients
MEMORY = 15.0  # years after which a period has half its weight
VOLATILITY_MEMORY = 4.0  # likewise, for the variances of the shocks
VOLATILITY_PRIOR = 4.0  # the variances over the longer memory count as this many periods
LARGEST_ROOT = 0.99
SHRINKAGE = 0.3  # of the shocks' correlations; see `shrunk_covariance`


class Dynamics(NamedTuple):
    phi: Floats  # (lag, series, series)
    sigma: Floats


def fit_dynamics(values: Floats, width: int) -> Dynamics:
    """Estimate each equation by ridge regression, on the periods in which its series is seen."""
    (periods, size), order = values.shape, ORDERS[width]
    seen, filled = ~np.isnan(values), np.nan_to_num(values)
    padded = np.pad(filled, ((order, 0), (0, 0)))
    lagged = np.stack([padded[order - lag : -lag] for lag in range(1, order + 1)])
    # A crisis must not count, either as an outcome or among the lags.
    factors = np.pad(turbulence(values), (order, 0), constant_values=1.0)
    factors = np.lib.stride_tricks.sliding_window_view(factors, order + 1).max(axis=1)
    years = np.arange(periods)[::-1] * width / 12
    weights = discount(years, MEMORY) / factors

    sizes, vectors = np.linalg.eigh((filled.T * weights) @ filled / weights.sum())
    count = min(COMPONENTS, size) * (size > 1)
    loadings = (vectors / np.sqrt(np.maximum(sizes, 0.1)))[:, ::-1][:, :count]
    # The components enter by their first lag, and by the mean of the next two.
    shapes = np.array([[1, 0, 0, 0, 0, 0], [0, 0.5, 0.5, 0, 0, 0]])[:, :order]
    common = np.einsum("kl,ltc->tkc", shapes, lagged @ loadings).reshape(periods, -1)
    penalty = np.diag(
        np.append(np.arange(1, order + 1) / OWN_SD, np.full(common.shape[1], 1 / COMPONENT_SD)) ** 2
    )

    phi, shocks = np.zeros((order, size, size)), np.full_like(values, np.nan)
    for index in range(size):
        design, weight = np.hstack([lagged[:, :, index].T, common]), weights * seen[:, index]
        gram, cross = (design.T * weight) @ design, (design.T * weight) @ filled[:, index]
        variance = 1.0
        for _ in range(2):
            slopes = np.linalg.solve(gram + variance * penalty, cross)
            errors = filled[:, index] - design @ slopes
            variance = (weight @ errors**2 + 1) / (weight.sum() + 1)
        phi[:, index] = shapes.T @ slopes[order:].reshape(2, count) @ loadings.T
        phi[:, index, index] += slopes[:order]
        # The first value of a series has no lag, so its error is no shock.
        known = np.flatnonzero(seen[:, index])[1:]
        shocks[known, index] = errors[known]
    used = ~np.isnan(shocks).all(axis=1)
    sigma = shrunk_covariance(shocks[used], weights[used], SHRINKAGE)
    # Volatility changes faster than the correlations do.
    recent = discount(years, VOLATILITY_MEMORY) / factors
    relative = (recent @ np.nan_to_num(shocks) ** 2 / sigma.diagonal() + VOLATILITY_PRIOR) / (
        recent @ ~np.isnan(shocks) + VOLATILITY_PRIOR
    )
    return Dynamics(_stable(phi), sigma * np.sqrt(np.outer(relative, relative)))


def _stable(phi: Floats) -> Floats:
    """Damp an explosive VAR. Its largest root is found by iteration, as it may have thousands."""
    order, size, _ = phi.shape
    stacked, state, steps = np.hstack(list(phi)), np.ones(order * size), 60
    growth = []
    for _ in range(2 * steps):
        state = np.append(stacked @ state, state[:-size])
        growth.append(np.linalg.norm(state) + 1e-100)
        state /= growth[-1]
    damping = min(LARGEST_ROOT / np.exp(np.log(growth[steps:]).mean()), 1.0)
    return phi * damping ** np.arange(1, order + 1)[:, None, None]


class Uncertain(NamedTuple):
    """Levels that are only interpolated, or that belong to a running month."""

    cells: Integers  # (level, 3): the period, the series and its number of differences
    precision: Floats  # (level,) zero for an interpolated one


class Completed:
    """The expected paths, up to `periods`, of several cases with the same blanks."""

    def __init__(
        self, dynamics: Dynamics, values: Floats, uncertain: Uncertain, periods: int
    ) -> None:
        self._dynamics = dynamics
        order, size, _ = dynamics.phi.shape
        # Beyond the last value there is nothing to condition on, and a recursion is far cheaper.
        last = np.flatnonzero(~np.isnan(values[0]).all(axis=1)).max(initial=-1)
        self._edge = int((uncertain.cells @ [1, 0, 1]).max(initial=last + 1)) + 1
        known = np.pad(values, ((0, 0), (0, 2), (0, 0)), constant_values=np.nan)[:, : self._edge]
        self._seen = ~np.isnan(known[0])
        self._basis, precision = _null_basis(np.argwhere(~self._seen), uncertain, size)
        cases = np.ascontiguousarray(np.nan_to_num(known).swapaxes(1, 2))
        self._posterior = Posterior(
            start_at_zero(structural_form(*dynamics)),
            Observations(cases[0], self._basis, 0, 0.0, {}, precision),
        )
        means = [self._posterior.mean, *(self._posterior.condition(case)[1] for case in cases[1:])]

        paths = np.zeros((len(cases), order + max(periods, self._edge), size))
        paths[:, order : order + self._edge] = np.swapaxes(means, 1, 2)
        self._oldest_first = np.hstack(list(dynamics.phi[::-1]))
        for period in range(self._edge, periods):
            lags = paths[:, period : period + order].reshape(len(cases), -1)
            paths[:, period + order] = lags @ self._oldest_first.T
        self.paths = paths[:, order : order + periods]

    def covariance(self, loadings: Floats) -> Floats:
        """The covariance of sums of the path, with the weights `loadings(sum, period, series)`."""
        (order, size, _), (count, periods, _) = self._dynamics.phi.shape, loadings.shape
        pushed = np.pad(loadings, ((0, 0), (order, max(self._edge - periods, 0)), (0, 0)))
        total = np.zeros((count, count))
        for period in range(periods - 1, self._edge - 1, -1):
            on_shock = pushed[:, period + order]
            total += on_shock @ self._dynamics.sigma @ on_shock.T
            pushed[:, period : period + order] += (on_shock @ self._oldest_first).reshape(
                count, order, size
            )
        start, shape, series, _, stencils = self._basis
        rows = np.minimum(start[:, None] + np.arange(stencils.shape[1]), self._edge - 1)
        on_free = (pushed[:, order + rows, series[shape, None]] * stencils[shape]).sum(axis=2)
        return total + self._posterior.covariance(np.ascontiguousarray(on_free))

    def shock_squares(self, importance: Floats) -> tuple[Floats, Floats]:
        """By period: the weighted sum of the squared standardised shocks, and of their weights."""
        order, size, _ = self._dynamics.phi.shape
        path = self._posterior.mean.T
        if len(path) <= order:
            return np.zeros(0), np.zeros(0)
        lags = np.lib.stride_tricks.sliding_window_view(path[:-1], (order, size))
        shocks = path[order:] - lags.reshape(len(lags), -1) @ self._oldest_first.T
        weights = self._seen[order:] * importance
        squares = shocks**2 / self._dynamics.sigma.diagonal()
        return (weights * squares).sum(axis=1), weights.sum(axis=1)


def _null_basis(blanks: Integers, uncertain: Uncertain, size: int) -> tuple[NullBasis, Floats]:
    """A unit vector for each blank change, and a differenced one for each uncertain level.

    Also returns the precision of each vector's free value.
    """
    cells = np.vstack([uncertain.cells, np.pad(blanks, ((0, 0), (0, 1)))])
    order = np.argsort(cells[:, 0], kind="stable")
    start, series, differences = np.ascontiguousarray(cells[order].T, np.int64)
    codes, shape = np.unique(3 * series + differences, return_inverse=True)  # sorted by series
    stencils = np.array([[1.0, 0, 0], [1, -1, 0], [1, -2, 1]])[codes % 3]
    basis = NullBasis(start, shape.astype(np.int64), codes // 3, codes % 3 + 1, stencils)
    return basis, np.pad(uncertain.precision, (0, len(blanks)))[order]
