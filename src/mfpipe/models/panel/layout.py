"""The structure of a panel that depends on which values are observed, not on the parameters.

Most series are *collapsed*: their errors are integrated out. The others are *carried*: their
unobserved months are unknowns, like the factors. The *drivers* are the VAR of which the factors are
a moving average; without a moving average they are the factors. The *path* holds the carried series
and then the drivers.

A series is carried if it is quarterly or yearly, if it is the target, if Σε is full, or if its gaps
would make the band too wide. After a gap in a collapsed series, the error is regressed on the
earlier observed errors, back to the last q consecutive ones. That is exact, and adds no unknown.
Estimates and nowcasts also use the levels around a gap, and running months: see `uncertain_levels`.
"""

from functools import cached_property

import numpy as np

from mfpipe.arrays import Flags, Floats, Integers
from mfpipe.models.panel.parameters import Orders
from mfpipe.statespace.panel.ar_precision import build_ar_precision, lag_patterns
from mfpipe.statespace.panel.uncertain_levels import UncertainLevels
from mfpipe.statespace.precision.observations import Observations

MOST_EXTRA_LAGS = 8  # in a lag pattern, beyond the order of the errors
LONG_GAP, MOST_CARRIED_FOR_LONG_GAPS = 12, 8


def better_carried(seen: Flags, order: int) -> Flags:
    """The series whose gaps would widen the band more than carrying the series does.

    There are two cases. An error of order 2 or more that is seldom observed in consecutive months
    depends on its whole past. And a long gap links distant months, which is worth its cost only if
    many series have such gaps.
    """
    pattern, lags = lag_patterns(seen, order)
    crowded = ((lags >= 0).sum(axis=1) > order + MOST_EXTRA_LAGS)[pattern].any(axis=1)
    long = (lags.max(axis=1) > order + LONG_GAP)[pattern].any(axis=1) & ~crowded
    return crowded | (long & (long.sum() <= MOST_CARRIED_FOR_LONG_GAPS))


def long_uncertain(noise: Floats, order: int) -> Flags:
    """The series with so long a chain of uncertain levels that it would widen the band."""
    series, time = np.nonzero(noise)
    opens = (np.diff(series, prepend=-1) > 0) | (np.diff(time, prepend=0) > 2 * (order + 1))
    is_long = time - time[opens][opens.cumsum() - 1] > LONG_GAP
    return np.isin(np.arange(len(noise)), series[is_long])


class Layout:
    """Arrays are (series, time). At least the first `orders.lead` periods have no observation."""

    def __init__(
        self,
        values: Floats,
        carried: Integers,
        observations: Observations,
        constant: Floats,
        covariates: Floats,
        orders: Orders,
        uncertain: tuple[Floats, Integers] | None = None,
    ) -> None:
        """`observations` describes the path. `constant(series)` is the share of μ in one month.

        `uncertain` holds the collapsed series' `noise` and `differences`, for `UncertainLevels`.
        """
        self.carried, self.observations, self.orders = carried, observations, orders
        self.constant, self.covariates = constant, covariates
        self.size, self.periods = values.shape
        self.collapsed = np.ones(self.size, bool)
        self.collapsed[carried] = False
        self.values = self.filled(values, observations.known)
        # The lag patterns of the errors, from which their precision is built.
        self.stencils = build_ar_precision(
            ~np.isnan(values) | ~self.collapsed[:, None], orders.error_order
        )
        self.uncertain = UncertainLevels(self.stencils, *uncertain) if uncertain else None
        self.runs = self.stencils.runs
        if self.uncertain:
            self.runs = np.vstack([self.runs, self.uncertain.runs])
        self.collapsed_runs = self.runs[self.collapsed[self.runs[:, 1]]]
        self.driver_cells = np.flatnonzero(
            observations.moves.series[observations.moves.shape] >= len(carried)
        ).reshape(self.periods, orders.factors)  # the index of each driver among the unknowns
        self.depth = self._depth()
        self._locate_blocks()

    def filled(self, values: Floats, known: Floats) -> Floats:
        """Zeros in the gaps, and for each carried series some path that agrees with its data."""
        filled = np.ascontiguousarray(np.nan_to_num(values))
        filled[self.carried] = known[: len(self.carried)]
        return filled

    def regression(self, coefficients: Floats) -> Floats:
        """μ + Xβ, ready to be added to a (series, time) array."""
        effect = (self.constant * coefficients[: self.size])[:, None]
        if len(self.covariates):
            return effect + np.tensordot(coefficients[self.size :], self.covariates, 1)
        return effect

    def regressors_times(self, values: Floats) -> Floats:
        """The transpose of `regression`."""
        flat = self.covariates.reshape(len(self.covariates), values.size)
        return np.append(self.constant * values.sum(axis=1), flat @ values.ravel())

    def path_cells(self, lags: int, drivers: bool) -> Integers:
        """The indices of the drivers, or of the carried series, in the path stacked on its lags."""
        width = len(self.observations.known)
        rows = np.arange(len(self.carried), width) if drivers else np.arange(len(self.carried))
        return (np.arange(lags)[:, None] * width + rows).ravel()

    @cached_property
    def carried_terms(self) -> tuple[Integers, Integers, Integers, Integers]:
        """The terms of `ARPrecision` that belong to carried series.

        Returns their indices; the period of each, or the errors' order if the term applies to all
        later periods; and the indices of (series, drivers, lagged drivers) in the stacked path, at
        the term's newer lag and at its older lag.
        """
        patterns, width = self.stencils, len(self.observations.known)
        terms = np.flatnonzero(~self.collapsed[patterns.term_series])
        period = (patterns.lags[patterns.term_stencil[terms]] >= 0).sum(axis=1) - 1
        rows = np.searchsorted(self.carried, patterns.term_series[terms])
        drivers = np.tile(self.path_cells(self.orders.lead + 1, drivers=True), (len(terms), 1))
        cells = np.column_stack([rows, drivers])
        newer, older = (
            cells + width * lag[terms, None] for lag in (patterns.newer, patterns.older)
        )
        return terms, period, newer, older

    def _depth(self) -> Integers:
        """The depth of the path's band, increased where a lag pattern reaches across a gap."""
        start, shape, _, length, _ = self.observations.moves
        unknowns = np.arange(len(start))
        last = np.searchsorted(start, start + length[shape] + self.orders.order) - 1
        _, _, first, stop, distance = self.collapsed_runs[self.collapsed_runs[:, 4] > 0].T
        lengths = (stop - first) * (distance > self.orders.error_order)
        newer = np.repeat(stop - lengths.cumsum(), lengths) + np.arange(lengths.sum())
        older = newer - np.repeat(distance, lengths) - self.orders.lead
        np.maximum.at(last, self.driver_cells[older, 0], self.driver_cells[newer, -1])
        return np.maximum.accumulate(last) - unknowns

    def _locate_blocks(self) -> None:
        """Map products of drivers, stored as in `collapse`, to the cells of the flattened band."""
        reach = self.collapsed_runs[:, 4].max(initial=0) + self.orders.lead
        older_period = np.arange(self.periods)[:, None] - np.arange(reach + 1)
        newer = self.driver_cells[:, None, :, None]
        older = self.driver_cells[np.maximum(older_period, 0)][:, :, None, :]
        column, distance = np.minimum(newer, older), np.abs(newer - older)
        inside = (older_period >= 0)[:, :, None, None] & (distance <= self.depth[column])
        self.band_width = self.depth.max() + 1
        # A product outside the band belongs to no term, so it may read any cell.
        self.block_cells = np.where(inside, column * self.band_width + distance, 0)
        self.lower_blocks = np.flatnonzero(inside & (newer >= older))
        self.lower_cells = self.block_cells.ravel()[self.lower_blocks]
