"""The one shape that data take: `value(time, series)` with a frequency for each series."""

import json
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mfpipe.arrays import Floats, Integers
from mfpipe.data import calendar
from mfpipe.errors import InputError, listed, unknown, warn

PREPARATION = "preparation"  # the attribute that records how data were prepared


class Series(NamedTuple):
    """One series at its own frequency."""

    name: str
    frequency: str
    periods: Integers  # ascending and unique, numbered as in `calendar`
    values: Floats  # NaN for a gap
    code: int = 0  # the file's FRED-MD transformation code; 0 for none
    description: str = ""
    group: str = ""

    @property
    def step(self) -> int:
        """From one period's number to the next. Weeks are numbered by day."""
        return 7 if self.frequency == "W" else 1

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
    first_day = min(
        calendar.first_day(np.array([period]), frequency) for frequency, period in starts
    )
    last_day = max(calendar.last_day(np.array([period]), frequency) for frequency, period in ends)
    first, last = calendar.period_of(np.concatenate([first_day, last_day]), grid)

    values = np.full((len(columns), last - first + 1), np.nan)
    for line, column in zip(values, columns, strict=True):
        rows = column.periods
        if column.frequency != grid:
            rows = calendar.period_of(calendar.last_day(rows, column.frequency), grid)
        line[rows - first] = column.values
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
    if (np.diff(data.variables["time"].values) < np.timedelta64(0)).any():
        data = data.sortby("time")
    variables = data.variables  # far quicker to index than a Dataset
    labels = {
        field: np.broadcast_to(variables[field].values, data.sizes["series"]).tolist()
        for field in ("series", "frequency", "code", "description", "group")
        if field in variables
    }
    values = variables["value"].transpose("series", "time").values.astype(float)
    periods_at = cache(partial(calendar.period_of, variables["time"].values))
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


def choices_of(result: xr.Dataset) -> dict[str, Any]:
    """What the preparing step decided, as the data and their fits record it."""
    return json.loads(result.attrs.get(PREPARATION, "{}"))


def with_choices(result: xr.Dataset, **choices: Any) -> xr.Dataset:
    """Add to the record of the preparing step."""
    if not choices:
        return result
    return result.assign_attrs(
        {PREPARATION: json.dumps(choices_of(result) | choices, ensure_ascii=False)}
    )


def combine(parts: Sequence[xr.Dataset]) -> xr.Dataset:
    """Join datasets of any frequencies and spans.

    Parameters
    ----------
    parts
        Datasets as `read` returns them. No two may have a series of the same name.

    Returns
    -------
    xarray.Dataset
        All their series, on the time axis of the fastest.

    Examples
    --------
    >>> import mfpipe
    >>> gdp, jobs = (mfpipe.select(mfpipe.bundled(), [name]) for name in ("GDPC1", "PAYEMS"))
    >>> mfpipe.combine([gdp, jobs])["frequency"].values.tolist()
    ['Q', 'M']
    """
    return to_dataset([column for part in parts for column in to_series(part)])


def select(data: xr.Dataset, names: Sequence[str]) -> xr.Dataset:
    """Keep some of the series.

    Parameters
    ----------
    data
        Series as `read` returns them.
    names
        The series to keep, in this order.

    Returns
    -------
    xarray.Dataset
        Those series, on the time axis that they need.

    Examples
    --------
    >>> import mfpipe
    >>> mfpipe.select(mfpipe.bundled(), ["GDPC1", "PAYEMS"]).sizes["series"]
    2
    """
    columns = {column.name: column for column in to_series(data)}
    for name in names:
        if name not in columns:
            raise unknown("series", name, columns)
    return with_choices(to_dataset([columns[name] for name in names]), **choices_of(data))


def attach(data: xr.Dataset, name: str, other: xr.Dataset) -> xr.Dataset:
    """Add the values that `other` has for the same series and periods, as the variable `name`."""
    columns = {column.name: column for column in to_series(data)}
    shared = [column for column in to_series(other) if column.name in columns]
    if not shared:
        raise InputError(
            f"`{name}` has none of the series {listed(columns)}. Give them the same names."
        )
    if differing := [c.name for c in shared if c.frequency != columns[c.name].frequency]:
        raise InputError(f"In `{name}`, {listed(differing)} must have the frequency of the data.")
    grid = grid_frequency(column.frequency for column in columns.values())
    values = to_dataset(shared, grid)["value"].reset_coords(drop=True).reindex_like(data)
    return data.assign({name: values.assign_attrs(units="each series' own")})


def cut(data: xr.Dataset, sample: tuple[object, object]) -> xr.Dataset:
    """Keep the periods that lie wholly inside a sample.

    Parameters
    ----------
    data
        Series as `read` returns them.
    sample
        The first and last period, written as 2020, 2020Q1, 2020-01 or 2020-01-31. None leaves an
        end open.

    Returns
    -------
    xarray.Dataset
        The same series over that sample. A warning names any period that it cuts through.

    Examples
    --------
    >>> import mfpipe
    >>> mfpipe.cut(mfpipe.bundled(), ("2000", "2001Q2")).sizes["time"]
    18
    """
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
    return with_choices(to_dataset(kept), **choices_of(data))
