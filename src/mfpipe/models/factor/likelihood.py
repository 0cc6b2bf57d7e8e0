"""The factor model's likelihood over a vector that is free of units and of constraints.

The series and the factors are a structural VAR in which the factors are unobserved, so one banded
factorisation gives the likelihood, the smoother and the exact score. Each specific variance is
(`LEAST_SHARE` + s²) times the series' variance, with s free, so a variance of zero is an ordinary
maximum at s = 0.
"""

import numpy as np

from mfpipe.arrays import Floats
from mfpipe.models.factor import kernels
from mfpipe.models.factor.parameters import Orders, Parameters
from mfpipe.models.monthly.data import MonthlyData
from mfpipe.statespace.precision.observations import Observations
from mfpipe.statespace.precision.posterior import Posterior
from mfpipe.statespace.process import start_at_zero

# σ² = (LEAST_SHARE + s²) · the series' variance, with s free. A variance whose estimate is zero
# is then an interior maximum at s = 0, where the precision 1/σ² is still accurate.
LEAST_SHARE = 1e-6


def monthly_deviations(data: MonthlyData) -> Floats:
    """The standard deviation that each series' monthly path would have if it were white noise."""
    norms = [np.linalg.norm(data.path_weights(index)) for index in range(len(data.names))]
    return data.deviation / norms


class FactorLikelihood:
    """The point is Λ (lower trapezoid), Φ, ψ and s, with Λ in units of the `deviations`."""

    def __init__(self, observations: Observations, deviations: Floats, orders: Orders) -> None:
        self.observations, self.deviations, self.orders = observations, deviations, orders
        size, (count, lags, error_lags) = len(deviations), orders
        self._free = np.tri(size, count, dtype=bool)
        self._units = deviations[np.nonzero(self._free)[0]]  # of each free loading
        ends = np.cumsum([0, self._free.sum(), lags * count**2, error_lags * size, size]).tolist()
        self._loadings, self._factor_phi, self._error_phi, self._roots = map(slice, ends, ends[1:])

    def pack(self, parameters: Parameters) -> Floats:
        loadings, factor_phi, error_phi, error_var = parameters.triangular()
        roots = np.sqrt(np.maximum(error_var / self.deviations**2 - LEAST_SHARE, 0))
        relative = (loadings / self.deviations[:, None])[self._free]
        return np.concatenate([relative, factor_phi, error_phi, roots], axis=None)

    def unpack(self, point: Floats) -> Parameters:
        count, lags, error_lags = self.orders
        loadings = np.zeros(self._free.shape)
        loadings[self._free] = point[self._loadings] * self._units
        return Parameters(
            loadings,
            point[self._factor_phi].reshape(lags, count, count),
            point[self._error_phi].reshape(error_lags, len(loadings)),
            (LEAST_SHARE + point[self._roots] ** 2) * self.deviations**2,
        )

    def score(self, point: Floats) -> tuple[float, Floats]:
        """The log-likelihood and its gradient, by the chain rule from `Parameters.structure`."""
        parameters, roots = self.unpack(point), point[self._roots]
        structure = parameters.structure()
        posterior = Posterior(start_at_zero(structure), self.observations)
        gradient = kernels.chain_rule(
            structure, posterior.score(), parameters.loadings, *self.orders[1:]
        )
        gradient[self._loadings] *= self._units
        gradient[self._roots] *= roots / (LEAST_SHARE + roots**2)
        return posterior.loglike, gradient

    def inverse_information(self, point: Floats) -> Floats:
        """I / T for T months: every parameter is scaled so that a month's information is near 1."""
        return np.eye(len(point)) / self.observations.known.shape[1]
