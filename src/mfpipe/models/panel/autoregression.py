"""The score and the M-step of a stationary VAR with some coefficients fixed at zero."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mfpipe.arrays import Flags, Floats, Integers
from mfpipe.statespace.process import (
    cholesky,
    solve_by,
    stationary_covariance,
    stationary_start_score,
    structural_form,
)

MOST_HALVINGS = 12


class Gradient(NamedTuple):
    """Part of the score, and the inverse of its complete-data information."""

    values: Floats
    precondition: Callable[[Floats], Floats]


class Moments(NamedTuple):
    """Expected products of a stack (xₜ, xₜ₋₁, …), with zeros before the first period."""

    first: Floats  # (period, cell, cell), for each of the first few periods
    total: Floats  # summed over all
    periods: int

    def split(self, order: int) -> Floats:
        """The first `order` periods one by one, then the sum of the rest."""
        first = self.first[:order]
        return np.concatenate([first, (self.total - first.sum(axis=0))[None]])

    def select(self, cells: Integers) -> "Moments":
        first, total = self.first[:, cells[:, None], cells], self.total[cells[:, None], cells]
        return Moments(first, total, self.periods)

    def mapped(self, matrix: Floats) -> "Moments":
        return Moments(matrix @ self.first @ matrix.T, matrix @ self.total @ matrix.T, self.periods)


class Autoregression:
    """A VAR as a vector of free parameters.

    They are the allowed coefficients, and the Cholesky factor of Σ − `floor`·I with its diagonal in
    logarithms. Methods take the `Moments` of order + 1 periods, and raise LinAlgError if the VAR is
    not stationary.
    """

    def __init__(self, order: int, effects: Flags, correlations: Flags, floor: float = 0.0) -> None:
        """`effects` marks the free coefficients of each lag, and `correlations` those of Σ.

        `correlations` must be block diagonal, and allow every pair that `effects` allows.
        """
        self.order, self.size, self._correlations = order, len(effects), correlations
        self._rows, self._columns = np.nonzero(np.tile(effects, order))
        self._lower = np.tril(correlations)
        self._on_diagonal = np.eye(self.size, dtype=bool)[self._lower]
        self._floor = floor * np.eye(self.size)
        self.count = len(self._rows) + int(self._lower.sum())

    def pack(self, phi: Floats, covariance: Floats) -> Floats:
        wide = phi.swapaxes(0, 1).reshape(self.size, -1)
        entries = self._excess_root(covariance)[self._lower]
        entries[self._on_diagonal] = np.log(entries[self._on_diagonal])
        return np.append(wide[self._rows, self._columns], entries)

    def unpack(self, point: Floats) -> tuple[Floats, Floats]:
        root = self._root(point[len(self._rows) :])
        np.fill_diagonal(root, np.exp(root.diagonal()))
        return self._lagged(self._wide(point[: len(self._rows)])), root @ root.T + self._floor

    def gradient(self, phi: Floats, covariance: Floats, moments: Moments) -> Gradient:
        by_phi, by_covariance, information = self._slopes(phi, covariance, moments)
        root, cut = self._excess_root(covariance), len(self._rows)
        stretch = np.where(self._on_diagonal, root[self._lower], 1)

        def precondition(vector: Floats) -> Floats:
            relative = np.tril(root.T @ self._root(vector[cut:] / stretch))
            relative[np.diag_indices(self.size)] /= 2
            step = (root @ relative)[self._lower] / (moments.periods * stretch)
            return np.append(np.linalg.solve(information, vector[:cut]), step)

        by_root = (2 * by_covariance @ root)[self._lower] * stretch
        return Gradient(np.append(by_phi, by_root), precondition)

    def improve(
        self, phi: Floats, covariance: Floats, moments: Moments, first: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The M-step: least squares, corrected for the stationary start.

        The step is halved until the expected log-likelihood does not fall. `first` is the
        stationary covariance, if it is known.
        """
        if first is None and self.order:
            first = stationary_covariance(phi, covariance)
        by_phi, by_covariance, information = self._slopes(phi, covariance, moments, first)
        step = self._wide(np.linalg.solve(information, by_phi).astype(float))
        lagged = moments.split(self.order)[-1, self.size :, self.size :]
        change = 2 * covariance @ by_covariance @ covariance - step @ lagged @ step.T
        change = (change + change.T) * self._correlations / (2 * moments.periods)
        before = self._expected_loglike(phi, covariance, moments, first)
        for share in 0.5 ** np.arange(MOST_HALVINGS):
            trial = phi + share * self._lagged(step), covariance + share * change
            try:
                self._excess_root(trial[1])
                if self._expected_loglike(*trial, moments) >= before:
                    return trial
            except np.linalg.LinAlgError:
                continue
        return phi, covariance

    def _excess_root(self, covariance: Floats) -> Floats:
        return cholesky(covariance - self._floor)

    def _expected_loglike(
        self, phi: Floats, covariance: Floats, moments: Moments, first: Floats | None = None
    ) -> float:
        """Less its constant. The first `order` periods have the stationary distribution."""
        size, parts = self.size, moments.split(self.order)
        to_shocks = np.hstack([np.eye(size), *-phi])
        squares = to_shocks.dot(parts[-1]).dot(to_shocks.T)
        total = _normal_loglike(covariance, squares, moments.periods - self.order)
        if self.order:
            first = stationary_covariance(phi, covariance) if first is None else first
            total += _normal_loglike(first, parts[-2, :-size, :-size], 1)
        return total

    def _slopes(
        self, phi: Floats, covariance: Floats, moments: Moments, first: Floats | None = None
    ) -> tuple[Floats, Floats, Floats]:
        """The score in the free coefficients and in Σ, and the coefficients' information."""
        size, structure = self.size, structural_form(phi, covariance)
        parts = moments.split(self.order)
        score = -structure @ parts[-1]
        if self.order:
            score += stationary_start_score(structure, parts[-2, :-size, :-size], first)
        whitener = structure[:, :size]
        relative = score @ structure.T + (moments.periods - self.order) * np.eye(size)
        by_covariance = -whitener.T @ relative @ whitener / 2
        rows, columns = self._rows, size + self._columns
        precision = whitener.T @ whitener
        information = precision.take(rows, 0).take(rows, 1)
        information *= parts[-1].take(columns, 0).take(columns, 1)
        return -(whitener.T @ score)[rows, columns], by_covariance, information

    def _wide(self, free: Floats) -> Floats:
        wide = np.zeros((self.size, self.order * self.size))
        wide[self._rows, self._columns] = free
        return wide

    def _lagged(self, wide: Floats) -> Floats:
        return wide.reshape(self.size, self.order, self.size).swapaxes(0, 1)

    def _root(self, free: Floats) -> Floats:
        root = np.zeros((self.size, self.size))
        root[self._lower] = free
        return root


def _normal_loglike(covariance: Floats, squares: Floats, count: int) -> float:
    """The log-density of `count` normal vectors whose outer products sum to `squares`."""
    root = cholesky(covariance)
    misfit = solve_by(root, squares).trace()
    return float(-count * np.log(root.diagonal()).sum() - misfit / 2)
