"""The parameters of the factor model, in the rotation that suits each use."""

from typing import NamedTuple

import numpy as np

from mfpipe.arrays import Floats
from mfpipe.statespace.process import stationary_covariance

WORST_ROTATION = 1e5  # the condition number of the anchors' loadings
ENOUGH_NEW = 0.1  # of the most that any series would add


class Parameters(NamedTuple):
    """xₜ = loadings fₜ + N(0, diag error_var);  fₜ = phi fₜ₋₁ + N(0, I).

    Unit shocks keep the algebra well conditioned, whichever series come first.
    """

    loadings: Floats  # (series, factor)
    phi: Floats  # (factor, factor)
    error_var: Floats  # (series,)

    @classmethod
    def whitened(
        cls, loadings: Floats, phi: Floats, cov: Floats, error_var: Floats
    ) -> "Parameters":
        """From factors whose shocks have the covariance `cov`."""
        root = np.linalg.cholesky(cov)
        return cls(loadings @ root, np.linalg.solve(root, phi @ root), error_var)

    def anchors(self) -> list[int]:
        """The series that define the factors: the first ones, unless they cannot be told apart.

        Series tied by an identity may be that alike. Then each next one is the first that adds
        enough to those before it.
        """
        count, chosen, rest = len(self.phi), [], self.loadings
        if np.linalg.cond(rest[:count]) < WORST_ROTATION:
            return list(range(count))
        for _ in range(count):
            sizes = np.linalg.norm(rest, axis=1)
            chosen.append(int(np.argmax(sizes >= ENOUGH_NEW * sizes.max())))
            direction = rest[chosen[-1]] / sizes[chosen[-1]]
            rest = rest - np.outer(rest @ direction, direction)
        return chosen

    def identified(self, anchors: list[int]) -> tuple[Floats, Floats, Floats]:
        """Loadings that are I in these rows, and the phi and shock covariance of those factors."""
        top = self.loadings[anchors]
        inverse = np.linalg.inv(top)
        loadings = self.loadings @ inverse
        loadings[anchors] = np.eye(len(top))
        return loadings, top @ self.phi @ inverse, top @ top.T

    def turned_to(self, loadings: Floats) -> "Parameters":
        """The same model, rotated as close as it gets to these loadings."""
        left, _, right = np.linalg.svd(self.loadings.T @ loadings)
        turn = left @ right
        return Parameters(self.loadings @ turn, turn.T @ self.phi @ turn, self.error_var)

    def factor_variance(self) -> Floats:
        return stationary_covariance(self.phi[None], np.eye(len(self.phi)))

    def packed(self) -> Floats:
        return np.concatenate([self.loadings, self.phi, np.sqrt(self.error_var)], axis=None)

    def unpacked(self, vector: Floats) -> "Parameters":
        """Parameters of the same shape."""
        loadings, phi, deviations = np.split(vector, np.cumsum([self.loadings.size, self.phi.size]))
        return Parameters(
            loadings.reshape(self.loadings.shape), phi.reshape(self.phi.shape), deviations**2
        )
