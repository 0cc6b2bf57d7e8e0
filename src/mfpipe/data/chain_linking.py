"""Between chain-linked volumes and the previous year's prices, by annual overlap.

A volume of year y is worth, at the prices of year y − 1, itself times that year's deflator: its
total at current prices over its total in volume. Only at those prices do the accounts add up.
"""

from collections.abc import Iterator
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from mfpipe.arrays import Integers
from mfpipe.data import calendar
from mfpipe.data.dataset import Series, to_dataset, to_series
from mfpipe.errors import InputError, listed, unknown, warn

Flow = Literal["sum", "mean"]


def dechain(
    volumes: xr.Dataset, current_prices: xr.Dataset, aggregation: Flow = "sum"
) -> xr.Dataset:
    """Chain-linked `volumes` at the average prices of the year before.

    A value is NaN where that year is not complete in both, as in the first year. `aggregation`
    matters only if the two differ in frequency: "sum" for totals, "mean" for annual rates.
    """
    columns = []
    for volume, current in _pairs(volumes, current_prices, aggregation):
        deflator = _yearly(current, aggregation) / _yearly(volume, aggregation)
        _refuse_zero_years(volume.name, deflator)
        factors = deflator.reindex(years_of(volume) - 1).to_numpy()
        columns.append(volume._replace(values=volume.values * factors))
    return to_dataset(columns)


def chain_link(
    previous_year_prices: xr.Dataset,
    current_prices: xr.Dataset,
    reference_year: int | None = None,
    aggregation: Flow = "sum",
) -> xr.Dataset:
    """The inverse of `dechain`: volumes whose `reference_year` equals its value at current prices.

    By default that is the year before each series' first value. The last year may be unfinished.
    """
    columns = []
    for valued, current in _pairs(previous_year_prices, current_prices, aggregation):
        years = years_of(valued)
        nominal = _yearly(current, aggregation)
        price_changes = nominal / _yearly(valued, aggregation)
        _refuse_zero_years(valued.name, price_changes)
        base = years[0] - 1
        reference = base if reference_year is None else reference_year
        if not base <= reference <= years[-1]:
            raise InputError(
                f"`reference_year` cannot be {reference_year}: the chain of '{valued.name}' runs "
                f"from {base} to {years[-1]}. Choose one of those years."
            )
        links = price_changes.reindex(range(base + 1, max(years[-1], reference + 1)))
        if links.isna().any():
            raise InputError(
                f"The chain of '{valued.name}' breaks in {listed(links.index[links.isna()])}: a "
                "link needs the whole year, at current and at the previous year's prices. Fill "
                "the gap, or link the parts one by one."
            )
        deflator = np.cumprod([1.0, *links])  # from the base year on
        factors = deflator[reference - base] / deflator[years - 1 - base]
        columns.append(valued._replace(values=valued.values * factors))
    return to_dataset(columns)


def years_of(column: Series) -> Integers:
    return column.periods * calendar.MONTHS_IN[column.frequency] // 12 + 1970


def _yearly(column: Series, aggregation: Flow) -> pd.Series:
    """The total or mean of each complete year."""
    years = pd.Series(column.values).groupby(years_of(column))
    return years.agg(aggregation)[years.size() == 12 // calendar.MONTHS_IN[column.frequency]]


def _refuse_zero_years(name: str, ratios: pd.Series) -> None:
    if len(years := ratios.index[(ratios == 0) | np.isinf(ratios)]):
        raise InputError(
            f"'{name}' sums to zero in {listed(years)}, so it has no price there. Convert the "
            "series of which it is the balance instead."
        )


def _pairs(
    data: xr.Dataset, current_prices: xr.Dataset, aggregation: Flow
) -> Iterator[tuple[Series, Series]]:
    if aggregation not in ("sum", "mean"):
        raise unknown("aggregation", aggregation, ("sum", "mean"))
    nominal = {column.name: column for column in to_series(current_prices)}
    for column in to_series(data):
        if column.name not in nominal:
            raise unknown("series", column.name, nominal, "`current_prices`")
        current = nominal[column.name]
        if not {column.frequency, current.frequency} <= set(calendar.MONTHS_IN):
            raise InputError(f"'{column.name}' must be monthly, quarterly or annual. Aggregate it.")
        if not len(column.values):
            raise InputError(f"'{column.name}' is empty. Leave it out.")
        if current.frequency == "Y" != column.frequency:
            warn(
                f"The current prices of '{column.name}' are annual. Published years need not be "
                "the sums of the adjusted quarters, and then the accounts do not add up."
            )
        yield column, current
