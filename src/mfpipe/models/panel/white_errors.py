"""The EM step of the plainest panel: monthly series with white errors, and VAR(1) factors.

This is Jungbacker and Koopman's Model I. The step equals the general one, but it needs the data
only through two matrix products, and works on *stretches*: runs of months in which the same series
are observed.
"""

import math

import numpy as np

from mfpipe.arrays import Floats
from mfpipe.models.panel.autoregression import Autoregression, Moments
from mfpipe.models.panel.errors import LEAST_VARIANCE
from mfpipe.models.panel.layout import Layout
from mfpipe.models.panel.parameters import Parameters
from mfpipe.statespace.precision import banded
from mfpipe.statespace.precision.posterior import LOG_2PI
from mfpipe.statespace.process import cholesky, solve_by, stationary_covariance

# Sums of squared errors are found as differences, which lose digits where a variance is smaller.
LEAST_SAFE_VARIANCE = 1e-3


class WhiteErrors:
    """The sums of the data, by series and by stretch."""

    def __init__(self, layout: Layout, drivers: Autoregression) -> None:
        self._layout, self._drivers, seen = layout, drivers, layout.stencils.of_cell >= 0
        changes = np.append(True, (seen[:, 1:] != seen[:, :-1]).any(axis=0))
        self._starts, self._stretch = np.flatnonzero(changes), changes.cumsum() - 1
        # Each stretch, and then the first and the last month.
        self._months = [
            *map(slice, self._starts, [*self._starts[1:], None]),
            slice(1),
            slice(-1, None),
        ]
        self._seen = seen[:, self._starts].astype(float)  # (series, stretch)
        # Series with the same gaps share a pattern.
        self._patterns, self._pattern = np.unique(self._seen, axis=0, return_inverse=True)
        self._counts, values = seen.sum(axis=1), layout.values
        self._sums, self._squares = values.sum(axis=1), (values**2).sum(axis=1)
        # A month's rows of the band hold its own lower triangle, then the next month's block.
        size = layout.orders.factors
        row, column = np.indices((2 * size, size))
        self._inside = row >= column
        self._cells = (2 * size * column + row - column)[self._inside]

    @staticmethod
    def suits(layout: Layout) -> bool:
        extras = len(layout.carried) or len(layout.covariates) or (layout.constant != 1).any()
        return layout.orders[1:] == (1, 0, 0, 0) and not extras

    def em_step(self, old: Parameters) -> tuple[float, Parameters]:
        """The log-likelihood at `old`, and the next parameters."""
        values, loadings, mean = self._layout.values, old.loadings[:, 0], old.coefficients
        periods, size = self._layout.periods, loadings.shape[1]
        weighted = loadings / old.error_cov[:, None]
        stationary = stationary_covariance(old.factor_phi, old.factor_cov)
        band, log_scale = self._precision(old, weighted, stationary)
        log_det = banded.factorise(band, self._layout.depth)
        if not math.isfinite(log_det):
            raise np.linalg.LinAlgError("the precision of the factors is not positive definite")
        pull = values.T @ weighted - (self._seen.T @ (weighted * mean[:, None]))[self._stretch]
        factors = banded.solve(band, self._layout.depth, pull.flatten()).reshape(periods, size)
        squares = self._squares_about(mean) @ (1 / old.error_cov) - np.vdot(pull, factors)
        log_det += self._counts @ (np.log(old.error_cov) + LOG_2PI)
        loglike = log_scale - (log_det + squares) / 2

        products, moments = self._moments(factors, banded.inverse_band(band, self._layout.depth))
        factor_sums = self._seen @ np.add.reduceat(factors, self._starts)
        mean = (self._sums - (loadings * factor_sums).sum(axis=1)) / self._counts
        crossed = values @ factors - mean[:, None] * factor_sums
        information = (self._patterns @ products).reshape(-1, size, size)
        loadings = (np.linalg.inv(information)[self._pattern] @ crossed[:, :, None])[:, :, 0]
        variance = (self._squares_about(mean) - (loadings * crossed).sum(axis=1)) / self._counts
        phi, covariance = self._drivers.improve(old.factor_phi, old.factor_cov, moments, stationary)
        variance = np.maximum(variance, LEAST_VARIANCE)
        new = Parameters(loadings[:, None], old.ma, phi, covariance, old.error_phi, variance, mean)
        return float(loglike), new

    def _squares_about(self, mean: Floats) -> Floats:
        return self._squares - mean * (2 * self._sums - self._counts * mean)

    def _precision(
        self, parameters: Parameters, weighted: Floats, stationary: Floats
    ) -> tuple[Floats, float]:
        """The band of the factors' precision, and half the log-determinant of its prior part."""
        (phi,), loadings = parameters.factor_phi, parameters.loadings[:, 0]
        periods, size = self._layout.periods, len(phi)
        shocks, log_shocks = _inverse(parameters.factor_cov)
        first, log_first = _inverse(stationary)
        carried = phi.T @ shocks @ phi
        by_series = (weighted[:, :, None] * loadings[:, None]).reshape(len(loadings), -1)
        # A pair of blocks for each stretch, and then for the first and the last month.
        information = (self._seen.T @ by_series).reshape(-1, size, size)
        blocks = np.empty((len(information) + 2, 2 * size, size))
        blocks[:-2, :size], blocks[:-1, size:] = information + shocks + carried, -shocks @ phi
        blocks[-2, :size] = information[0] + first + carried
        blocks[-1, :size], blocks[-1, size:] = information[-1] + shocks, 0.0
        rows = np.zeros((len(blocks), 2 * size * size))
        rows[:, self._cells] = blocks[:, self._inside]
        band = rows.take(self._stretch, axis=0)
        band[0], band[-1] = rows[-2:]
        return band.reshape(-1, 2 * size), -(log_first + (periods - 1) * log_shocks) / 2

    def _moments(self, factors: Floats, covariance: Floats) -> tuple[Floats, Moments]:
        """E[f f'] summed over each stretch, as (stretch, ·), and the moments of f with its lag."""
        periods, size = factors.shape
        rows = covariance.reshape(periods, -1)
        summed = np.vstack([np.add.reduceat(rows, self._starts), rows[0], rows[-1]])
        blocks = np.zeros((len(summed), 2 * size, size))
        blocks[:, self._inside] = summed[:, self._cells]
        products = blocks[:, :size] + blocks[:, :size].swapaxes(1, 2) * (1 - np.eye(size))
        products += [factors[months].T.dot(factors[months]) for months in self._months]
        now = products[:-2].sum(axis=0)
        lagged = blocks[:-2, size:].sum(axis=0) + factors[1:].T @ factors[:-1]
        first, total = np.zeros((2, 2 * size, 2 * size))
        first[:size, :size] = products[-2]
        total[:size, :size], total[size:, size:] = now, now - products[-1]
        total[:size, size:], total[size:, :size] = lagged, lagged.T
        return products[:-2].reshape(-1, size * size), Moments(first[None], total, periods)


def _inverse(covariance: Floats) -> tuple[Floats, float]:
    """The inverse of a covariance matrix, and the log-determinant of that covariance."""
    root = cholesky(covariance)
    return solve_by(root, np.eye(len(root))), 2 * np.log(root.diagonal()).sum()
