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
from mfpipe.data.reading import limits, vintages
from mfpipe.data.reading.files import open_file
from mfpipe.data.reading.finding import find_columns
from mfpipe.data.reading.frequency import SeriesMaker
from mfpipe.data.reading.numbers import NumberReader
from mfpipe.data.reading.objects import open_object
from mfpipe.data.reading.options import ReadOptions, checked_options
from mfpipe.data.reading.shapes.repeated_names import numbered
from mfpipe.data.reading.table import TOP_ROWS, Column, Table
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

    The format, the layout and each series' frequency are found from the contents. All arguments
    but the sources are optional keywords, and apply to every source.

    Parameters
    ----------
    *sources : path, pandas.Series, pandas.DataFrame, xarray.DataArray or xarray.Dataset
        A file may be CSV, TSV, xlsx, xls, ods, JSON, Stata, Parquet or netCDF, compressed or not.
    vintage : str
        From a source of several vintages, read the latest at or before this period, such as
        "2020-04". By default the latest of all.
    series : str or list of str
        The names to keep, in this order. The cells of other series are not checked.
    rename : dict
        New names by old name. `series` and `frequency` use the new names.
    repeated_names : {"refuse", "number"}
        Whether a second series named GDP is refused, or kept as GDP.2.
    frequency : {"D", "W", "M", "Q", "Y"} or dict
        The frequency of all series, or of some by name.
    sheet : str or list of str
        The sheets of a workbook, or the files of a zip archive. By default all that have dates.
    encoding : str
        The encoding of a text file, such as "cp1250".
    delimiter : str
        The character between cells, or "tab".
    decimal : {".", ","}
        The decimal mark.
    missing : list
        Further marks for a gap, such as -999.
    dash : {"gap", "zero"}
        What a dash in place of a number means.
    dayfirst : bool
        True if 01/02/2020 is 1 February, False if it is 2 January.
    date_format : str
        The spelling of the dates in `strptime` codes, with %q for the quarter. For Stata's counts
        of months or quarters, "%tm" or "%tq".
    day_zero : {"excel", "stata", "r"}
        Which program's count of days the dates are, if they are bare numbers.
    year_starts : int
        The month in which the source's years start: 4 for fiscal years from April.
    fiscal_label : {"start", "end"}
        Whether the source names a fiscal year such as FY2019 after its start or its end.
    layout : {"wide", "long", "across", "grid"}
        A column for each series, a row for each value, a row for each series, or years by months.
    header_row : int
        The row of the header, counted from 1.
    skip_rows : list of int
        Rows to leave out, counted from 1.
    skip_columns : list of str
        Columns to leave out, by their letters in a spreadsheet: "C" or "N:Z".
    date_column : str
        The heading of the column of dates.
    name_columns : list of str
        The headings of the columns whose labels name the series.
    value_column : str
        The heading of the column that holds a long table's values.

    Returns
    -------
    xarray.Dataset
        `value(time, series)`, with each series' `frequency`, `code` and `description`. A slower
        series has its value in the last period that it covers.

    Raises
    ------
    InputError
        If a source is faulty or ambiguous. The message names the cell and the remedy.

    Warns
    -----
    DataWarning
        If something is left out or had to be guessed.

    Examples
    --------
    >>> import pandas as pd
    >>> import mfpipe
    >>> gdp = pd.DataFrame({"quarter": ["2020Q1", "2020Q2"], "GDPC1": [100.0, 92.1]})
    >>> output = pd.Series([101.4, 101.6, 97.6], ["2020-01", "2020-02", "2020-03"], name="IP")
    >>> data = mfpipe.read(gdp, output, rename={"GDPC1": "GDP"})
    >>> data["frequency"].values.tolist()
    ['Q', 'M']
    >>> data["value"].sel(series="GDP", time="2020-06-01").item()
    92.1
    """
    return Archive(*sources, series=series, **options).at(vintage)


class Archive:
    """Sources that are opened once, so that many vintages can be read from them quickly.

    Parameters
    ----------
    *sources : path, pandas object or xarray object
        As for `read`.
    **options
        Any of the options that `read` describes, such as `series`, `sheet` or `year_starts`.

    Examples
    --------
    >>> import pandas as pd
    >>> import mfpipe
    >>> table = pd.DataFrame(
    ...     {
    ...         "quarter": ["2019Q4", "2020Q1"],
    ...         "GDP_20200429": [100.0, 98.8],
    ...         "GDP_20200528": [100.0, 98.7],
    ...     }
    ... )
    >>> archive = mfpipe.Archive(table)
    >>> archive.names, archive.has_vintages
    (['GDP'], True)
    >>> archive.at("2020-04")["value"].values.ravel().tolist()
    [100.0, 98.8]
    """

    def __init__(self, *sources: Source, **options: Any) -> None:
        self._options = checked_options(options)
        if not sources:
            raise InputError("There is nothing to read. Give at least one file, table or array.")
        limits.FILES.check(len(sources), "The sources")
        self._where = listed(_name_of(source) for source in sources)
        self._found = [part for source in sources for part in _find_in(source, self._options)]
        if self._options.repeated_names == "number":
            self._found = _numbered(self._found)

    @property
    def has_vintages(self) -> bool:
        """Whether any series comes in several vintages."""
        return any(map(_has_vintages, self._found))

    @property
    def names(self) -> list[str]:
        """The names of the series in the sources, before any is renamed or left out."""
        return list(dict.fromkeys(part.name for part in self._found))

    def at(self, vintage: object = None, series: Sequence[str] | None = None) -> xr.Dataset:
        """Read the data as they were known at the end of a period.

        Parameters
        ----------
        vintage : str, optional
            A period such as "2020-04" or "2020-04-30". By default the latest vintage is read.
        series : list of str, optional
            The names to keep, in this order. By default those of the option `series`, or all.

        Returns
        -------
        xarray.Dataset
            The same as `read` returns.
        """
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
        columns = find_columns(table, options)
        if not columns and not table.optional:
            raise _no_data(table.source)
        found += columns
    if not found:
        raise _no_data(_name_of(source))
    return _described(found, tables)


def _no_data(source: str) -> InputError:
    return InputError(
        f"{source} holds no dates with values beside them. It needs a column or row of dates such "
        "as 2020-01-31, 2020-01, 2020Q1 or 2020. If it has one, set the option `date_column`, "
        "`date_format` or `delimiter`."
    )


def _described(found: list[Found], tables: Sequence[Table]) -> list[Found]:
    """Take descriptions from lines that read 'name, description', as FRED's workbooks have."""
    lines = {
        name.strip(): text.strip()
        for table in tables
        if table.width > 1
        for name, text in table.strings[:TOP_ROWS, :2].tolist()
        if text[:1].isalpha() and " " in text
    }
    lines |= {name: text for table in tables for name, text in table.descriptions.items() if text}
    return [
        part._replace(description=lines[part.name])
        if part.name in lines and not part.description
        else part
        for part in found
    ]


def _numbered(found: list[Found]) -> list[Found]:
    """Number the repeated names. The vintages of one series keep the name that they share."""
    names = iter(numbered(part.name for part in found if not _has_vintages(part)))
    return [part if _has_vintages(part) else part._replace(name=next(names)) for part in found]


def _wanted(found: list[Found], options: ReadOptions, where: str) -> list[Found]:
    """Rename and select the series, and pick one vintage of each."""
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
        cells = [
            part.table.place(part.name_row, part.position)
            if isinstance(part, Column)
            else "data read before"
            for part in parts[:2]
        ]
        sources = {part.table.source if isinstance(part, Column) else "" for part in parts[:2]}
        other_ways = (
            ", read each file with its own option `rename`, or set the option `sheet` to the "
            "sheets, and the files of an archive, to read"
        )
        raise InputError(
            f"Two series are named '{parts[0].name}' ({'; '.join(cells)}). Set the option "
            f"`repeated_names` to 'number' to keep both. Or change one name"
            f"{other_ways if len(sources) > 1 else ''}."
        )
    return parts[0]


def _to_series(wanted: list[Found], found: list[Found], options: ReadOptions) -> list[Series]:
    neighbours = defaultdict(list)
    for part in found:
        if isinstance(part, Column):
            neighbours[part.table].append(part)
    readers = {table: NumberReader(columns, options) for table, columns in neighbours.items()}
    maker, given, made = SeriesMaker(options.year_starts), options.frequency, []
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
    maker.warn_of_stacked()
    return made


def _check_extent(made: list[Series], where: str) -> None:
    empty = [f"'{one.name}'" for one in made if not len(one.periods)]
    if len(empty) == len(made):
        raise InputError(f"{where}: there are only gaps in {listed(empty)}. Check the data.")
    if empty:
        warn(f"{where}: there are only gaps in {listed(empty)}.")
    dated = [one for one in made if len(one.periods)]
    ends = {(one.frequency, one.periods.item(end)) for one in dated for end in (0, -1)}
    days = np.concatenate([calendar.last_day(np.array([end]), unit) for unit, end in ends])
    grid = grid_frequency(one.frequency for one in made)
    periods = int(np.ptp(calendar.period_of(days, grid))) + 1
    limits.PERIODS.check(periods, f"{where} ({days.min()} to {days.max()})")
    limits.CELLS.check(periods * len(made), where)
