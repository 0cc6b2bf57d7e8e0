"""Generalised least squares on aggregates: y = Xβ + u, with only sums of y observed.

No covariance matrix is formed: the estimates come from a banded precision matrix, so the time is
linear in the sample's length. Denton's method minimises Σ (Δ(yₜ/xₜ))², with Cholette's free initial
values. That penalty is read as the log-density of Gaussian errors with diffuse initial values,
which gives it bands and draws.
"""

import math
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from mfpipe.arrays import Floats
from mfpipe.statespace.precision.observations import Aggregated, observe
from mfpipe.statespace.precision.posterior import Posterior, loglike_terms
from mfpipe.statespace.process import Process

RHO_BOUNDS = (0.0, 0.999)
RHO_GRID = 21  # the likelihood in ρ can have two peaks
MANY_REGRESSORS = 20
LEAST_OWN_SHARE = 1e-6  # below this 1 − R² on earlier regressors, avoid the normal equations


def autoregressive(rho: float) -> Process:
    """Chow and Lin (1971): stationary AR(1) errors."""
    return Process(np.array([[[math.sqrt(1 - rho**2), 0.0]], [[1.0, -rho]]]))


def integrated(rho: float) -> Process:
    """Litterman (1983): AR(1) changes, starting at zero. With ρ = 0 it is Fernández (1981)."""
    return Process(np.array([[[1.0, -1 - rho, rho]]]))


def smoothest(differences: int) -> Process:
    """Denton–Cholette: the differences are white noise, and the initial values are diffuse."""
    filters = np.zeros((differences + 1, 1, differences + 1))
    filters[-1, 0] = [(-1) ** lag * math.comb(differences, lag) for lag in range(differences + 1)]
    return Process(filters)


class Solution(NamedTuple):
    """The regression after whitening, for one process of the errors."""

    posterior: Posterior  # of u, for β = 0 and a shock variance of 1
    shocks: Floats  # (time, regressor): the shocks of each regressor, interpolated from its totals
    unexplained: Floats  # (time, regressor): each regressor minus that interpolation

    def coefficients(self) -> Floats:
        """Return the generalised least squares estimate of β."""
        size = np.linalg.norm(self.shocks, axis=0)
        size[size == 0] = 1
        return np.linalg.lstsq(self.shocks / size, self.posterior.shocks[0])[0] / size

    def rough_coefficients(self) -> Floats:
        """Return β from the normal equations, which is faster when there are many regressors.

        It is less accurate, but the error that this causes in the likelihood is of second order.
        """
        if self.shocks.shape[1] >= MANY_REGRESSORS:
            products = self.shocks.T @ self.shocks
            root, failure = scipy.linalg.lapack.dpotrf(products)
            if not failure and (root.diagonal() ** 2 > LEAST_OWN_SHARE * products.diagonal()).all():
                cross_products = self.posterior.shocks[0] @ self.shocks
                return scipy.linalg.lapack.dpotrs(root, cross_products)[0]
        return self.coefficients()

    def unscaled_covariance(self) -> Floats:
        """Return the covariance of the coefficients, for a shock variance of 1."""
        size = np.linalg.norm(self.shocks, axis=0)
        root = np.linalg.pinv(self.shocks / size) / size[:, None]
        return root @ root.T

    def squares(self, coefficients: Floats) -> float:
        """Return the sum of the squared whitened residuals."""
        residuals = self.posterior.shocks[0] - self.shocks @ coefficients
        return float(residuals @ residuals)

    def loglike(self, coefficients: Floats, free_values: int = 0) -> float:
        """Return the log-likelihood, maximised over the shock variance.

        `free_values` is the number of diffuse initial values.
        """
        seen, squares = self.posterior.observations.seen, self.squares(coefficients)
        return _concentrated(self.posterior.log_normaliser, squares, seen, free_values)

    def values(self, coefficients: Floats) -> Floats:
        """Return Xβ plus the expectation of u given the totals."""
        return self.posterior.mean[0] + self.unexplained @ coefficients


def _concentrated(log_normaliser: float, squares: float, seen: int, free_values: int) -> float:
    count = seen - free_values
    variance = max(squares / count, sys.float_info.min)
    diffuse = free_values * math.log(2 * math.pi) / 2
    return log_normaliser + diffuse - count * (math.log(variance) + 1) / 2


def interpolated(posterior: Posterior, regressors: Floats) -> Solution:
    """Interpolate each regressor from its totals, in the same way as the target."""
    shocks, unexplained = np.empty_like(regressors), np.empty_like(regressors)
    for index, regressor in enumerate(regressors.T):
        _, smoothed, regressor_shocks = posterior.condition(np.ascontiguousarray(regressor)[None])
        shocks[:, index], unexplained[:, index] = regressor_shocks[0], regressor - smoothed[0]
    return Solution(posterior, shocks, unexplained)


class Regression:
    """A regression on totals. It forms no covariance matrix, so its cost is linear in time."""

    def __init__(self, totals: Aggregated, regressors: Floats) -> None:
        self.regressors = regressors
        self.observations = observe([totals], len(regressors))

    def solve(self, errors: Process) -> Solution:
        return interpolated(Posterior(errors, self.observations), self.regressors)

    def loglike(self, errors: Process, coefficients: Floats, free_values: int = 0) -> float:
        """Return the `loglike` of `solve`. Given β, only the residuals need to be whitened."""
        observations = self.observations
        residuals = observations.known - self.regressors.dot(coefficients)
        terms = loglike_terms(errors, observations, residuals)
        return _concentrated(*terms, observations.seen, free_values)

    def best_rho(
        self, errors: Callable[[float], Process], bounds: tuple[float, float] = RHO_BOUNDS
    ) -> tuple[float, list[float]]:
        """Return the ρ that maximises the likelihood, and all the log-likelihoods evaluated."""
        tried: dict[float, float] = {}

        def cost(rho: float) -> float:
            solution = self.solve(errors(rho))
            tried[rho] = solution.loglike(solution.rough_coefficients())
            return -tried[rho]

        grid = np.tanh(np.linspace(math.atanh(bounds[0]), math.atanh(bounds[1]), RHO_GRID))
        grid[[0, -1]] = bounds
        best = int(np.argmin([cost(rho) for rho in grid.tolist()]))
        bracket = grid[max(best - 1, 0)], grid[min(best + 1, RHO_GRID - 1)]
        scipy.optimize.minimize_scalar(
            cost, bounds=bracket, method="bounded", options={"xatol": 1e-8}
        )
        return float(max(tried, key=tried.__getitem__)), list(tried.values())
