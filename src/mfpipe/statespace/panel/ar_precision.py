"""The exact precision of independent autoregressive errors with missing values.

Given the series' past, an AR(q) error depends only on the observed errors back to the last q
consecutive ones. Their lags are its *lag pattern*. This is usually 0 to q, but differs at the start
and after a gap. The standardised shock is a linear filter of the errors at these lags. So the sum
of squared shocks is a sum of *terms*, one for each pair of lags, and no error has to be part of the
state.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from mfpipe.arrays import Flags, Floats, Integers
from mfpipe.statespace.autoregression import partials_of


class ARPrecision(NamedTuple):
    """Each lag pattern belongs to one series, and applies in one or more of its periods."""

    of_cell: Integers  # (series, time): the lag pattern of each cell; −1 if missing
    series: Integers  # (pattern,)
    lags: Integers  # (pattern, position), ascending from 0 and padded with −1
    uses: Floats  # (pattern,) in how many periods
    irregular: Integers  # the lag patterns other than 0 to q
    term_stencil: Integers  # (term,) the lag pattern of each term
    newer: Integers  # (term,) a position in the lag pattern
    older: Integers  # (term,) the same position, or a later one
    # A row for each unbroken run of a term: the term, its series, the first period of the newer
    # error, the period after its last, and the distance to the older error.
    runs: Integers
    by_series: sparse.csr_array  # (series, term): adds terms up

    @property
    def term_series(self) -> Integers:
        return self.series[self.term_stencil]

    def total(self, values: Floats) -> Floats:
        """The sum of `values(pattern)` over each series' periods."""
        return np.bincount(self.series, self.uses * values, len(self.of_cell)).astype(float)

    def products(self, left: Floats, right: Floats) -> Floats:
        """The weight of each term in Σ (left · errors)(right · errors), for two `filters`."""
        newer, older = (self.term_stencil, self.newer), (self.term_stencil, self.older)
        both = left[..., *newer] * right[..., *older] + left[..., *older] * right[..., *newer]
        return both * np.where(self.newer == self.older, 0.5, 1.0)

    def filters(self, partial: Floats) -> Floats:
        """(…, pattern, position): the filters that whiten errors with unit shock variance.

        `partial(…, lag, series)` holds the partial autocorrelations, and may be complex.
        """
        order = partial.shape[-2]
        reach = self.lags[self.irregular].max(initial=0)
        phi, autocovariance = from_partial(partial, reach + 1)
        filters = np.zeros(partial.shape[:-2] + self.lags.shape, partial.dtype)
        filters[..., 0] = 1
        filters[..., 1 : order + 1] = -phi[..., self.series].swapaxes(-1, -2)
        if len(self.irregular):
            lags, series = self.lags[self.irregular], self.series[self.irregular, None, None]
            used = (lags[:, :, None] >= 0) & (lags[:, None] >= 0)
            distance = np.abs(lags[:, :, None] - lags[:, None]) * used
            identity = np.eye(lags.shape[1])
            covariance = np.where(used, autocovariance[..., distance, series], identity)
            first_row = np.linalg.solve(covariance, identity[0])
            filters[..., self.irregular, :] = first_row / np.sqrt(first_row[..., :1])
        return filters


def build_ar_precision(seen: Flags, order: int) -> ARPrecision:
    """The lag patterns and terms of AR(`order`) errors, observed where `seen(series, time)`."""
    pattern, patterns = lag_patterns(seen, order)
    keys = np.arange(len(seen))[:, None] * len(patterns) + pattern
    uses = np.bincount(keys[seen], minlength=1)
    present = np.flatnonzero(uses)
    of_cell = np.where(seen, np.searchsorted(present, keys), -1)
    series, kind = np.divmod(present, len(patterns))
    lags = patterns[kind]

    newer, older = np.triu_indices(lags.shape[1])
    term_pattern, pair = np.nonzero(lags[:, older] >= 0)
    newer, older = newer[pair], older[pair]

    edges = np.diff(of_cell, prepend=-1, append=-1) != 0
    row, first = np.nonzero(edges[:, :-1] & seen)
    stop = np.nonzero(edges[:, 1:] & seen)[1] + 1
    terms = np.arange(len(pair))
    ones = np.ones(len(terms))
    terms_of = sparse.csr_array((ones, (term_pattern, terms)), shape=(len(series), len(terms)))
    run, term = terms_of[of_cell[row, first]].nonzero()
    near, far = (lags[term_pattern[term], position[term]] for position in (newer, older))
    runs = np.column_stack([term, row[run], first[run] - near, stop[run] - near, far - near])
    return ARPrecision(
        of_cell,
        series,
        lags,
        uses[present].astype(float),
        np.flatnonzero(kind),
        term_pattern,
        newer,
        older,
        runs.astype(np.int64),
        sparse.csr_array((ones, (series[term_pattern], terms)), shape=(len(seen), len(terms))),
    )


def lag_patterns(seen: Flags, order: int) -> tuple[Integers, Integers]:
    """The index of each cell's lag pattern, and the table of patterns. Row 0 is 0 to `order`."""
    regular = seen.copy()
    for lag in range(1, order + 1):
        regular[:, lag:] &= seen[:, :-lag]
    regular[:, :order] = False
    rows = {tuple(range(order + 1)): 0}
    pattern = np.zeros(seen.shape, np.int64)
    for series in np.flatnonzero((seen & ~regular).any(axis=1)):
        times = np.flatnonzero(seen[series])
        for newest in np.flatnonzero(~regular[series, times]).tolist():
            oldest = newest - order
            while oldest > 0 and times[oldest + order - 1] - times[oldest] >= order:
                oldest -= 1
            lags = times[newest] - times[max(oldest, 0) : newest + 1][::-1]
            pattern[series, times[newest]] = rows.setdefault(tuple(lags.tolist()), len(rows))
    table = np.full((len(rows), max(map(len, rows))), -1)
    for row, pattern_lags in zip(table, rows, strict=True):
        row[: len(pattern_lags)] = pattern_lags
    return pattern, table


def from_partial(partial: Floats, count: int = 0) -> tuple[Floats, Floats]:
    """Durbin and Levinson's recursion, on `partial(…, lag, series)`.

    Returns the coefficients, and the first `count` autocovariances for unit shocks.
    """
    order = partial.shape[-2]
    phi = np.zeros_like(partial)
    autocovariance = np.zeros((*phi.shape[:-2], max(count, 1), phi.shape[-1]), phi.dtype)
    autocovariance[..., 0, :] = 1 / np.prod(1 - partial**2, axis=-2)
    for lag in range(1, max(order + 1, count)):
        known = min(lag, order)
        if lag <= order:
            newest = partial[..., lag - 1 : lag, :]
            phi[..., : lag - 1, :] -= newest * phi[..., : lag - 1, :][..., ::-1, :]
            phi[..., lag - 1 : lag, :] = newest
        if lag < count:
            before = autocovariance[..., lag - known : lag, :][..., ::-1, :]
            autocovariance[..., lag, :] = (phi[..., :known, :] * before).sum(axis=-2)
    return phi, autocovariance


def to_partial(phi: Floats) -> Floats:
    """The inverse of `from_partial`. Raises LinAlgError unless every series is stationary."""
    return partials_of(phi)
