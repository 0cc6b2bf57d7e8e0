"""Read any number of sources into one Dataset."""

import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from mfpipe.data import calendar
from mfpipe.data.dataset import Series, grid_frequency, to_dataset
from mfpipe.data.reading import limits, publishers, vintages
from mfpipe.data.reading.axes import TOP_ROWS, find_axes
from mfpipe.data.reading.blocks import find_blocks
from mfpipe.data.reading.files import open_file
from mfpipe.data.reading.frequency import SeriesMaker
from mfpipe.data.reading.layouts import columns_of
from mfpipe.data.reading.numbers import NumberReader, is_number
from mfpipe.data.reading.objects import open_object
from mfpipe.data.reading.options import ReadOptions, checked_options
from mfpipe.data.reading.table import Column, Table
from mfpipe.errors import InputError, listed, unknown, warn

Source: TypeAlias = str | os.PathLike[str] | pd.Series | pd.DataFrame | xr.Dataset | xr.DataArray
Found = Column | Series  # data in mfpipe's own shape are series from the start


def read(
    *sources: Source,
    vintage: object = None,
    series: str | Sequence[str] | None = None,
    **options: Any,
) -> xr.Dataset:
    """Read files, pandas and xarray objects into one Dataset.

    Parameters
    ----------
    *sources
        Paths of CSV, TSV, Excel, JSON or netCDF files, compressed or not, and pandas or xarray
        objects. The format, the layout and each series' frequency are found from the contents.
    vintage
        From a source of several vintages, read the latest at or before this period, such as
        "2020-04". By default the latest of all.
    series
        The names to keep, in this order. The cells of other series are not checked.
    **options
        What settles an ambiguous source, such as `decimal=","` or `sheet="Data"`: the fields of
        `ReadOptions`. They apply to every source.

    Returns
    -------
    xarray.Dataset
        `value(time, series)`, with each series' `frequency`, `code` and `description`.

    Raises
    ------
    InputError
        If a source is faulty or ambiguous. The message names the cell and the remedy.
    """
    return Archive(*sources, series=series, **options).at(vintage)


class Archive:
    """Sources opened once, to read many vintages from. It takes the arguments of `read`."""

    def __init__(self, *sources: Source, **options: Any) -> None:
        self._options = checked_options(options)
        if not sources:
            raise InputError("There is nothing to read. Give at least one file, table or array.")
        limits.FILES.check(len(sources), "The sources")
        self._where = listed(_name_of(source) for source in sources)
        self._found = [part for source in sources for part in _find_in(source, self._options)]

    @property
    def has_vintages(self) -> bool:
        return any(map(_has_vintages, self._found))

    @property
    def names(self) -> list[str]:
        """Of the series in the sources, before any is renamed or left out."""
        return list(dict.fromkeys(part.name for part in self._found))

    def at(self, vintage: object = None, series: Sequence[str] | None = None) -> xr.Dataset:
        """The latest vintage at or before a period; by default the latest of all."""
        settings = self._options
        if vintage is not None:
            settings = settings.model_copy(update={"vintage": str(vintage)})
        if series is not None:
            settings = settings.model_copy(update={"series": list(dict.fromkeys(series))})
        if settings.vintage is not None:
            calendar.span_of(settings.vintage)
        wanted = _wanted(self._found, settings, self._where)
        limits.SERIES.check(len(wanted), self._where)
        made = _to_series(wanted, self._found, settings)
        _check_extent(made, self._where)
        return to_dataset(made)


def _name_of(source: Source) -> str:
    return str(source) if isinstance(source, str | os.PathLike) else f"the {type(source).__name__}"


def _find_in(source: Source, options: ReadOptions) -> list[Found]:
    is_path = isinstance(source, str | os.PathLike)
    parts = open_file(Path(str(source)), options) if is_path else open_object(source)
    found: list[Found] = [part for part in parts if isinstance(part, Series)]
    tables = [part for part in parts if isinstance(part, Table)]
    for table in tables:
        try:
            columns = _columns_in(table, options)
        except InputError as error:
            hint = " To read only other parts of the file, set the option `sheet`."
            raise InputError(f"{error}{hint * table.optional}") from None
        if not columns and not table.optional:
            raise _no_data(table.source)
        if not columns and not options.series and _holds_numbers(table):
            warn(f"{table.source} holds numbers but no dates, and is left out.")
        found += columns
    if not found:
        raise _no_data(_name_of(source))
    return _described(found, tables)


def _columns_in(table: Table, options: ReadOptions) -> list[Column]:
    rows = [*options.skip_rows, *range(table.first_row, options.header_row or table.first_row)]
    table = table.blanked([row - table.first_row for row in rows])
    if not table.filled.any():
        return []
    if (columns := publishers.keyed_columns(table, options)) is not None:
        return columns
    axes = find_axes(table, options)
    blocks = find_blocks(axes, options) if axes else []
    columns = [column for block in blocks for column in columns_of(block, options)]
    return [publishers.with_portal_key(column) for column in columns]


def _no_data(source: str) -> InputError:
    return InputError(
        f"{source} holds no dates with values beside them. It needs a column or row of dates such "
        "as 2020-01-31, 2020-01, 2020Q1 or 2020. If it has one, set the option `date_column`, "
        "`date_format` or `delimiter`."
    )


def _holds_numbers(table: Table) -> bool:
    return any(is_number(text) for row in range(table.height) for text in table.row(row))


def _described(found: list[Found], tables: Iterable[Table]) -> list[Found]:
    """Take descriptions from lines that read 'name, description', as FRED's workbooks have."""
    lines = {
        name.strip(): text.strip()
        for table in tables
        if table.width > 1
        for name, text in table.strings[:TOP_ROWS, :2].tolist()
        if text[:1].isalpha() and " " in text
    }
    return [
        part._replace(description=lines[part.name])
        if part.name in lines and not part.description
        else part
        for part in found
    ]


def _wanted(found: list[Found], options: ReadOptions, where: str) -> list[Found]:
    """Rename, select, and pick a vintage: one part is left for each name."""
    _check_names(options.rename, [part.name for part in found], where)
    by_name: dict[str, list[Found]] = defaultdict(list)
    for part in found:
        name = options.rename.get(part.name, part.name)
        by_name[name].append(part if name == part.name else part._replace(name=name))
    _check_names(options.series or [], by_name, where)
    if isinstance(options.frequency, dict):
        _check_names(options.frequency, by_name, where)
    if options.vintage and not any(map(_has_vintages, found)):
        warn(f"{where}: there are no vintages to pick from, so `vintage` has no effect.")
    return [_only(by_name[name], options) for name in dict.fromkeys(options.series or by_name)]


def _check_names(names: Iterable[str], valid: Iterable[str], where: str) -> None:
    known = dict.fromkeys(valid)
    for name in names:
        if name not in known:
            raise unknown("series", name, known, where)


def _has_vintages(part: Found) -> bool:
    return isinstance(part, Column) and part.released is not None


def _only(parts: Sequence[Found], options: ReadOptions) -> Found:
    if all(map(_has_vintages, parts)):
        parts = vintages.pick([part for part in parts if isinstance(part, Column)], options.vintage)
    if len(parts) > 1:
        places = [
            part.table.place(part.name_row, part.position)
            if isinstance(part, Column)
            else "data read before"
            for part in parts[:2]
        ]
        raise InputError(
            f"Two series are named '{parts[0].name}' ({'; '.join(places)}). Change one name, leave "
            "one out with the option `sheet`, or read each file with its own option `rename`."
        )
    return parts[0]


def _to_series(wanted: list[Found], found: list[Found], options: ReadOptions) -> list[Series]:
    neighbours = defaultdict(list)
    for part in found:
        if isinstance(part, Column):
            neighbours[part.table].append(part)
    readers = {table: NumberReader(columns, options) for table, columns in neighbours.items()}
    maker, given, made = SeriesMaker(), options.frequency, []
    for part in wanted:
        frequency = given.get(part.name) if isinstance(given, dict) else given
        if isinstance(part, Column):
            part = maker.make(part, readers[part.table].read(part), frequency)
        elif frequency not in (None, part.frequency):
            raise InputError(
                f"'{part.name}' is stored as {calendar.ADJECTIVES[part.frequency]}. Leave it out "
                "of the option `frequency`."
            )
        made.append(part)
    return made


def _check_extent(made: list[Series], where: str) -> None:
    empty = [f"'{one.name}'" for one in made if not len(one.periods)]
    if len(empty) == len(made):
        raise InputError(f"{where}: there are only gaps in {listed(empty)}. Check the data.")
    if empty:
        warn(f"{where}: there are only gaps in {listed(empty)}.")
    dated = [one for one in made if len(one.periods)]
    ends = {(one.frequency, one.periods.item(end)) for one in dated for end in (0, -1)}
    days = np.concatenate([calendar.last_day(np.array([end]), own) for own, end in ends])
    grid = grid_frequency(one.frequency for one in made)
    periods = int(np.ptp(calendar.period_of(days, grid))) + 1
    limits.PERIODS.check(periods, f"{where} ({days.min()} to {days.max()})")
    limits.CELLS.check(periods * len(made), where)
