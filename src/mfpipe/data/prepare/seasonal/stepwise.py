"""Least squares that gains and loses one regressor at a time."""

import numpy as np

from mfpipe.arrays import Floats

COLLINEAR = 1e-4  # a column with less than this share of its squares left brings nothing new


class Stepwise:
    """Least squares of `target` on a changing choice of `columns`, by Gram and Schmidt's method."""

    def __init__(self, columns: Floats, target: Floats) -> None:
        self._columns, self._target = columns, target
        self._squares = np.einsum("ij,ij->j", columns, columns)
        self._dropped = np.zeros(columns.shape[1], dtype=bool)  # none returns, so a search ends
        self.chosen: list[int] = []
        self._restart(np.empty((len(target), 0)))

    def _restart(self, basis: Floats) -> None:
        self._basis, self.residuals = basis, self._target - basis @ (self._target @ basis)
        self._unexplained = self._squares - ((basis.T @ self._columns) ** 2).sum(axis=0)
        self._products = self.residuals @ self._columns

    def gains(self) -> Floats:
        """How much each column would lower the sum of squares."""
        is_new = self._unexplained > COLLINEAR * (1 + self._squares)
        return self._products**2 / np.where(is_new & ~self._dropped, self._unexplained, np.inf)

    def losses(self) -> Floats:
        """How much the sum of squares would rise without each chosen column."""
        inverse = np.linalg.inv(self._basis.T @ self._columns[:, self.chosen])
        return (inverse @ (self._target @ self._basis)) ** 2 / (inverse**2).sum(axis=1)

    def add(self, index: int) -> None:
        direction = self._columns[:, index] - self._basis @ (self._columns[:, index] @ self._basis)
        direction /= np.linalg.norm(direction)
        loadings, size = direction @ self._columns, direction @ self.residuals
        self.chosen.append(index)
        self._basis = np.column_stack([self._basis, direction])
        self._unexplained -= loadings**2
        self._products -= size * loadings
        self.residuals = self.residuals - size * direction

    def drop(self, index: int) -> None:
        self.chosen.remove(index)
        self._dropped[index] = True
        self._restart(np.linalg.qr(self._columns[:, self.chosen])[0])
