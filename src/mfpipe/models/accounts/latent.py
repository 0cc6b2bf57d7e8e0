"""A series whose monthly levels are estimated, on a grid of months numbered from zero."""

from typing import NamedTuple

import numpy as np

from mfpipe.arrays import Flags, Floats, Integers
from mfpipe.data.prepare.aggregation import weights_of
from mfpipe.data.prepare.transforms import Transform
from mfpipe.models.monthly.data import Column


class Latent(NamedTuple):
    """A quarterly or annual series with unobserved months.

    If a quarter is the sum of its months, each month is multiplied by 3. So a total is always a
    weighted mean of its months.
    """

    place: int  # its index among all the series
    transform: Transform
    weights: Floats  # of the months in a total
    ends: Integers  # the last month of each total
    totals: Floats
    mean: float  # of the changes of the totals
    scale: float
    breaks: tuple[int, ...] = ()  # months in which the level starts again from a diffuse prior

    @classmethod
    def of(cls, column: Column, place: int, first: int, mean: float, scale: float) -> "Latent":
        """Build it from the series with the index `place`, on a grid from the month `first`."""
        weights = weights_of("last" if column.aggregation == "last" else "mean", column.width)
        ends = column.last_months(column.levels.periods) - first
        return cls(place, column.transform, weights, ends, column.levels.values, mean, scale)

    @property
    def width(self) -> int:
        return len(self.weights)

    @property
    def drift(self) -> float:
        """The mean monthly change, divided by `scale`."""
        return self.mean / self.width**self.transform.differences / self.scale

    def months_of(self, ends: Integers) -> Integers:
        """Return the months of the periods that end in `ends`, as (total, month in the total)."""
        return ends[:, None] + np.arange(1 - self.width, 1)

    def rescale(self, levels: Floats) -> Floats:
        return self.transform.rescale(levels) / self.scale

    def slope(self, levels: Floats) -> Floats:
        """The derivative of `rescale`."""
        if self.transform.power is None:
            return np.full(levels.shape, 1 / self.scale)
        return 100 / self.scale * levels ** (self.transform.power - 1)

    def flat_levels(self, months: int) -> Floats:
        """Return levels that meet the totals: constant in a period, and interpolated in gaps."""
        levels = np.interp(np.arange(months), self.ends, self.totals)
        levels[self.months_of(self.ends)] = self.totals[:, None]
        return levels

    def modelled(self, months: int) -> Flags:
        """Flag the months whose change follows the factor model."""
        modelled = np.arange(months) >= self.transform.differences
        modelled[list(self.breaks)] = False
        return modelled

    def informed(self, months: int) -> Flags:
        """Flag the months whose change is at least partly observed through the totals."""
        informed = np.zeros(months, bool)
        for run in np.split(self.ends, np.searchsorted(self.ends, self.breaks)):
            if len(run):
                informed[run[0] - self.width + 1 + self.transform.differences : run[-1] + 1] = True
        return informed

    def outside(self, excluded: Flags) -> "Latent":
        """Drop the totals that cover an excluded month, and restart the level after each window."""
        differences = self.transform.differences
        keep = ~excluded[self.months_of(self.ends)].any(axis=1)
        run = excluded.cumsum()[self.ends]
        keep &= np.bincount(run, keep)[run] > differences  # fewer totals cannot be differenced
        ends = self.ends[keep]
        before = ends[:-1][np.diff(run[keep]) > 0].tolist()
        breaks = tuple(end + 1 + step for end in before for step in range(differences))
        return self._replace(ends=ends, totals=self.totals[keep], breaks=breaks)

    def with_changes(self, changes: Floats, blank: Flags | None = None) -> "Latent":
        """Return the series with the totals that these `changes` imply.

        `changes` has one entry a month, which is NaN unless a period ends there. The present totals
        give the initial levels. Those that end in a `blank` month are only interpolated.
        """
        lags = self.width * np.arange(1, self.transform.differences + 1)
        recursion = -np.poly(np.ones(len(lags)))[1:] if len(lags) else np.empty(0)
        ends = np.flatnonzero(~np.isnan(changes))
        rescaled = np.interp(
            np.arange(len(changes)), self.ends, self.transform.rescale(self.totals)
        )
        for end in ends:
            rescaled[end] = changes[end] + recursion @ rescaled[end - lags]
        ends = np.unique(
            np.concatenate([ends, self.ends[: len(lags)], *(ends - lag for lag in lags)])
        )
        if blank is not None:
            ends = ends[~blank[ends]]
        return self._replace(ends=ends, totals=self.transform.restore(rescaled[ends]))
