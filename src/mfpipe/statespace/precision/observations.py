"""The paths that agree with exact observations.

They are x = known + B z, where z holds the *free values*. The columns of B are a basis of the null
space of the observations: adding one to a path changes no observation. For example, a basis vector
may shift output between two months of a quarter. Each covers a few periods of one series, so the
precision of z is banded, however long the sample.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from mfpipe.arrays import Flags, Floats, Integers
from mfpipe.statespace.precision.basis import NullBasis, Vectors, tabulate


class Aggregated(NamedTuple):
    """A series seen through weighted sums of its level over blocks of periods.

    The path is the `differences`-th difference of the level, so the level has that many more
    periods, at its front. Blocks do not overlap.
    """

    ends: Integers  # (block,) the path's period in which each block ends, ascending
    weights: Floats  # (block, period in the block)
    totals: Floats  # (block,)
    differences: int = 0
    # (block,) True where the change from the earlier totals is not an observation, as after a gap
    # in a likelihood of changes. This needs the same weights, summing to one, in every block.
    unlinked: Flags | None = None


class Noisy(NamedTuple):
    """A series seen as the `differences`-th difference of a level that has errors.

    The errors are independent. One of infinite variance stands for a blank level, so the changes
    around it count only through what the levels on both sides imply.
    """

    values: Floats  # (time,), NaN if missing
    noise: Floats  # (time,) the variance of the level's error; zero where `values` is missing
    differences: int


class Level(NamedTuple):
    """The level of an aggregated series, as known + loadings · z."""

    known: Floats
    loadings: scipy.sparse.csr_array


class Observations(NamedTuple):
    known: Floats  # (series, time): one path that agrees with all the data
    moves: NullBasis  # B, the basis of the null space of the observations
    seen: int  # the number of observations
    log_jacobian: float  # turns the density of the path into that of the observations
    levels: dict[int, Level]  # of the aggregated series; without the basis vectors of `unlinked`
    # (vector,) the precision of a free value that is the error of a `Noisy` level, or else zero.
    # Empty if all are zero. With `Noisy` series, the likelihood is not defined.
    precision: Floats = np.empty(0)

    def with_known(self, known: Floats) -> Observations:
        """The same pattern of observations, with other values."""
        return self._replace(known=known)

    def standardised(self, mean: Floats, scale: Floats) -> Observations:
        """Subtract `mean` from the first series and divide them by `scale`."""
        known, precision = self.known.copy(), self.precision
        known[: len(mean)] = (known[: len(mean)] - mean[:, None]) / scale[:, None]
        if len(precision):
            scales = np.pad(scale, (0, len(known) - len(scale)))
            precision = precision * scales[self.moves.series[self.moves.shape]] ** 2
        return self._replace(known=known, precision=precision)

    def loadings(self, functionals: scipy.sparse.sparray) -> Floats:
        """`functionals` · B, where each row of `functionals` has weights on the flattened path."""
        start, shape, series, _, values = self.moves
        vector, step = np.nonzero(values[shape])
        cells = series[shape[vector]] * self.known.shape[1] + start[vector] + step
        basis = scipy.sparse.csc_array(
            (values[shape[vector], step], (cells, vector)), shape=(self.known.size, len(start))
        )
        return (functionals @ basis).toarray(order="C")


def observe(
    columns: Sequence[Floats | Aggregated | Noisy],
    periods: int,
    latent: int = 0,
    delay: int = 0,
    likelihood: bool = True,
) -> Observations:
    """Describe the data on a path: for each series its values (NaN if missing) or aggregates.

    `latent` further series, such as factors, are never observed. With a `delay` the path is that
    much longer, and aggregates over several periods come that much later in it: an equation for
    them can then hold leads of the other series. Without `likelihood` this takes half as long, and
    `log_jacobian` is NaN.
    """
    periods += delay
    columns = [*columns, *[np.empty(0)] * latent]
    known, every = np.zeros((len(columns), periods)), np.ones(periods, bool)
    blocks, level_parts, noisy, log_jacobian = [], {}, {}, 0.0 if likelihood else np.nan
    for series, column in enumerate(columns):
        if isinstance(column, Aggregated):
            column = _delayed(column, delay)
            level, basis = level_parts[series] = _level(column, periods), _basis(column, periods)
            known[series] = np.diff(level, column.differences)
            vectors = Vectors.joined(basis.differenced(column.differences), _unlinked_basis(column))
            vectors = vectors.within(every)
            if likelihood:
                log_jacobian += _log_jacobian(column, vectors, periods)
        else:
            values = column.values if isinstance(column, Noisy) else column
            free = every.copy()
            free[: len(values)] = np.isnan(values)
            known[series, : len(values)] = np.nan_to_num(values)
            vectors = Vectors.units(np.flatnonzero(free))
            if isinstance(column, Noisy):
                uncertain, differences = np.flatnonzero(column.noise), column.differences
                errors = Vectors.units(uncertain + differences).differenced(differences)
                vectors = Vectors.joined(errors.within(~free), vectors)
                noisy[series] = 1 / column.noise[uncertain]
        blocks.append(vectors)

    moves, position = tabulate(blocks)
    positions = np.split(position, np.cumsum([len(block.start) for block in blocks]))
    levels = {
        series: Level(level, basis.matrix(len(level), positions[series], len(position)))
        for series, (level, basis) in level_parts.items()
    }
    precision = np.zeros(len(position))
    for series, precisions in noisy.items():
        precision[positions[series][: len(precisions)]] = precisions
    seen = known.size - len(position)
    return Observations(
        known, moves, seen, log_jacobian, levels, precision if precision.any() else np.empty(0)
    )


def known_path(
    columns: Sequence[Floats | Aggregated | Noisy], like: Observations, delay: int = 0
) -> Floats:
    """The `known` of `observe`, for other values in the same pattern as those of `like`."""
    known = np.zeros(like.known.shape)
    for row, column in zip(known, columns, strict=False):
        if isinstance(column, Aggregated):
            row[:] = np.diff(_level(_delayed(column, delay), len(row)), column.differences)
        else:
            values = column.values if isinstance(column, Noisy) else column
            row[: len(values)] = np.nan_to_num(values)
    return known


def _delayed(column: Aggregated, delay: int) -> Aggregated:
    return column._replace(ends=column.ends + delay * (column.weights.shape[1] > 1))


def _cells(column: Aggregated) -> Integers:
    """(block, period in the block): positions in the level."""
    return column.ends[:, None] + column.differences + np.arange(1 - column.weights.shape[1], 1)


def _level(column: Aggregated, periods: int) -> Floats:
    """One level that agrees with the totals."""
    cells, flat = _cells(column), column.totals / column.weights.sum(axis=1)
    every = np.arange(periods + column.differences)
    return np.interp(every, cells.ravel(), np.repeat(flat, cells.shape[1]))


def _basis(column: Aggregated, periods: int) -> Vectors:
    """A basis of the changes in the level that preserve the totals.

    A period outside every total has a unit vector. Inside a total, a basis vector raises one period
    and lowers the next, so that the weighted sum stays the same.
    """
    block, offset = np.nonzero(column.weights)
    bound, weight = _cells(column)[block, offset], column.weights[block, offset]
    is_alone = np.ones(periods + column.differences, bool)
    is_alone[bound] = False
    paired = np.flatnonzero(block[1:] == block[:-1])
    distance = bound[paired + 1] - bound[paired]
    transfers = np.zeros((len(paired), distance.max(initial=0) + 1))
    transfers[:, 0] = 1.0
    transfers[np.arange(len(paired)), distance] = -weight[paired] / weight[paired + 1]
    alone = Vectors.units(np.flatnonzero(is_alone))
    return Vectors.joined(alone, Vectors(bound[paired], transfers))


def _unlinked_basis(column: Aggregated) -> Vectors:
    """Basis vectors that each alter one change of the totals, and no other.

    With first differences this is a step in the level; with second differences, a change of slope.
    """
    blocks = np.flatnonzero(False if column.unlinked is None else column.unlinked)
    width = column.weights.shape[1]
    start = column.ends[blocks] - width + 1
    if column.differences < 2:
        return Vectors.units(start)
    centre = column.weights[blocks] @ np.arange(width) - width  # of the block before
    return Vectors(start, np.column_stack([-centre, 1 + centre]))


def _log_jacobian(column: Aggregated, vectors: Vectors, periods: int) -> float:
    """½ log(det B'B / det C C'), where the rows of C give the observations from the path."""
    blocks, width = column.weights.shape
    used = np.arange(blocks) >= column.differences
    if column.unlinked is not None:
        used &= ~column.unlinked
    weights = column.weights[used]
    for _ in range(column.differences):
        padded = np.pad(weights, ((0, 0), (width - 1, width - 1)))
        weights = np.lib.stride_tricks.sliding_window_view(padded, width, axis=1).sum(axis=2)
    cells = column.ends[used, None] + np.arange(1 - weights.shape[1], 1)
    rows = np.indices(cells.shape)[0]
    design = scipy.sparse.csr_array(
        (weights.ravel(), (rows.ravel(), cells.ravel())), shape=(len(cells), periods)
    )
    basis = vectors.matrix(periods, np.arange(count := len(vectors.start)), count)
    return (_log_determinant(basis.T @ basis) - _log_determinant(design @ design.T)) / 2


def _log_determinant(matrix: scipy.sparse.sparray) -> float:
    if not matrix.shape[0]:
        return 0.0
    return float(
        np.log(np.abs(scipy.sparse.linalg.splu(scipy.sparse.csc_array(matrix)).U.diagonal())).sum()
    )
