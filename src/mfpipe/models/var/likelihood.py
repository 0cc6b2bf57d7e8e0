"""The VAR's likelihood over the vector of [L Φ₁ … Φₚ], where Σ = L L'."""

from typing import Literal

import numpy as np
from scipy.linalg import lapack

from mfpipe.arrays import Floats
from mfpipe.statespace.precision.observations import Observations
from mfpipe.statespace.precision.posterior import Posterior
from mfpipe.statespace.process import start_at_zero, start_stationary

Initial = Literal["zero", "stationary"]
STARTS = {"zero": start_at_zero, "stationary": start_stationary}


def regress(moment: Floats, periods: int, size: int) -> tuple[Floats, Floats]:
    """Least-squares `phi` and `sigma` from Σ X X', where X stacks the series and their lags."""
    _, slopes, failure = lapack.dposv(moment[size:, size:], moment[size:, :size])
    if failure:
        raise np.linalg.LinAlgError("the lags are collinear")
    sigma = (moment[:size, :size] - moment[:size, size:] @ slopes) / periods
    return slopes.reshape(-1, size, size).transpose(0, 2, 1), (sigma + sigma.T) / 2


class VarLikelihood:
    def __init__(self, observations: Observations, order: int, initial: Initial) -> None:
        self.observations, self.order, self.initial = observations, order, initial
        self.size = len(observations.known)
        self._free = np.ones((self.size, (order + 1) * self.size), bool)
        self._free[:, : self.size] = np.tri(self.size, dtype=bool)

    def pack(self, phi: Floats, sigma: Floats) -> Floats:
        return np.hstack([np.linalg.cholesky(sigma), *phi])[self._free]

    def unpack(self, point: Floats) -> tuple[Floats, Floats]:
        root, *phi = np.hsplit(self._matrix(point), self.order + 1)
        return np.array(phi), root @ root.T

    def _matrix(self, point: Floats) -> Floats:
        matrix = np.zeros(self._free.shape)
        matrix[self._free] = point
        return matrix

    def posterior(self, point: Floats) -> Posterior:
        matrix = self._matrix(point)
        whitener, singular = lapack.dtrtri(matrix[:, : self.size], lower=True)
        if singular:
            raise np.linalg.LinAlgError("the covariance of the shocks is singular")
        structure = -whitener @ matrix
        structure[:, : self.size] = whitener
        return Posterior(STARTS[self.initial](structure), self.observations)

    def score(self, point: Floats) -> tuple[float, Floats]:
        posterior = self.posterior(point)
        structure, by_structure = posterior.process.filters[-1], posterior.score()
        gradient = -structure[:, : self.size].T @ (by_structure * self._free)
        gradient[:, : self.size] = gradient @ structure.T
        return posterior.loglike, gradient[self._free]

    def em_step(self, point: Floats) -> tuple[float, Floats]:
        """One EM step. With a stationary start it ignores the first p months, and may not gain."""
        posterior = self.posterior(point)
        return posterior.loglike, self.pack(*regress(*posterior.moment, self.size))

    def inverse_information(self, point: Floats) -> Floats:
        size, (moment, periods) = self.size, self.posterior(point).moment
        root = self._matrix(point)[:, :size]
        covariance = np.zeros(self._free.shape * 2)
        lags = np.linalg.inv(moment[size:, size:])
        covariance[:, size:, :, size:] = np.einsum("ij,ab->iajb", root @ root.T, lags)
        for column in range(size):
            first, rest = root[:, column], root[:, column:]
            covariance[:, column, :, column] = (
                rest @ rest.T - np.outer(first, first) / 2
            ) / periods
        return covariance[self._free][:, self._free]
