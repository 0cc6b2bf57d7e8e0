"""The one shape that data take: `value(time, series)` with a frequency for each series."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from mfpipe.arrays import Floats, Integers
from mfpipe.data import calendar
from mfpipe.errors import InputError, listed, unknown, warn


class Series(NamedTuple):
    """One series at its own frequency."""

    name: str
    frequency: str
    periods: Integers  # ascending and unique, numbered as in `calendar`
    values: Floats  # NaN for a gap
    code: int = 0  # the file's FRED-MD transformation code; 0 for none
    description: str = ""
    group: str = ""

    def observed(self) -> "Series":
        return self.where(~np.isnan(self.values))

    def where(self, keep: np.ndarray) -> "Series":
        return self._replace(periods=self.periods[keep], values=self.values[keep])

    def label(self, period: int) -> str:
        day = calendar.last_day(np.array([period]), self.frequency)[0]
        return calendar.label(day, self.frequency)


def grid_frequency(frequencies: Iterable[str]) -> str:
    """The frequency of the time axis that holds all these."""
    fastest = min(frequencies, key=calendar.FREQUENCIES.index)
    return "D" if fastest == "W" else fastest


def to_dataset(columns: Sequence[Series], grid: str | None = None) -> xr.Dataset:
    """Lay series on one time axis. A slower value sits in the last period that it covers."""
    names = [column.name for column in columns]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"More than one series is named {listed(repeated)}. Rename or drop one.")
    dated = [column for column in columns if len(column.periods)]
    if not dated:
        raise InputError("The data hold no dated values. Check the files and the `sample`.")
    grid = grid or grid_frequency(column.frequency for column in columns)
    starts = {(column.frequency, int(column.periods[0])) for column in dated}
    ends = {(column.frequency, int(column.periods[-1])) for column in dated}
    first_day = min(calendar.first_day(np.array([period]), own) for own, period in starts)
    last_day = max(calendar.last_day(np.array([period]), own) for own, period in ends)
    first, last = calendar.period_of(np.concatenate([first_day, last_day]), grid)

    values = np.full((len(columns), last - first + 1), np.nan)
    for row, column in zip(values, columns, strict=True):
        places = column.periods
        if column.frequency != grid:
            places = calendar.period_of(calendar.last_day(places, column.frequency), grid)
        row[places - first] = column.values
    return xr.Dataset(
        {"value": (("time", "series"), values.T)},
        coords={
            "time": calendar.time_axis(first, last, grid),
            "series": names,
            **{
                field: ("series", [getattr(column, field) for column in columns])
                for field in ("frequency", "code", "description", "group")
            },
        },
    )


def to_series(data: xr.Dataset) -> list[Series]:
    """Take a dataset apart, into the observed values of each series."""
    if not isinstance(data, xr.Dataset) or not {"value", "frequency"} <= set(data.variables):
        raise InputError(
            "The data must be a Dataset with `value(time, series)` and `frequency(series)`. "
            "Pass files, pandas or xarray objects through mfpipe.read first."
        )
    if "series" not in data.dims:
        data = data.expand_dims("series")
    data = data.sortby("time")
    labels = {
        field: np.broadcast_to(data[field].values, data.sizes["series"]).tolist()
        for field in ("series", "frequency", "code", "description", "group")
        if field in data.variables
    }
    values = data["value"].transpose("series", "time").values.astype(float)
    periods_at = cache(partial(calendar.period_of, data["time"].values))
    columns = []
    for position, row in enumerate(values):
        facts = {field: column[position] for field, column in labels.items()}
        name = str(facts.pop("series"))
        if facts["frequency"] not in calendar.FREQUENCIES:
            raise unknown("frequency", facts["frequency"], calendar.FREQUENCIES, f"series '{name}'")
        periods = periods_at(facts["frequency"])
        columns.append(_checked(Series(name, periods=periods, values=row, **facts).observed()))
    return columns


def _checked(column: Series) -> Series:
    if len(twice := column.periods[1:][np.diff(column.periods) == 0]):
        raise InputError(
            f"'{column.name}' is {calendar.ADJECTIVES[column.frequency]} but has several values "
            f"in {column.label(twice[0])}. Keep one, or correct its frequency."
        )
    if len(infinite := column.periods[np.isinf(column.values)]):
        raise InputError(
            f"'{column.name}' is infinite in {column.label(infinite[0])}. Correct or blank it."
        )
    return column


def combine(parts: Sequence[xr.Dataset]) -> xr.Dataset:
    """Join datasets of any frequencies and spans."""
    return to_dataset([column for part in parts for column in to_series(part)])


def select(data: xr.Dataset, names: Sequence[str]) -> xr.Dataset:
    """Keep the named series, in that order, on the time axis that they need."""
    columns = {column.name: column for column in to_series(data)}
    for name in names:
        if name not in columns:
            raise unknown("series", name, columns)
    return to_dataset([columns[name] for name in names])


def attach(data: xr.Dataset, name: str, other: xr.Dataset) -> xr.Dataset:
    """Add the values that `other` has for the same series and periods, as the variable `name`."""
    own = {column.name: column for column in to_series(data)}
    shared = [column for column in to_series(other) if column.name in own]
    if not shared:
        raise InputError(
            f"`{name}` has none of the series {listed(own)}. Give them the same names."
        )
    if differing := [c.name for c in shared if c.frequency != own[c.name].frequency]:
        raise InputError(f"In `{name}`, {listed(differing)} must have the frequency of the data.")
    grid = grid_frequency(column.frequency for column in own.values())
    values = to_dataset(shared, grid)["value"].reset_coords(drop=True).reindex_like(data)
    return data.assign({name: values.assign_attrs(units="each series' own")})


def cut(data: xr.Dataset, sample: tuple[object, object]) -> xr.Dataset:
    """Keep the periods that lie wholly inside `sample`, a first and a last period."""
    start, end = calendar.window_of(sample, "sample")
    kept = []
    for column in to_series(data):
        opens = calendar.first_day(column.periods, column.frequency)
        closes = calendar.last_day(column.periods, column.frequency)
        inside = (opens >= start) & (closes <= end)
        if len(split := column.periods[(closes >= start) & (opens <= end) & ~inside]):
            warn(
                f"`sample` cuts through {listed(map(column.label, split))} of '{column.name}', "
                "which is left out."
            )
        kept.append(column.where(inside))
    if not any(len(column.periods) for column in kept):
        first, last = (calendar.label(day, "M") for day in data["time"].values[[0, -1]])
        raise InputError(f"`sample` holds no data, which run from {first} to {last}. Widen it.")
    return to_dataset(kept)
