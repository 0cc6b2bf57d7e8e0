"""Generalised least squares on aggregates: y = Xβ + u, with only sums of y observed."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from mfpipe.arrays import Floats
from mfpipe.statespace.precision.observations import Aggregated, observe
from mfpipe.statespace.precision.posterior import Posterior
from mfpipe.statespace.process import Process

RHO_BOUNDS = (0.0, 0.999)
RHO_GRID = 21  # the likelihood in ρ can have two peaks
MANY_REGRESSORS = 20
LEAST_OWN_SHARE = 1e-6  # of a regressor's squares, for the normal equations to be safe


def autoregressive(rho: float) -> Process:
    """Chow and Lin (1971): stationary AR(1) errors."""
    return Process(np.array([[[math.sqrt(1 - rho**2), 0.0]], [[1.0, -rho]]]))


def integrated(rho: float) -> Process:
    """Litterman (1983): AR(1) changes, from zero. At ρ = 0, Fernández's (1981) random walk."""
    return Process(np.array([[[1.0, -1 - rho, rho]]]))


def smoothest(differences: int) -> Process:
    """Denton–Cholette: white-noise differences, and nothing said about the first values."""
    filters = np.zeros((differences + 1, 1, differences + 1))
    filters[-1, 0] = [(-1) ** lag * math.comb(differences, lag) for lag in range(differences + 1)]
    return Process(filters)


class Solution(NamedTuple):
    posterior: Posterior  # of u were β zero, with unit shock variance
    shocks: Floats  # (time, regressor): each regressor's, smoothed from its own aggregates
    unexplained: Floats  # (time, regressor): the movement that its aggregates do not reveal

    def coefficients(self) -> Floats:
        size = np.linalg.norm(self.shocks, axis=0)
        size[size == 0] = 1
        return np.linalg.lstsq(self.shocks / size, self.posterior.shocks[0])[0] / size

    def rough_coefficients(self) -> Floats:
        """Enough for the likelihood, whose error is the square of theirs.

        For many regressors, the normal equations take a fraction of the time.
        """
        if self.shocks.shape[1] >= MANY_REGRESSORS:
            products = self.shocks.T @ self.shocks
            root, failure = scipy.linalg.lapack.dpotrf(products)
            if not failure and (root.diagonal() ** 2 > LEAST_OWN_SHARE * products.diagonal()).all():
                pull = self.posterior.shocks[0] @ self.shocks
                return scipy.linalg.lapack.dpotrs(root, pull)[0]
        return self.coefficients()

    def unscaled_covariance(self) -> Floats:
        """Of the coefficients, for unit shock variance."""
        size = np.linalg.norm(self.shocks, axis=0)
        root = np.linalg.pinv(self.shocks / size) / size[:, None]
        return root @ root.T

    def squares(self, coefficients: Floats) -> float:
        residuals = self.posterior.shocks[0] - self.shocks @ coefficients
        return float(residuals @ residuals)

    def loglike(self, coefficients: Floats, free_values: int = 0) -> float:
        """With the shock variance at its best. `free_values` are diffuse initial values."""
        count = self.posterior.observations.seen - free_values
        variance = max(self.squares(coefficients) / count, np.finfo(float).tiny)
        diffuse = free_values * math.log(2 * math.pi) / 2
        return self.posterior.log_normaliser + diffuse - count * (math.log(variance) + 1) / 2

    def values(self, coefficients: Floats) -> Floats:
        return self.posterior.mean[0] + self.unexplained @ coefficients


class Regression:
    """Time is linear in the sample's length: no covariance matrix is formed."""

    def __init__(self, totals: Aggregated, regressors: Floats) -> None:
        self.regressors = regressors
        self.observations = observe([totals], len(regressors))

    def solve(self, errors: Process) -> Solution:
        posterior = Posterior(errors, self.observations)
        shocks, unexplained = np.empty_like(self.regressors), np.empty_like(self.regressors)
        for place, regressor in enumerate(self.regressors.T):
            # A regressor is itself a path that agrees with its own aggregates.
            _, smoothed, own_shocks = posterior.condition(np.ascontiguousarray(regressor)[None])
            shocks[:, place], unexplained[:, place] = own_shocks[0], regressor - smoothed[0]
        return Solution(posterior, shocks, unexplained)

    def best_rho(
        self, errors: Callable[[float], Process], bounds: tuple[float, float] = RHO_BOUNDS
    ) -> tuple[float, list[float]]:
        """The ρ of highest likelihood, and the log-likelihoods met on the way."""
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
