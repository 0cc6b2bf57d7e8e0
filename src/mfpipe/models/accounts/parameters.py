"""The parameters of the factor model, and rotations of the factors.

The first K series, the *anchors*, define the factors. If they are nearly collinear, others are
used, and the fit's `anchor` names them. The months do not depend on that choice.
"""

from typing import NamedTuple

import numpy as np

from mfpipe.arrays import Floats
from mfpipe.statespace.process import stationary_covariance

WORST_ROTATION = 1e5  # the largest condition number of the anchors' loadings
ENOUGH_NEW = 0.1  # an anchor's independent loading, as a share of the largest available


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
        """Rotate factors whose shocks have the covariance `cov`, so that it becomes I."""
        root = np.linalg.cholesky(cov)
        return cls(loadings @ root, np.linalg.solve(root, phi @ root), error_var)

    def anchors(self) -> list[int]:
        """Return the indices of the K series that define the factors.

        These are the first K, unless their loadings are nearly collinear, as an identity can make
        them. In that case, each anchor is the first series whose loadings are sufficiently
        independent of the earlier anchors'.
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
        """Return the loadings, phi and shock covariance when the `anchors` have the loadings I."""
        top = self.loadings[anchors]
        inverse = np.linalg.inv(top)
        loadings = self.loadings @ inverse
        loadings[anchors] = np.eye(len(top))
        return loadings, top @ self.phi @ inverse, top @ top.T

    def turned_to(self, loadings: Floats) -> "Parameters":
        """Return the same model, rotated to be closest to these `loadings` (Procrustes)."""
        left, _, right = np.linalg.svd(self.loadings.T @ loadings)
        turn = left @ right
        return Parameters(self.loadings @ turn, turn.T @ self.phi @ turn, self.error_var)

    def factor_variance(self) -> Floats:
        return stationary_covariance(self.phi[None], np.eye(len(self.phi)))

    def packed(self) -> Floats:
        return np.concatenate([self.loadings, self.phi, np.sqrt(self.error_var)], axis=None)

    def unpacked(self, vector: Floats) -> "Parameters":
        """Invert `packed`: return parameters of the same shapes, with the values in `vector`."""
        loadings, phi, deviations = np.split(vector, np.cumsum([self.loadings.size, self.phi.size]))
        return Parameters(
            loadings.reshape(self.loadings.shape), phi.reshape(self.phi.shape), deviations**2
        )
