"""Cut a table into blocks: a column of dates, the columns that it dates, and their header."""

import re
import warnings
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mfpipe.arrays import Integers
from mfpipe.data import calendar
from mfpipe.data.reading import words
from mfpipe.data.reading.axes import TOP_ROWS, Axes, dated_rows, row_headed
from mfpipe.data.reading.calendars.typos import check_far_dates
from mfpipe.data.reading.dates import as_written, distinct, read_dates
from mfpipe.data.reading.numbers import is_gap, is_number
from mfpipe.data.reading.options import ReadOptions
from mfpipe.data.reading.spellings import spans_two_years
from mfpipe.data.reading.table import Stamps, Table, any_in_columns
from mfpipe.data.reading.undated import UndatedRows
from mfpipe.errors import InputError, warn


class Block(NamedTuple):
    table: Table
    date_column: int
    columns: list[int]  # all its columns except that of the dates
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
        for block in _stacked(UndatedRows(axes.table, date_column, columns, options))
    ]


def _side_by_side(axes: Axes, options: ReadOptions) -> Iterator[tuple[int, list[int]]]:
    table = axes.table
    used = np.flatnonzero(any_in_columns(table.filled)).tolist()
    dates = [column for column in axes.columns if row_headed(table, column, words.RELEASE) is None]
    if len(dates) > 1:
        dates = [c for c in dates if not _only_adds_fiscal_years(table, c, dates, options)] or dates
    if options.date_column or len(dates) < 2:
        chosen = (axes.columns if options.date_column else dates or axes.columns)[0]
        yield chosen, [column for column in used if column != chosen]
        return
    groups = [[dates[0]]]  # of columns that spell the same dates, the most exact first
    for column in dates[1:]:
        if (finer := _finer_of_same(table, groups[-1][0], column, options)) is None:
            groups.append([column])
        else:
            groups[-1].insert(0 if finer == column else 1, column)
    if len(groups) > 1 and groups[-1] == used[-1:] and not _is_headed_date(table, used[-1]):
        groups.pop()  # "last updated", with no values after it
    starts = [0, *map(min, groups[1:]), table.width]
    for group, (start, stop) in zip(groups, pairwise(starts), strict=True):
        columns = [column for column in used if start <= column < stop and column not in group]
        if start and not (columns and _opens_block(table, start, options)):
            raise _two_date_columns(table, dates[0], start, options)
        if not columns and len(groups) > 1:
            raise _two_date_columns(table, dates[0], stop, options)
        yield group[0], columns


def _only_adds_fiscal_years(
    table: Table, column: int, dates: list[int], options: ReadOptions
) -> bool:
    """Whether a column repeats fiscal years such as 2018-19 next to a column of exact dates."""
    texts = table.texts(dated_rows(table, column, options), column)
    is_beside = column - 1 in dates or column + 1 in dates
    return is_beside and len(set(texts)) < len(texts) and all(map(spans_two_years, set(texts)))


def _finer_of_same(table: Table, one: int, other: int, options: ReadOptions) -> int | None:
    """The more exact of two columns if they agree in every row, as 2020-02 and 2020Q1 do."""
    rows = dated_rows(table, one, options)
    if not len(rows) or not np.array_equal(rows, dated_rows(table, other, options)):
        return None
    with warnings.catch_warnings(action="ignore"):  # the real reading will warn
        stamps = [read_dates(table, rows, column, as_written(options)) for column in (one, other)]
    unit = max({*stamps[0].stated, *stamps[1].stated}, key=calendar.FREQUENCIES.index)
    if np.any(calendar.period_of(stamps[0].days, unit) != calendar.period_of(stamps[1].days, unit)):
        return None
    return other if len(distinct(stamps[1].days)) > len(distinct(stamps[0].days)) else one


def _opens_block(table: Table, column: int, options: ReadOptions) -> bool:
    """Whether a further column of dates is meant for the columns after it."""
    first = _first_date(table, column, options)
    stands_apart = not table.filled[first:, column - 1].any()
    is_unnamed = not table.filled[:first, column].any()
    return table.turned or stands_apart or is_unnamed or _is_headed_date(table, column)


def _is_headed_date(table: Table, column: int) -> bool:
    """True of 'date', 'date.1' and 'gdp_quarter', but not of 'release date'."""
    return any(
        words.folded(word) in words.DATE
        for text in table.texts(slice(TOP_ROWS), column)
        if not words.PUBLISHING.search(text)
        for word in re.split(r"[\W_]", text)
    )


def _first_date(table: Table, column: int, options: ReadOptions) -> int:
    return int(min(dated_rows(table, column, options), default=0))


def _two_date_columns(table: Table, one: int, other: int, options: ReadOptions) -> InputError:
    cells = [table.place(_first_date(table, column, options), column) for column in (one, other)]
    return InputError(
        f"Two columns hold dates ({'; '.join(cells)}). Set the option `date_column` to the one "
        "that dates the values, or start each table with its dates, after an empty column."
    )


def _stacked(undated: UndatedRows) -> Iterator[Block]:
    """A new block starts where the dates' heading comes again over other names."""
    table, date_column, columns, options = undated
    in_use = np.flatnonzero(table.filled[:, [date_column, *columns]].any(axis=1))
    dated = _without_title_dates(undated, dated_rows(table, date_column, options), in_use)
    others = np.setdiff1d(in_use, dated, assume_unique=True)
    if not len(dated):
        for row in filter(undated.has_numbers, others):
            raise undated.refusal(row)
        return
    starts = [0]
    for row in others[(others > dated[0]) & (others < dated[-1])]:
        if table.row(row) in map(table.row, others[others < dated[0]]):
            others = others[others != row]  # the header again, as on every page of a printout
        elif words.heading_word(table.text(row, date_column)) in words.DATE:
            starts.append(row)
    for start, stop in pairwise([*starts, table.height]):
        rows, rest = (found[(found >= start) & (found < stop)] for found in (dated, others))
        if len(rows):
            yield _block(undated, rows, rest)


def _without_title_dates(undated: UndatedRows, dated: Integers, in_use: Integers) -> Integers:
    """A date above the header, with no number beside it, belongs to the title."""
    first = next(filter(undated.has_numbers, dated[:TOP_ROWS]), 0)
    above = np.setdiff1d(in_use[in_use < first], dated, assume_unique=True)
    header = above[undated.table.filled[above][:, undated.columns].any(axis=1)]
    return dated[dated > header[0]] if len(header) else dated


def _block(undated: UndatedRows, rows: Integers, others: Integers) -> Block:
    table, date_column, columns, options = undated
    in_use = any_in_columns(table.filled[rows])
    if table.turned:
        columns = _without_titles_and_notes(undated, rows)
    undated = undated._replace(columns=[c for c in columns if in_use[c]] or columns)
    above, below = others[others < rows[0]], others[others > rows[-1]]
    header = undated.header(above.tolist(), rows)
    if table.turned and not header.rows:  # the names stand at the right
        header = undated.header(below.tolist())
    else:
        undated.check_below(below)
    undated.check_between(others[(others > rows[0]) & (others < rows[-1])])
    headings = table.row(header.rows[0]) if header.rows else [""] * table.width
    stamps = read_dates(table, rows, date_column, options)
    if named := [column for column in columns if headings[column]]:
        is_year = stamps.stated == "Y"  # a year may stand alone in a row above its months
        _warn_of_short_rows(table, rows if is_year.all() else rows[~is_year], named[-1])
    check_far_dates(table, rows, date_column, stamps)
    columns = sorted({*undated.columns, *named})
    return Block(table, date_column, columns, *header, rows, stamps, headings)


def _without_titles_and_notes(undated: UndatedRows, rows: Integers) -> list[int]:
    """Where dates run across, leave out the rows above and below the data that have no numbers."""
    table, columns = undated.table, undated.columns
    numeric = [column for column in columns if any(map(is_number, table.texts(rows, column)))]
    if not numeric:
        return columns
    first = min(numeric[0], undated.date_column)
    last = max(numeric + [column for column in columns if table.filled[rows, column].all()])
    columns = [column for column in columns if first <= column <= last]
    # A row of words right under the dates, such as a unit, belongs to the header.
    under = undated.date_column + 1
    if under in columns and under < numeric[0]:
        texts = set(table.texts(rows, under))
        if not all(is_gap(text, undated.options) for text in texts):
            columns.remove(under)
    return columns


def _warn_of_short_rows(table: Table, rows: Integers, last_column: int) -> None:
    if len(short := rows[table.is_cut_short(rows, last_column)]):
        warn(
            f"{table.place(short[0], last_column)}: the row has fewer cells than the header "
            f"(rows like it: {len(short)}). Its last series are read as gaps; check that no cell "
            "is lost before them, and that the file is complete."
        )
