"""Cut a table into blocks: a column of dates, the columns that it dates and the rows above them.

Titles, notes and empty rows fall away here. A row that may hold data never does so unannounced.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mfpipe.arrays import Integers
from mfpipe.data import calendar
from mfpipe.data.reading import words
from mfpipe.data.reading.axes import Axes, dated_rows, row_headed
from mfpipe.data.reading.dates import read_dates, unreadable_date
from mfpipe.data.reading.numbers import is_gap, is_number
from mfpipe.data.reading.options import ReadOptions
from mfpipe.data.reading.table import Stamps, Table
from mfpipe.errors import InputError, warn

_CODES = {str(code) for code in range(8)}


class Block(NamedTuple):
    table: Table
    date_column: int
    columns: list[int]  # all the others
    header: list[int]  # rows of text above the data, the likeliest to hold the names first
    code_row: int | None
    rows: Integers
    stamps: Stamps

    headings: list[str]  # the first row of the header, over all columns

    def heading(self, column: int) -> str:
        return self.headings[column]


def find_blocks(axes: Axes, options: ReadOptions) -> list[Block]:
    """The blocks of a table, which may stand side by side or one under the other."""
    return [
        block
        for date_column, columns in _side_by_side(axes, options)
        for block in _stacked(axes.table, date_column, columns, options)
    ]


def _side_by_side(axes: Axes, options: ReadOptions) -> Iterator[tuple[int, list[int]]]:
    table = axes.table
    used = np.flatnonzero(table.filled.any(axis=0)).tolist()
    dates = [column for column in axes.columns if row_headed(table, column, words.RELEASE) is None]
    if options.date_column or len(dates) < 2:
        chosen = (axes.columns if options.date_column else dates or axes.columns)[0]
        yield chosen, [column for column in used if column != chosen]
        return
    runs = np.split(dates, np.flatnonzero(np.diff(dates) > 1) + 1)  # of neighbouring columns
    if len(runs) > 1 and runs[-1][-1] == used[-1]:
        runs.pop()  # dates with no values after them date nothing
    starts = [0, *(run[0] for run in runs[1:]), table.width]
    for run, start, stop in zip(runs, starts, starts[1:], strict=False):
        if start and not _opens_block(table, start, options):
            raise _two_date_columns(table, dates[0], start, options)
        columns = [column for column in used if start <= column < stop and column not in run]
        yield _finest(table, run.tolist(), options), columns


def _opens_block(table: Table, column: int, options: ReadOptions) -> bool:
    """Whether a further column of dates is meant for the columns after it, unlike 'released'."""
    first = dated_rows(table, column, options)[0]
    return (
        not table.filled[first:, column - 1].any()
        or not table.filled[:first, column].any()
        or row_headed(table, column, words.DATE) is not None
    )


def _finest(table: Table, columns: list[int], options: ReadOptions) -> int:
    """Of neighbouring columns that spell the same dates in several ways, the most exact."""
    if len(columns) == 1:
        return columns[0]
    dated = [set(dated_rows(table, column, options).tolist()) for column in columns]
    rows = np.array(sorted(set.intersection(*dated)), dtype=np.int64)
    if not len(rows):
        raise _two_date_columns(table, columns[0], columns[1], options)
    stamps = {column: read_dates(table, rows, column, options) for column in columns}
    best = max(columns, key=lambda column: len(np.unique(stamps[column].days)))
    for column, other in stamps.items():
        stated = {*other.stated.tolist(), *stamps[best].stated.tolist()}
        unit = max(stated, key=calendar.FREQUENCIES.index)
        periods = calendar.period_of(np.array([other.days, stamps[best].days]), unit)
        if np.any(periods[0] != periods[1]):
            raise _two_date_columns(table, best, column, options)
    return best


def _two_date_columns(table: Table, one: int, other: int, options: ReadOptions) -> InputError:
    places = [table.place(dated_rows(table, column, options)[0], column) for column in (one, other)]
    return InputError(
        f"Two columns hold dates ({'; '.join(places)}). Set the option `date_column` to the one "
        "that dates the values, or put an empty column between tables that stand side by side."
    )


def _stacked(
    table: Table, date_column: int, columns: list[int], options: ReadOptions
) -> Iterator[Block]:
    """A new block starts where the dates' heading comes again over other names."""
    dated = dated_rows(table, date_column, options)
    first_heading = row_headed(table, date_column, words.DATE)
    if first_heading is not None and table.filled[first_heading, columns].any():
        # A date in the title is no observation, but one with a number beside it is.
        titles = [
            row for row in dated[dated < first_heading] if not _has_numbers(table, row, columns)
        ]
        dated = np.setdiff1d(dated, titles, assume_unique=True)
    in_use = np.flatnonzero(table.filled[:, [date_column, *columns]].any(axis=1))
    undated = np.setdiff1d(in_use, dated, assume_unique=True)
    if not len(dated):
        for row in undated:
            if _has_numbers(table, row, columns):
                raise _undated(table, row, date_column)
        return
    starts = [0]
    for row in undated[(undated > dated[0]) & (undated < dated[-1])]:
        if table.row(row) in map(table.row, undated[undated < dated[0]]):
            undated = undated[undated != row]  # as on every page of a printout
        elif words.folded(table.text(row, date_column)) in words.DATE:
            starts.append(row)
    for start, stop in zip(starts, [*starts[1:], table.height], strict=True):
        rows, others = (found[(found >= start) & (found < stop)] for found in (dated, undated))
        if len(rows):
            yield _block(table, date_column, columns, rows, others, options)


def _block(
    table: Table,
    date_column: int,
    columns: list[int],
    rows: Integers,
    undated: Integers,
    options: ReadOptions,
) -> Block:
    in_use = table.filled[rows].any(axis=0)
    with_values = [column for column in columns if in_use[column]]
    above = undated[undated < rows[0]].tolist()
    header, code_row = _header(table, date_column, with_values or columns, above, options)
    for row in undated[undated > rows[0]]:
        if _has_numbers(table, row, with_values):
            _leave_out(table, row, date_column, allowed=row > rows[-1])
        elif row < rows[-1] and (label := table.text(row, date_column)):
            warn(f"{table.place(row, date_column)}: '{label[:60]}' is not a date, so is left out.")
    named = [column for column in columns if header and table.filled[header[0], column]]
    if named:
        _warn_of_short_rows(table, rows, named[-1])
    stamps = read_dates(table, rows, date_column, options)
    headings = table.row(header[0]) if header else [""] * table.width
    return Block(
        table, date_column, sorted({*with_values, *named}), header, code_row, rows, stamps, headings
    )


def _header(
    table: Table, date_column: int, columns: list[int], above: list[int], options: ReadOptions
) -> tuple[list[int], int | None]:
    """Sort the rows above the data into titles, rows of names or descriptions, and codes."""
    above = [row for row in above if table.filled[row, columns].any()]
    labels = {row: words.folded(table.text(row, date_column)) for row in above}
    named = [
        row
        for row in above
        if labels[row] in words.DATE and ":" not in table.text(row, date_column)
    ]
    named = named[-1:] or [row for row in above if labels[row] in words.NAME][:1]
    if options.header_row and not table.turned:
        named = [row for row in above if row + table.first_row == options.header_row]
    if named and not table.turned:
        above = above[above.index(named[0]) :]
    elif not table.turned:
        # A title is narrower than the header, or stands apart from it.
        widths = [table.filled[row, columns].sum() for row in above]
        full = [row for row, width in zip(above, widths, strict=True) if width == max(widths)]
        starts = [row for row in full if not table.filled[row - 1].any() or row == full[0]]
        above = [row for row in above if row >= starts[-1]]
    header, code_row = [], None
    for row in above:
        texts = [text for text in table.texts(row, columns) if text]
        numeric = row not in named and _are_values(texts[:20], options)
        if not numeric or (row == above[0] and _heads_numbers(table, row, date_column)):
            header.append(row)
        elif labels[row] in words.CODE_ROW or (
            not labels[row] and header[1:] and {*texts} <= _CODES
        ):
            code_row = row
        elif labels[row] != words.FACTORS_ROW and not counts_rows(texts):
            _leave_out(table, row, date_column, allowed=True)
    return sorted(header, key=lambda row: row not in named), code_row


def _are_values(texts: list[str], options: ReadOptions) -> bool:
    values = [text for text in texts if not is_gap(text, options)]
    return 2 * sum(map(is_number, values)) > len(values) or not values


def _heads_numbers(table: Table, row: int, date_column: int) -> bool:
    """Whether a top row of numbers names series, as 101 and 102 might, rather than holds values."""
    return not table.turned and not any(map(str.isdigit, table.text(row, date_column)))


def counts_rows(texts: list[str]) -> bool:
    """Whether cells only number the rows, as those of a saved index do."""
    return texts in ([str(n + first) for n in range(len(texts))] for first in (0, 1))


def _has_numbers(table: Table, row: int, columns: list[int]) -> bool:
    return any(map(is_number, table.texts(row, columns)))


def _leave_out(table: Table, row: int, date_column: int, allowed: bool) -> None:
    """Pass over an undated row of numbers if it says that it is a total or a note; else refuse."""
    label = table.text(row, date_column) or next(filter(None, table.row(row)))
    if not allowed or not (words.folded(label) in words.SUMMARY_ROW or words.NOTE.match(label)):
        raise _undated(table, row, date_column)
    warn(f"{table.place(row, date_column)}: the numbers beside '{label[:60]}' are left out.")


def _undated(table: Table, row: int, date_column: int) -> InputError:
    return unreadable_date(
        f"{table.place(row, date_column)}: '{table.text(row, date_column)[:60]}'"
    )


def _warn_of_short_rows(table: Table, rows: Integers, last_column: int) -> None:
    if len(short := rows[table.is_cut_short(rows, last_column)]):
        warn(
            f"{table.place(short[0], last_column)}: the row has fewer cells than the header "
            f"(rows like it: {len(short)}). Its last series are read as gaps; check that no cell "
            "is lost before them, and that the file is complete."
        )
