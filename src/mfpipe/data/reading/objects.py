"""Open pandas and xarray objects, and netCDF files."""

import math
from dataclasses import replace

import pandas as pd
import xarray as xr

from mfpipe.data.dataset import Series, to_series
from mfpipe.data.reading import limits, words
from mfpipe.data.reading.table import Cell, Table, text_of, to_cell
from mfpipe.errors import InputError, listed, warn

UNNAMED = "value"


def open_object(data: object) -> list[Table | Series]:
    source = f"the {type(data).__name__}"
    if isinstance(data, pd.Series):
        data = data.to_frame(UNNAMED if data.name is None else data.name)
    if isinstance(data, pd.DataFrame):
        return [frame_table(data, source, UNNAMED)]
    if isinstance(data, xr.DataArray):
        is_mfpipe_data = "frequency" in data.coords
        data = data.to_dataset(name=UNNAMED if is_mfpipe_data or data.name is None else data.name)
    if isinstance(data, xr.Dataset):
        return _open_dataset(data, source, UNNAMED)
    hint = " Pass its items one by one: read(*items)." if isinstance(data, list | tuple) else ""
    raise InputError(f"mfpipe reads paths, pandas and xarray objects, but not {source}.{hint}")


def open_netcdf(content: bytes, source: str, stem: str) -> list[Table | Series]:
    import netCDF4

    from mfpipe.netcdf import to_dataset

    try:
        with netCDF4.Dataset("memory", memory=content) as file:
            # Before anything is loaded: a small file may declare any size.
            limits.CELLS.check(sum(math.prod(v.shape) for v in file.variables.values()), source)
            return _open_dataset(to_dataset(file), source, stem)
    except InputError:
        raise
    except (ValueError, OverflowError) as error:
        raise InputError(f"{source} is damaged ({error}). Save it again.") from None


def _open_dataset(data: xr.Dataset, source: str, stem: str) -> list[Table | Series]:
    if {"value", "frequency", "series", "time"} <= set(data.variables):
        return [*to_series(data)]
    time = next((name for name in data.dims if _is_time(data[name])), None)
    if time is None:
        raise InputError(f"{source} has no dimension of dates. Name it 'time' and give it dates.")
    dated = {name: array for name, array in data.data_vars.items() if time in array.dims}
    if undated := [name for name in data.data_vars if name not in dated]:
        warn(f"{source}: variables without dates are left out: {listed(undated)}.")
    limits.CELLS.check(sum(array.size for array in dated.values()), source)
    tables: list[Table | Series] = []
    for name, array in dated.items():
        others = [dimension for dimension in array.dims if dimension != time]
        keys = pd.MultiIndex.from_product([[name], *map(array.get_index, others)])
        frame = pd.DataFrame(
            array.transpose(time, *others).values.reshape(-1, len(keys)),
            index=array.get_index(time).rename("time"),
            columns=keys.droplevel(0) if others and len(dated) == 1 else keys,
        )
        tables.append(frame_table(frame, source, stem))
    return tables


def _is_time(coordinate: xr.DataArray) -> bool:
    name = words.folded(str(coordinate.name))
    return name in words.DATE or (coordinate.dtype.kind == "M" and name not in words.VINTAGE)


def frame_table(frame: pd.DataFrame, source: str, stem: str) -> Table:
    """A frame as it would print, with its index at the left and one row of headings."""
    limits.CELLS.check(frame.size, source)
    columns: list[list[Cell]] = []
    for level in map(frame.index.get_level_values, range(frame.index.nlevels)):
        dated = isinstance(level, pd.DatetimeIndex | pd.PeriodIndex)
        counts_rows = level.dtype.kind in "iu" and not level.isin(limits.YEARS).all()
        if level.name is None and counts_rows and frame.shape[1] > 1:
            continue
        keeps_name = not dated or words.folded(str(level.name)) in words.VINTAGE
        columns.append([_heading(level.name) if keeps_name else "date", *_cells(level)])
    columns += [[_heading(name), *_cells(values)] for name, values in frame.items()]
    table = Table.of_cells(list(zip(*columns, strict=True)), source, stem)
    return replace(table, first_row=-1, decimal=".")  # rows count as in `iloc`


def _heading(name: object) -> Cell:
    if isinstance(name, tuple):
        return ".".join(filter(None, (text_of(_heading(part)) for part in name)))
    return _period_text(name) if isinstance(name, pd.Period) else to_cell(name)


def _cells(values: pd.Index | pd.Series) -> list[Cell]:
    return [
        "" if missing else _heading(value)
        for value, missing in zip(values.tolist(), pd.isna(values).tolist(), strict=True)
    ]


def _period_text(period: pd.Period) -> str:
    """Fiscal periods and weeks are given by their last day, as a fiscal 2020Q1 may lie in 2019."""
    if period.freqstr in ("M", "Q-DEC", "Y-DEC"):
        return str(period)
    return str(period.end_time.date())
