"""The basis vectors of the paths that agree with the data. Each covers a few periods."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from mfpipe.arrays import Flags, Floats, Integers


class NullBasis(NamedTuple):
    """The columns of B, in order of `start`. A *shape* is a vector apart from its start.

    Most basis vectors share one of a few shapes, and each shape is stored once.
    """

    start: Integers  # (vector,) first period
    shape: Integers  # (vector,) row of the three arrays below
    series: Integers  # (shape,)
    length: Integers  # (shape,)
    values: Floats  # (shape, period)

    def since(self, period: int) -> NullBasis:
        """The vectors that start in this period or later, with time counted from it."""
        first = self.start.searchsorted(period)
        return self._replace(start=self.start[first:] - period, shape=self.shape[first:])


class Vectors(NamedTuple):
    """Some vectors of one series, each zero outside a few periods."""

    start: Integers  # (vector,)
    values: Floats  # (vector, period from its start)

    @classmethod
    def units(cls, periods: Integers) -> Vectors:
        return cls(periods, np.ones((len(periods), 1)))

    @classmethod
    def joined(cls, *parts: Vectors) -> Vectors:
        start = np.concatenate([part.start for part in parts])
        values = np.zeros((len(start), max(part.values.shape[1] for part in parts)))
        first = 0
        for _, block in parts:
            values[first : first + len(block), : block.shape[1]] = block
            first += len(block)
        return cls(start, values)

    @property
    def periods(self) -> Integers:
        """The period of each entry of `values`."""
        return self.start[:, None] + np.arange(self.values.shape[1])

    def differenced(self, differences: int) -> Vectors:
        """From a level to its path, whose first period is the level's period `differences`."""
        values = np.diff(np.pad(self.values, ((0, 0), (differences,) * 2)), differences)
        return Vectors(self.start - differences, values)

    def within(self, kept: Flags) -> Vectors:
        """Zero wherever `kept(period)` is false, and before and after its periods."""
        inside = np.pad(kept, 1).take(self.periods + 1, mode="clip")
        return self._replace(values=np.where(inside, self.values, 0.0))

    def matrix(self, periods: int, columns: Integers, width: int) -> scipy.sparse.csr_array:
        """A matrix of that `width`, with the vectors in its `columns`."""
        vector, step = np.nonzero(self.values)
        cells = self.start[vector] + step, columns[vector]
        return scipy.sparse.csr_array((self.values[vector, step], cells), shape=(periods, width))


def tabulate(by_series: Sequence[Vectors]) -> tuple[NullBasis, Integers]:
    """Sort the basis vectors of all series by time, and find their distinct shapes.

    Also returns the position of each vector after sorting.
    """
    series = np.repeat(np.arange(len(by_series)), [len(part.start) for part in by_series])
    start, padded = Vectors.joined(*by_series)
    zeros_before = (padded != 0).argmax(axis=1)
    vector, step = np.nonzero(padded)
    length = np.zeros(len(start), np.int64)
    np.maximum.at(length, vector, step - zeros_before[vector] + 1)
    values = np.zeros((len(start), length.max(initial=1)))
    values[vector, step - zeros_before[vector]] = padded[vector, step]

    # This is `np.unique(keys, axis=0)`, in a tenth of the time.
    keys = np.column_stack([series, length, values])
    ranking = np.lexsort(keys.T[::-1])
    is_new = np.diff(keys[ranking], axis=0, prepend=-1).any(axis=1)
    shape, firsts = np.empty(len(start), np.int64), ranking[is_new]
    shape[ranking] = is_new.cumsum() - 1

    start = (start + zeros_before).astype(np.int64)
    order = np.argsort(start, kind="stable")
    shapes = series[firsts].astype(np.int64), length[firsts], values[firsts]
    return NullBasis(start[order], shape[order], *shapes), np.argsort(order)
