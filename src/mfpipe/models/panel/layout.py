"""Everything about a panel that depends on where its data lie, but not on the parameters.

Most series are *collapsed*: their errors are integrated out. The others are *carried*: their
unseen months are unknowns beside the factors. The *path* is the carried series and the drivers.
"""

from functools import cached_property

import numpy as np

from mfpipe.arrays import Flags, Floats, Integers
from mfpipe.models.panel.parameters import Orders
from mfpipe.statespace.panel.ar_precision import build_ar_precision, lag_patterns
from mfpipe.statespace.precision import kernels
from mfpipe.statespace.precision.observations import Observations
from mfpipe.statespace.precision.posterior import UNWEIGHTED

MOST_EXTRA_LAGS = 8  # in a stencil, beyond the order of the errors
LONG_GAP, MOST_CARRIED_FOR_LONG_GAPS = 12, 8


def better_carried(seen: Flags, order: int) -> Flags:
    """The series whose gaps would widen the band more than carrying them does.

    Errors of order 2 or more that are seldom seen in a row recall their whole past. And a long gap
    ties distant months together, which pays only if many series share the cost.
    """
    pattern, lags = lag_patterns(seen, order)
    crowded = ((lags >= 0).sum(axis=1) > order + MOST_EXTRA_LAGS)[pattern].any(axis=1)
    long = (lags.max(axis=1) > order + LONG_GAP)[pattern].any(axis=1) & ~crowded
    return crowded | (long & (long.sum() <= MOST_CARRIED_FOR_LONG_GAPS))


class Layout:
    """Arrays are (series, time). Nothing is seen in the first `orders.lead` periods or more."""

    def __init__(
        self,
        values: Floats,
        carried: Integers,
        observations: Observations,
        constant: Floats,
        covariates: Floats,
        orders: Orders,
    ) -> None:
        """`observations` describes the path. `constant(series)` is a month's share of μ."""
        self.carried, self.observations, self.orders = carried, observations, orders
        self.constant, self.covariates = constant, covariates
        self.size, self.periods = values.shape
        self.collapsed = np.ones(self.size, bool)
        self.collapsed[carried] = False
        self.values = self.filled(values, observations.known)
        self.stencils = build_ar_precision(
            ~np.isnan(values) | ~self.collapsed[:, None], orders.error_order
        )
        runs = self.stencils.runs
        self.collapsed_runs = runs[self.collapsed[runs[:, 1]]]
        self.driver_cells = np.flatnonzero(
            observations.moves.series[observations.moves.shape] >= len(carried)
        ).reshape(self.periods, orders.factors)  # among the unknowns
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
        """Where the drivers or the carried series lie in a stack of the path and its lags."""
        width = len(self.observations.known)
        own = np.arange(len(self.carried), width) if drivers else np.arange(len(self.carried))
        return (np.arange(lags)[:, None] * width + own).ravel()

    @cached_property
    def carried_terms(self) -> tuple[Integers, Integers, Integers, Integers]:
        """The carried series' terms; the period of each, or the order if it serves all later
        ones; and where its newer and older (series, drivers, lagged drivers) lie in a stack."""
        stencils, width = self.stencils, len(self.observations.known)
        terms = np.flatnonzero(~self.collapsed[stencils.term_series])
        period = (stencils.lags[stencils.term_stencil[terms]] >= 0).sum(axis=1) - 1
        own = np.searchsorted(self.carried, stencils.term_series[terms])
        drivers = np.tile(self.path_cells(self.orders.lead + 1, drivers=True), (len(terms), 1))
        cells = np.column_stack([own, drivers])
        newer, older = (
            cells + width * lag[terms, None] for lag in (stencils.newer, stencils.older)
        )
        return terms, period, newer, older

    def _depth(self) -> Integers:
        """The path's own band, deepened where a stencil reaches across a gap."""
        width, order = len(self.observations.known), self.orders.order
        no_process = np.zeros((1, width, (order + 1) * width))
        _, depth = kernels.assemble(no_process, UNWEIGHTED, self.periods, *self.observations.moves)
        unknowns = np.arange(len(depth))
        last = unknowns + depth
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
