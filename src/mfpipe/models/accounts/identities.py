"""Accounting identities, and the prices at which they hold.

A volume is valued at the ratio of current prices to volumes in the year before. Those are sums of
the year's adjusted quarters, never published annual totals. The identities keep each year's total,
so dividing by the same ratio is the annual overlap.

- In the first year, or two if the first is incomplete, only the quarters are enforced.
- The year after an unfinished one uses the prices of that year's published quarters.
- Where some series are published before others, the identities constrain the rest.
- Redundant identities change nothing.
- A component that can be negative takes the deflator of the largest series, if its own leaves a
  larger discrepancy.
- The aggregate is the series that stands alone on its side of an identity, or else the first.
"""

import re
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
import xarray as xr

from mfpipe.arrays import Flags, Floats
from mfpipe.data.dataset import Series, to_series
from mfpipe.data.prepare.derived import parse_sum
from mfpipe.errors import InputError, listed, unknown, warn
from mfpipe.models.monthly.data import Column, MonthlyData

LARGE_DISCREPANCY = 0.005  # of an identity's largest term
EQUALS = re.compile(r"=(?=(?:[^`]*`[^`]*`)*[^`]*$)")  # outside backticks


def parse_identity(text: str) -> dict[str, int]:
    """Return the coefficient of each series in the left side minus the right side."""
    sides = EQUALS.split(text)
    if len(sides) != 2 or not all(side.strip() for side in sides):
        raise InputError(f"Cannot read the identity '{text}'. Write it as 'GDP = C + I + X - M'.")
    terms: dict[str, int] = {}
    for side_sign, side in zip((1, -1), sides, strict=True):
        for sign, name in parse_sum(side):
            terms[name] = terms.get(name, 0) + side_sign * sign
    if sum(map(bool, terms.values())) < 2:
        raise InputError(f"The identity '{text}' relates no two series. Correct or remove it.")
    return terms


def aggregate_of(text: str) -> str:
    """Return the series that an identity defines: one alone on its side, or else the first."""
    terms = parse_identity(text)
    sides = [[name for _, name in parse_sum(side) if terms[name]] for side in EQUALS.split(text)]
    return next((side for side in sides if len(side) == 1), sides[0] or sides[1])[0]


class Identities(NamedTuple):
    """signs · (prices × levels) = discrepancy, over the estimated series."""

    texts: list[str]
    signs: Floats  # (identity, series)
    prices: Floats  # (year, series): the deflator of the year before; NaN where there is none
    first: int  # the grid's first month, counted from the January before it
    aggregates: tuple[int, ...] = ()  # (identity,) the series whose own equation each replaces

    @property
    def bound(self) -> Flags:
        """Flags for the series that are in an identity."""
        return np.abs(self.signs).sum(axis=0) > 0

    def monthly_prices(self, months: int) -> Floats:
        """Return the prices as (month, series). The last year's prices apply to all later years."""
        years = (self.first + np.arange(months)) // 12
        return self.prices[np.minimum(years, len(self.prices) - 1)]

    def discrepancy(self, valued: Floats) -> Floats:
        """Return the discrepancy (..., identity) of `valued(..., series)`; NaN if a term is NaN."""
        undefined = np.isnan(valued) @ (self.signs != 0).T
        return np.where(undefined, np.nan, np.nan_to_num(valued) @ self.signs.T)

    def determined(self, months: int) -> Flags:
        """Flag the levels (month, series) of the aggregates that follow from the other series."""
        applies = ~np.isnan(self.discrepancy(self.monthly_prices(months)))
        flags = np.zeros((months, self.signs.shape[1]), bool)
        for pattern in np.unique(applies, axis=0) if self.aggregates else ():
            rows: list[int] = []
            chosen: list[int] = []
            for row in np.flatnonzero(pattern).tolist():
                # An identity that others imply determines nothing more.
                if np.linalg.matrix_rank(self.signs[[*rows, row]]) > len(rows):
                    rows.append(row)
                    wider = [*chosen, self.aggregates[row]]
                    if np.linalg.matrix_rank(self.signs[pattern][:, wider]) == len(wider):
                        chosen = wider
            flags[np.ix_((applies == pattern).all(axis=1), chosen)] = True
        return flags


def read_identities(
    texts: Sequence[str],
    data: MonthlyData,
    current_prices: xr.Dataset | None,
    aggregate_equations: bool = False,
) -> Identities:
    """Check the identities against the data, and work out the previous year's prices."""
    columns = [data.columns[index] for index in data.estimated]
    texts = list(dict.fromkeys(texts))
    signs = _signs(texts, data)
    first = int(data.first_level % 12)
    if current_prices is None:
        if texts:
            warn(
                "The identities hold only at the previous year's prices, and there are no "
                "`current_prices` to compute those from. Only the published totals are enforced."
            )
        return Identities([], signs[:0], np.full((1, len(columns)), np.nan), first)

    nominal = {column.name: column for column in to_series(current_prices) if len(column.values)}
    identities = Identities(texts, signs, np.empty(0), first)
    bound = identities.bound
    names = [column.levels.name for column in columns]
    if lacking := [name for name in compress(names, bound) if name not in nominal]:
        raise InputError(
            f"`current_prices` has no {listed(lacking)}. Add each series of the identities under "
            "the name of its volume, or remove its identity."
        )
    volumes = np.stack([_by_year(column, column.levels, data) for column in columns], axis=-1)
    values = np.stack(
        [_by_year(column, nominal.get(column.levels.name), data) for column in columns], axis=-1
    )
    prices, provisional = _previous_year_prices(volumes, values, columns, bound)
    identities = _with_borrowed_prices(identities._replace(prices=prices), volumes, names)

    first_year = data.first_level // 12 + 1970
    if len(years := first_year + np.flatnonzero(provisional[: len(volumes)])):
        warn(
            f"The year before {listed(years)} is not published in full, in volume and at current "
            "prices. Its prices are provisional: those of the latest periods that are."
        )
    _check_discrepancies(identities, volumes, first_year)
    if aggregate_equations:
        return identities
    return identities._replace(aggregates=tuple(names.index(aggregate_of(t)) for t in texts))


def _signs(texts: Sequence[str], data: MonthlyData) -> Floats:
    signs = np.zeros((len(texts), len(data.names)))
    for row, text in zip(signs, texts, strict=True):
        for name, coefficient in parse_identity(text).items():
            if name not in data.names:
                raise unknown("series", name, data.names, f"the identity '{text}'")
            row[data.names.index(name)] = coefficient
    bound = [data.columns[index] for index in np.flatnonzero(signs.any(axis=0))]
    for column in bound:
        if column.width == 1 or column.width != bound[0].width:
            raise InputError(
                f"The series in the identities must be all quarterly or all annual, but "
                f"'{column.levels.name}' is not. Aggregate it, or remove its identity."
            )
        if column.aggregation == "last" or column.aggregation != bound[0].aggregation:
            raise InputError(
                f"The series in the identities must be all sums or all means, but "
                f"'{column.levels.name}' has the `aggregation` '{column.aggregation}'. Change it."
            )
    return signs[:, data.estimated]


def _by_year(column: Column, series: Series | None, data: MonthlyData) -> Floats:
    """Return `series` as (year, month), with each value in the last month of its period."""
    january = data.first_level // 12 * 12
    values = np.full((data.months[-1] - january) // 12 * 12 + 12, np.nan)
    if series is not None:
        if series.frequency != column.levels.frequency:
            raise InputError(
                f"In `current_prices`, '{series.name}' must have the frequency of its volume. "
                "Published years are not the sums of the adjusted quarters."
            )
        months = column.last_months(series.periods) - january
        inside = (months >= 0) & (months < len(values))
        values[months[inside]] = series.values[inside]
    return values.reshape(-1, 12)


def _previous_year_prices(
    volumes: Floats, values: Floats, columns: Sequence[Column], bound: Flags
) -> tuple[Floats, Flags]:
    """Return the previous year's prices (year, series), and flag the provisional years.

    They extend to the year after the data. A series has prices after its first complete year.
    """
    both = ~np.isnan(volumes + values)
    complete = both.sum(axis=1) == [12 // column.width for column in columns]
    begun = complete.cumsum(axis=0) > 0
    # Prices from different parts of a year would break the identities. So an incomplete year uses
    # only the periods for which all the series in the identities are published.
    shared = (both | ~(bound & begun)[:, None]).all(axis=2, keepdims=True)
    both &= shared | ~bound | complete[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        deflators = np.where(both, values, 0).sum(axis=1) / np.where(both, volumes, 0).sum(axis=1)
    prices = np.full((len(volumes) + 1, len(columns)), np.nan)
    for year, (deflator, known) in enumerate(zip(deflators, begun & both.any(axis=1), strict=True)):
        prices[year + 1] = np.where(known, deflator, prices[year])
    return prices, np.append(False, (begun & ~complete).any(axis=1))


def _with_borrowed_prices(
    identities: Identities, volumes: Floats, names: Sequence[str]
) -> Identities:
    """Value a series that can be negative at the prices of the largest series, where needed.

    A balance such as net exports has a meaningful deflator only if it was chain-linked like the
    other series. Its deflator is replaced where it is undefined, and in all years if that gives a
    smaller discrepancy.
    """

    def misfit(prices: Floats) -> float:
        return float(np.nansum(np.abs(identities.discrepancy(volumes * prices[:-1, None]))))

    prices = np.where(np.isinf(identities.prices), 0.0, identities.prices)
    signed = np.nanmin(volumes, axis=(0, 1)) <= 0
    lenders = ~signed & ~np.isnan(prices).all(axis=0)
    if lenders.any():
        lender = int(np.argmax(np.where(lenders, np.nanmean(volumes, axis=(0, 1)), 0)))
        for series in np.flatnonzero(signed & ~np.isnan(prices).all(axis=0)).tolist():
            deflator, borrowed = prices[:, series].copy(), prices.copy()
            borrowed[:, series] = np.where(np.isnan(deflator), np.nan, prices[:, lender])
            prices[:, series] = np.where(deflator == 0, borrowed[:, series], deflator)
            if misfit(borrowed) < misfit(prices):
                prices = borrowed
            if not np.array_equal(prices[:, series], deflator, equal_nan=True):
                warn(
                    f"'{names[series]}' can be negative and has no usable price of its own, so "
                    f"it is valued at the prices of '{names[lender]}'."
                )
    return identities._replace(prices=np.where(prices == 0, np.nan, prices))


def _check_discrepancies(identities: Identities, volumes: Floats, first_year: int) -> None:
    valued = volumes * identities.prices[:-1, None]
    gaps = np.moveaxis(identities.discrepancy(valued), -1, 0)
    for text, signs, gap in zip(identities.texts, identities.signs, gaps, strict=True):
        shares = np.abs(gap) / np.abs(valued[..., signs != 0]).max(axis=-1)
        if np.isnan(shares).all():
            raise InputError(
                f"The identity '{text}' has no period with all its series published and a whole "
                "year before it in the data and in `current_prices`. Widen them, or remove it."
            )
        if np.nanmax(shares) > LARGE_DISCREPANCY:
            warn(
                f"The identity '{text}' leaves a discrepancy of up to {np.nanmax(shares):.1%} of "
                f"its largest term, in {first_year + np.nanargmax(shares) // 12}. It is carried "
                "as `discrepancy`; check the identity for a missing term or a wrong sign."
            )
