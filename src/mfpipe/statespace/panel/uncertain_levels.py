"""Integrate out the errors of uncertain levels, as blanks and running months have.

A series' changes then contain E z, where z has the precision D, which is zero for a blank. The
precision Ω of the series' own errors becomes Ω − ΩE (E'ΩE + D)⁻¹ E'Ω. That changes only a *patch*
of a few cells around each uncertain level, and adds no unknown.
"""

from collections.abc import Callable

import numpy as np
import scipy

from mfpipe.arrays import Floats, Integers
from mfpipe.statespace.panel.ar_precision import ARPrecision


class UncertainLevels:
    """Further terms of an `ARPrecision`: one for each pair of cells in a patch.

    `noise(series, time)` is the variance of each level's error, and `differences(series)` says how
    often the levels were differenced. The change in the period of an uncertain level must be seen.
    """

    def __init__(self, patterns: ARPrecision, noise: Floats, differences: Integers) -> None:
        # Cells and levels are indices into the flattened panel.
        self._shape, periods = noise.shape, noise.shape[1]
        seen, levels = np.flatnonzero(patterns.of_cell >= 0), np.flatnonzero(noise)
        degrees = differences[levels // periods]
        last_moved = levels + np.minimum(degrees, periods - 1 - levels % periods)

        # A level reaches the cells of every lag pattern that has a change which it moves.
        oldest = seen - patterns.lags.max(axis=1)[patterns.of_cell.flat[seen]]
        first = seen.searchsorted(oldest[seen.searchsorted(levels)])
        stop = oldest.searchsorted(last_moved, "right")
        opens = first >= np.append(0, stop[:-1])
        patch = opens.cumsum() - 1
        rank = np.arange(len(levels)) - np.flatnonzero(opens)[patch]
        first, stop = first[opens], stop[np.roll(opens, -1)]

        places = first[:, None] + np.arange((stop - first).max())
        self._inside = places < stop[:, None]  # patches are padded to one size
        self._cells = seen.take(places, mode="clip")
        later = self._cells[patch] - levels[:, None]
        binomial = scipy.special.binom(degrees[:, None], later) * (-1.0) ** later
        self._effects = np.zeros((len(first), rank.max() + 1, places.shape[1]))  # E'
        self._effects[patch, rank] = binomial * self._inside[patch]
        self._precision = np.ones(self._effects.shape[:2])
        self._precision[patch, rank] = 1 / noise.flat[levels]

        self._pairs = np.nonzero(self._inside[:, :, None] & np.tri(places.shape[1], dtype=bool))
        patch, newer, older = self._pairs
        self.series, time = np.divmod(self._cells[patch, newer], periods)
        distance = self._cells[patch, newer] - self._cells[patch, older]
        terms = len(patterns.term_stencil) + np.arange(len(patch))
        self.runs = np.column_stack([terms, self.series, time, time + 1, distance])

    def weights(self, weigh: Callable[[Floats], Floats]) -> Floats:
        """The weight of each term, where `weigh` multiplies by Ω."""
        weighted, cells = np.zeros_like(self._effects), self._cells[self._inside]
        for rank in range(weighted.shape[1]):  # patches do not overlap, so one pass serves all
            panel = np.zeros(self._shape)
            panel.flat[cells] = self._effects[:, rank][self._inside]
            weighted[:, rank][self._inside] = weigh(panel).flat[cells]
        information = weighted @ self._effects.swapaxes(1, 2)
        information += self._precision[:, :, None] * np.eye(weighted.shape[1])
        lost = weighted.swapaxes(1, 2) @ np.linalg.solve(information, weighted)
        _, newer, older = self._pairs
        return -lost[self._pairs] * np.where(newer == older, 1.0, 2.0)
