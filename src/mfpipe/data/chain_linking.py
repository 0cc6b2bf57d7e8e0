"""Convert between chain-linked volumes and the previous year's prices, by annual overlap.

To value a volume of year y at the prices of year y − 1, multiply it by the deflator of year y − 1:
that year's total at current prices divided by its total in volume. Chain-linked components do not
add up to their total, but at the previous year's prices they do.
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
    """Convert chain-linked volumes to the average prices of the previous year.

    Parameters
    ----------
    volumes
        Chain-linked volumes, as `read` returns them: monthly, quarterly or annual.
    current_prices
        The same series, under the same names, at current prices.
    aggregation
        "sum" if a year is the sum of its periods, "mean" if the values are at annual rates. It
        matters only if the two datasets differ in frequency.

    Returns
    -------
    xarray.Dataset
        The series at the previous year's prices. A value is NaN if the previous year is not
        complete in both datasets, as in the first year.

    Examples
    --------
    >>> import mfpipe
    >>> import pandas as pd
    >>> years = pd.period_range("2020", periods=3, freq="Y")
    >>> volumes = mfpipe.read(pd.DataFrame({"GDP": [100.0, 110.0, 120.0]}, years))
    >>> current = mfpipe.read(pd.DataFrame({"GDP": [100.0, 121.0, 150.0]}, years))
    >>> mfpipe.dechain(volumes, current)["value"].dropna("time").values.round(1).ravel()
    array([110., 132.])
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
    """Chain-link values at the previous year's prices into volumes. This inverts `dechain`.

    Parameters
    ----------
    previous_year_prices
        Series at the previous year's prices, as `read` returns them. The last year may be
        incomplete.
    current_prices
        The same series, under the same names, at current prices.
    reference_year
        The year in which the volume equals the value at current prices. By default, the year before
        each series' first value.
    aggregation
        As in `dechain`.

    Returns
    -------
    xarray.Dataset
        The chain-linked volumes.

    Examples
    --------
    >>> import mfpipe
    >>> import pandas as pd
    >>> years = pd.period_range("2021", periods=3, freq="Y")
    >>> previous = mfpipe.read(pd.DataFrame({"GDP": [110.0, 132.0, 160.0]}, years))
    >>> current = mfpipe.read(pd.DataFrame({"GDP": [121.0, 150.0, 170.0]}, years))
    >>> mfpipe.chain_link(previous, current)["value"].dropna("time").values.round(1).ravel()
    array([110., 120., 128.])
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
    """Yield each series with its counterpart at current prices, after checking both."""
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
