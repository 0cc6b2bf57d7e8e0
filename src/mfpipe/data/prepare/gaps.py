"""Gaps keep their levels: changes that run across the blanks of a series.

A blank level is interpolated, so that the changes around it have their known sum. Its *noise*, the
variance of the error in that level, is infinite, so a model learns nothing from the interpolation
itself. A published level has no noise, and that of a running month is in between.

This is exact for first and second differences on any Box–Cox scale. Under `dgrowth` it holds to
first order, and only for a positive series. Under second differences, a blank just after an
indicator's first value is not bridged, and the news measures a level after a gap from the straight
line through the two levels before it.

Estimates, draws, nowcasts, news and the sampler of `bvar` use these sums. `loglike`, `filter` and
the daily model's `real_time` use the changes alone. A sum that touches an `exclude` window does not
enter a fit, and the `outliers` rule removes one that is far enough to hide an outlier.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

from mfpipe.arrays import Flags, Floats, Integers
from mfpipe.data.dataset import Series
from mfpipe.data.prepare.running import Reading
from mfpipe.data.prepare.transforms import Transform
from mfpipe.errors import listed, warn

LONGEST_STRETCH = 36  # periods, in the models for which the cost of a gap grows with its length


class Evidence(NamedTuple):
    """All that is known of the transformed series. The arrays have the shape of `changes`."""

    changes: xr.DataArray  # (time, series), also across gaps and in a running month
    noise: Floats  # the variance of the error in the level of that period
    excess: Floats  # the further variance of an extreme running month, which only widens a band
    differences: Integers  # (series,): how many later changes an error in a level reaches

    @classmethod
    def exact(cls, changes: xr.DataArray) -> "Evidence":
        """The changes alone."""
        zeros = np.zeros(changes.shape)
        return cls(changes, zeros, zeros, np.zeros(changes.shape[1], np.int64))


def bridge(
    levels: Series,
    changes: Series,
    transform: Transform,
    outliers: float | None = None,
    running: Reading | None = None,
) -> tuple[Series, Floats]:
    """Add the changes across gaps, and that of a running month. Also return the noise of each.

    `changes` are the screened changes of `levels`. One that was removed from them stays out, and
    the rule `outliers` applies to the added changes too.
    """
    periods, values = levels.periods, transform.to_linear(levels.values)
    if running:
        periods, values = np.append(periods, running.period), np.append(values, running.level)
    every = np.arange(periods[0], periods[-1] + 1, levels.step)
    lost = transform.periods_lost
    if len(every) == len(levels.periods) or np.isnan(values).any():
        return changes, np.zeros(len(changes.periods))
    noise = np.where(np.isin(every, periods), 0.0, np.inf)
    noise[-1] = running.variance if running else 0.0

    bridged = np.full(len(every), np.nan)
    filled = transform.changes_of_linear(np.interp(every, periods, values))
    bridged[lost:] = np.where(touched(noise > 0, lost)[lost:], filled, np.nan)
    if not lost:  # without differences, a blank says nothing about its neighbours
        bridged[np.isinf(noise)] = np.nan
    bridged, noise = settled(bridged, noise, lost)
    if outliers is not None:
        far = _far(bridged, noise, lost, changes.values, outliers)
        bridged[far] = np.nan
        if far.any():
            dates = listed(map(levels.label, every[far]))
            warn(f"The outlier rule also leaves out the change of '{levels.name}' over {dates}.")
    bridged[np.searchsorted(every, changes.periods)] = changes.values
    seen = ~np.isnan(bridged)
    return changes._replace(periods=every[seen], values=bridged[seen]), noise[seen]


def touched(uncertain: Flags, differences: int) -> Flags:
    """The changes that depend on any of the `uncertain` levels."""
    return np.convolve(uncertain, np.ones(differences + 1))[: len(uncertain)] > 0


def stretches(uncertain: Flags, differences: int) -> list[Integers]:
    """The runs of changes that are tied together by `uncertain` levels."""
    if not uncertain.any():
        return []
    cells = np.flatnonzero(touched(uncertain, differences))
    tied = np.convolve(uncertain, np.r_[0, np.ones(differences)])[cells] > 0
    return np.split(cells, np.flatnonzero(~tied)[1:])


def settled(changes: Floats, noise: Floats, differences: int) -> tuple[Floats, Floats]:
    """Drop the changes that follow an uncertain level whose own change is missing.

    Nothing ties them to an earlier level. The arrays have an entry for each period of one series.
    """
    changes, noise = changes.copy(), noise.copy()
    for period in np.flatnonzero(noise):
        if np.isnan(changes[period]):
            changes[period : period + differences + 1], noise[period] = np.nan, 0.0
    return changes, noise


def shortened(changes: Floats, noise: Floats, differences: int) -> tuple[Floats, Floats]:
    """Like `settled`, but also drop each stretch that is longer than `LONGEST_STRETCH`."""
    changes, noise = settled(changes, noise, differences)
    for cells in stretches(noise > 0, differences):
        if len(cells) > LONGEST_STRETCH:
            changes[cells], noise[cells] = np.nan, 0.0
    return changes, noise


def cumulated(changes: Floats, differences: int) -> Floats:
    """The levels that `changes(…, period)` lead to, from zero."""
    for _ in range(differences):
        changes = changes.cumsum(axis=-1)
    return changes


def level_effects(uncertain: Flags, differences: int) -> Floats:
    """(period, uncertain level): the effect of a unit error in each level on the changes."""
    errors = np.arange(-differences, len(uncertain))[:, None] == np.flatnonzero(uncertain)
    return np.diff(errors.astype(float), differences, axis=0)


def _far(bridged: Floats, noise: Floats, differences: int, usual: Floats, ranges: float) -> Flags:
    """The stretches whose sum, or any value, is far enough to hide an outlier."""
    lower, median, upper = np.percentile(usual, [25, 50, 75])
    far = np.zeros(len(bridged), bool)
    for cells in stretches(noise > 0, differences):
        distances = bridged[cells] - median
        largest = max(abs(distances.sum()), np.abs(distances).max())
        far[cells] = largest > ranges * (upper - lower) > 0
    return far
