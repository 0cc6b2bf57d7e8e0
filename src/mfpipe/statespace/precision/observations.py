"""The paths that agree with exact observations.

They are x = known + B z, where z holds the *free values*. The columns of B are a basis of the null
space of the observations: adding one to a path changes no observation. For example, a basis vector
may shift output between two months of a quarter. Each covers a few periods of one series, so the
precision of z is banded, however long the sample.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from mfpipe.arrays import Flags, Floats, Integers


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


class NullBasis(NamedTuple):
    """The columns of B, in order of `start`. A *shape* is a vector apart from its start.

    Most basis vectors share one of a few shapes, and each shape is stored once.
    """

    start: Integers  # (vector,) first period
    shape: Integers  # (vector,) row of the three arrays below
    series: Integers  # (shape,)
    length: Integers  # (shape,)
    values: Floats  # (shape, period)


class Level(NamedTuple):
    """The level of an aggregated series, as known + loadings · z."""

    known: Floats
    loadings: sparse.csr_array


class Observations(NamedTuple):
    known: Floats  # (series, time): one path that agrees with all the data
    moves: NullBasis  # B, the basis of the null space of the observations
    seen: int  # the number of observations
    log_jacobian: float  # turns the density of the path into that of the observations
    levels: dict[int, Level]  # of the aggregated series; without the basis vectors of `unlinked`
    # (vector,) the precision of a free value that is the error of a `Noisy` level, or else zero.
    # Empty if all are zero. With `Noisy` series, the likelihood is not defined.
    precision: Floats = np.empty(0)

    def with_known(self, known: Floats) -> "Observations":
        """The same pattern of observations, with other values."""
        return self._replace(known=known)

    def standardised(self, mean: Floats, scale: Floats) -> "Observations":
        """Subtract `mean` from the first series and divide them by `scale`."""
        known, precision = self.known.copy(), self.precision
        known[: len(mean)] = (known[: len(mean)] - mean[:, None]) / scale[:, None]
        if len(precision):
            scales = np.pad(scale, (0, len(known) - len(scale)))
            precision = precision * scales[self.moves.series[self.moves.shape]] ** 2
        return self._replace(known=known, precision=precision)

    def loadings(self, functionals: sparse.sparray) -> Floats:
        """`functionals` · B, where each row of `functionals` has weights on the flattened path."""
        start, shape, series, _, values = self.moves
        vector, step = np.nonzero(values[shape])
        cells = series[shape[vector]] * self.known.shape[1] + start[vector] + step
        basis = sparse.csc_array(
            (values[shape[vector], step], (cells, vector)), shape=(self.known.size, len(start))
        )
        return (functionals @ basis).toarray(order="C")


def observe(
    columns: Sequence[Floats | Aggregated | Noisy], periods: int, latent: int = 0, delay: int = 0
) -> Observations:
    """Describe the data on a path: for each series its values (NaN if missing) or aggregates.

    `latent` further series, such as factors, are never observed. With a `delay` the path is that
    much longer, and aggregates over several periods come that much later in it: an equation for
    them can then hold leads of the other series.
    """
    periods += delay
    columns = [*columns, *[np.empty(0)] * latent]
    known = np.zeros((len(columns), periods))
    blocks, level_parts, noisy, log_jacobian = [], {}, {}, 0.0
    for series, column in enumerate(columns):
        if isinstance(column, Aggregated):
            column = _delayed(column, delay)
            level, level_basis = _level_and_basis(column, periods)
            difference = _difference_matrix(periods, column.differences)
            known[series] = difference @ level
            blocks.append(
                sparse.hstack([difference @ level_basis, _unlinked_basis(column, periods)])
            )
            level_parts[series] = (level, level_basis)
            log_jacobian += _log_jacobian(column, blocks[-1])
        else:
            values = column.values if isinstance(column, Noisy) else column
            known[series, : len(values)] = np.nan_to_num(values)
            free = np.ones(periods, bool)
            free[: len(values)] = np.isnan(values)
            blocks.append(sparse.eye_array(periods, format="csc")[:, free])
            if isinstance(column, Noisy):
                uncertain, differences = np.flatnonzero(column.noise), column.differences
                effects = _difference_matrix(periods, differences)[:, uncertain + differences]
                blocks[-1] = sparse.hstack([effects.multiply(~free[:, None]), blocks[-1]])
                noisy[series] = 1 / column.noise[uncertain]

    basis, position = _tabulate(blocks)
    first_vector = np.cumsum([0] + [block.shape[1] for block in blocks])
    levels = {}
    for series, (level, level_basis) in level_parts.items():
        entries = level_basis.tocoo()
        where = (entries.row, position[first_vector[series] + entries.col])
        levels[series] = Level(
            level, sparse.csr_array((entries.data, where), shape=(len(level), len(position)))
        )
    precision = np.zeros(len(position))
    for series, precisions in noisy.items():
        precision[position[first_vector[series] + np.arange(len(precisions))]] = precisions
    seen = known.size - len(position)
    return Observations(
        known, basis, seen, log_jacobian, levels, precision if precision.any() else np.empty(0)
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


def _level_and_basis(column: Aggregated, periods: int) -> tuple[Floats, sparse.csc_array]:
    """One level that agrees with the totals, and a basis of the changes that preserve them."""
    size = periods + column.differences
    cells, weights = _cells(column), column.weights

    # A period outside every total has a unit vector. Inside a total, a basis vector raises one
    # period and lowers the next, so that the weighted sum stays the same.
    block, offset = np.nonzero(weights)
    bound, weight = cells[block, offset], weights[block, offset]
    alone = np.setdiff1d(np.arange(size), bound)
    paired = np.flatnonzero(block[1:] == block[:-1])
    transfers = len(alone) + np.arange(len(paired))
    values = np.concatenate(
        [np.ones(len(alone) + len(paired)), -weight[paired] / weight[paired + 1]]
    )
    rows = np.concatenate([alone, bound[paired], bound[paired + 1]])
    vectors = np.concatenate([np.arange(len(alone)), transfers, transfers])
    return _level(column, periods), sparse.csc_array(
        (values, (rows, vectors)), shape=(size, len(alone) + len(paired))
    )


def _difference_matrix(periods: int, differences: int) -> sparse.csr_array:
    matrix = sparse.eye_array(periods + differences, format="csr")
    for _ in range(differences):
        matrix = matrix[1:] - matrix[:-1]
    return matrix


def _unlinked_basis(column: Aggregated, periods: int) -> sparse.csc_array:
    """Basis vectors that each alter one change of the totals, and no other.

    With first differences this is a step in the level; with second differences, a change of slope.
    """
    blocks = np.flatnonzero(False if column.unlinked is None else column.unlinked)
    basis = sparse.lil_array((periods, len(blocks)))
    width = column.weights.shape[1]
    for vector, block in enumerate(blocks):
        first = column.ends[block] - width + 1
        centre = column.weights[block] @ np.arange(width) - width  # of the block before
        shape = {1: [1.0], 2: [-centre, 1 + centre]}[column.differences]
        shape = shape[: periods - first]
        basis[first : first + len(shape), [vector]] = np.array(shape)[:, None]
    return basis.tocsc()


def _log_jacobian(column: Aggregated, basis: sparse.sparray) -> float:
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
    design = sparse.csr_array(
        (weights.ravel(), (rows.ravel(), cells.ravel())), shape=(len(cells), basis.shape[0])
    )
    return (_log_determinant(basis.T @ basis) - _log_determinant(design @ design.T)) / 2


def _log_determinant(matrix: sparse.sparray) -> float:
    if not matrix.shape[0]:
        return 0.0
    return float(np.log(np.abs(splu(sparse.csc_array(matrix)).U.diagonal())).sum())


def _tabulate(blocks: Sequence[sparse.sparray]) -> tuple[NullBasis, Integers]:
    """Sort the basis vectors of all series by time, and find their distinct shapes.

    Also returns the position of each vector after sorting.
    """
    series = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
    matrix = sparse.csc_array(sparse.hstack(blocks))
    matrix.eliminate_zeros()
    matrix.sort_indices()
    start = matrix.indices[matrix.indptr[:-1]].astype(np.int64)
    length = matrix.indices[matrix.indptr[1:] - 1] - start + 1
    values = np.zeros((len(start), length.max(initial=1)))
    vector = np.repeat(np.arange(len(start)), np.diff(matrix.indptr))
    values[vector, matrix.indices - start[vector]] = matrix.data

    shapes, shape = np.unique(
        np.column_stack([series, length, values]), axis=0, return_inverse=True
    )
    order = np.argsort(start, kind="stable")
    basis = NullBasis(
        start[order],
        shape.ravel()[order].astype(np.int64),
        shapes[:, 0].astype(np.int64),
        shapes[:, 1].astype(np.int64),
        np.ascontiguousarray(shapes[:, 2:]),
    )
    return basis, np.argsort(order)
