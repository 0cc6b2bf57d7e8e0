"""Find the columns, or the row, in which a table has its dates."""

import re
import warnings
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from mfpipe.arrays import Integers
from mfpipe.data.reading import words
from mfpipe.data.reading.calendars.day_numbers import with_day_numbers_as_dates
from mfpipe.data.reading.calendars.split_dates import holds_whole_dates, with_parts_joined
from mfpipe.data.reading.dates import as_written, distinct, is_regular, read_dates, typical_step
from mfpipe.data.reading.numbers import is_number
from mfpipe.data.reading.options import ReadOptions
from mfpipe.data.reading.spellings import COMMON_DAY, is_date, is_spelled_date
from mfpipe.data.reading.table import TOP_ROWS, Table, any_in_columns, filled_in, row_headed
from mfpipe.errors import InputError, unknown

_DATE_HEADINGS = words.DATE | words.RELEASE
_TWO_DIGITS = re.compile(r"\d.*\d")


class Axes(NamedTuple):
    table: Table  # turned, if need be, so that the dates run down
    columns: list[int]  # those that hold dates


def find_axes(table: Table, options: ReadOptions) -> Axes | None:
    """The columns of dates, in the table or in its transpose. None if it has no dates."""
    if (axes := _axes(table, options)) is None:
        return None
    table = axes.table
    for column in axes.columns:
        table = with_day_numbers_as_dates(table, column, options)
    return axes._replace(table=table)


def _axes(table: Table, options: ReadOptions) -> Axes | None:
    if options.date_column:
        row, column = find_heading(table, options.date_column)
        table = table.blanked(range(row))
        if not holds_whole_dates(table, column, options.date_format):
            joined = with_parts_joined(table)
            if not joined.filled[
                :, column
            ].any():  # it held the months, which are now with the years
                return _axes_down(joined, options)
            table = joined
        others = [other for other in _date_columns(table, options) if other != column]
        return Axes(table, [column, *others])
    down = None if options.layout == "across" else _axes_down(table, options)
    if options.layout in ("wide", "long") or (down and _starts_the_table(down)):
        return down or _headed_as_dates(table)
    across = _axes_down(table.turn(TOP_ROWS), options)
    if across and (not down or _heads(across, down, options)):
        across = _axes_down(table.turn(), options)
        return across and _with_merged_dates(across, options)
    return down or _headed_as_dates(table) or _lone_date(table, options)


def _with_merged_dates(axes: Axes, options: ReadOptions) -> Axes:
    """Repeat a date that is merged over several measures, such as 'Index' and 'Change'."""
    table, line = axes.table, axes.columns[0]
    dated = dated_rows(table, line, options)
    if len(dated) < 2 or line + 1 == table.width or len(steps := set(np.diff(dated))) > 1:
        return axes
    rows = np.arange(dated[0], min(dated[-1] + max(steps), table.height))
    measures = table.texts(rows, line + 1)
    first = measures[: max(steps)]
    if len(set(first)) < 2 or measures != first * len(dated) or any(map(is_number, first)):
        return axes
    return axes._replace(table=table.rewritten((rows, line), filled_in(table.texts(rows, line))))


def _lone_date(table: Table, options: ReadOptions) -> Axes | None:
    """The axes of a table of one period: one row under a header, or one column beside names."""
    for side in () if table.optional else (table, table.turn()):
        rows = np.flatnonzero(side.filled.any(axis=1))
        if len(rows) == 2:
            cells = side.row(rows[1])
            dates = [
                c for c, text in enumerate(cells) if is_spelled_date(text, options.date_format)
            ]
            if len(dates) == 1:
                return Axes(side, dates)
    return None


def find_heading(table: Table, heading: str) -> tuple[int, int]:
    """The first cell that reads `heading`, in any letter case."""
    for row in range(min(table.height, TOP_ROWS)):
        texts = [text.casefold() for text in table.row(row)]
        if heading.strip().casefold() in texts:
            return row, texts.index(heading.strip().casefold())
    widest = table.row(int(np.argmax(table.filled[:TOP_ROWS].sum(axis=1))))
    raise unknown("column", heading, filter(None, widest), table.source)


def _axes_down(table: Table, options: ReadOptions) -> Axes | None:
    columns = _date_columns(table, options)
    if not any(holds_whole_dates(table, column, options.date_format) for column in columns):
        joined = with_parts_joined(table)
        if joined is not table:
            table, columns = joined, _date_columns(joined, options)
    if not columns:
        # Bare numbers without a heading such as 'year' are dates only if evenly spaced.
        used = np.flatnonzero(any_in_columns(table.filled))[: TOP_ROWS if table.turned else 1]
        first = next((int(c) for c in used if _is_evenly_dated(table, c, options)), None)
        columns = [] if first is None else [first]
    if columns:
        columns = sorted({*columns, *_further_dates(table, columns[0], options)})
    if len(columns) > 1:
        main = max(columns[:TOP_ROWS], key=lambda c: _spelled_dates(table, c, options))
        main = main if _is_dated_above(table, columns[0], main, options) else columns[0]
        columns = [c for c in columns if c == main or not _is_dated_above(table, c, main, options)]
    return Axes(table, columns) if columns else None


def _is_dated_above(table: Table, column: int, main: int, options: ReadOptions) -> bool:
    """Whether a column of values only has dates in its header, in a row such as 'Series start'."""
    top = table.texts(slice(TOP_ROWS), column)
    rows = [row for row, text in enumerate(top) if is_spelled_date(text, options.date_format)]
    labels = table.texts(rows, main)
    is_labelled = all(label and not is_date(label, options.date_format) for label in labels)
    if not rows or not is_labelled:
        return False
    below = list(filter(None, top[rows[-1] + 1 :]))
    return len(below) > len(rows) or not below


def _further_dates(table: Table, first: int, options: ReadOptions) -> list[int]:
    """The date columns of further tables: after an empty column, or under the same heading."""
    used, top = any_in_columns(table.filled), int(np.argmax(table.filled[:, first]))
    headed_alike = table.has_text[top] & (table.strings[top] == table.strings[top, first])
    candidates = np.flatnonzero(used[1:] & (~used[:-1] | headed_alike[1:])) + 1
    return [
        column
        for column in candidates[candidates > first].tolist()
        if _spelled_dates(table, column, options) or _is_evenly_dated(table, column, options)
    ]


def _date_columns(table: Table, options: ReadOptions) -> list[int]:
    return [
        column
        for column in range(table.width)
        if not _is_plainly_values(table, column)
        if _spelled_dates(table, column, options) > 1 or _is_headed_dates(table, column, options)
    ]


def _is_plainly_values(table: Table, column: int) -> bool:
    """Most columns have a few texts at the top and stored numbers below, and need no sample."""
    texts = table.strings[: table.last_text_rows[column] + 1, column].tolist()
    is_short = len(texts) < min(6, table.height / 4)
    return is_short and not any(
        words.heading_word(text) in _DATE_HEADINGS or _TWO_DIGITS.match(text) for text in texts
    )


def _spelled_dates(table: Table, column: int, options: ReadOptions) -> int:
    """The number of different dates in a sample of the column; 0 if they are under a fifth."""
    sample = table.sample(column)
    dates = {text for text in sample[1:] if is_spelled_date(text, options.date_format)}
    if dates and is_spelled_date(sample[0], options.date_format):
        dates.add(sample[0])
    return len(dates) if 5 * len(dates) >= len(set(sample)) else 0


def _is_headed_dates(table: Table, column: int, options: ReadOptions) -> bool:
    """Whether a heading such as 'year' stands over dates, which may then be bare numbers."""
    for row in np.flatnonzero(table.has_text[:TOP_ROWS, column]).tolist():
        text = table.text(row, column)
        if words.heading_word(text) in _DATE_HEADINGS:
            if (
                column
                and words.labels_attribute(table.text(row, 0))
                and _is_repeated(table, row, text)
            ):
                continue  # 'Quarter' in a row that gives each series' frequency
            below = np.flatnonzero(table.filled[row + 1 :, column])[:6] + row + 1
            dates = sum(is_date(text, options.date_format) for text in table.texts(below, column))
            if dates and (not table.turned or 2 * dates > len(below)):
                return True
        elif text[:1].isdigit() and table.filled[row].sum() > 1:
            break  # the values have begun
    return False


def _is_repeated(table: Table, row: int, text: str) -> bool:
    return set(table.row(row)[1:]) <= {text, ""}


def _is_evenly_dated(table: Table, column: int, options: ReadOptions) -> bool:
    sample = [text for text in table.sample(column) if not text[:1].isalpha()]
    if 2 * sum(is_date(text, options.date_format) for text in sample) <= len(sample):
        return False
    try:
        with warnings.catch_warnings(action="ignore"):  # the real reading will warn
            rows = dated_rows(table, column, options)
            stamps = read_dates(table, rows, column, as_written(options))
    except InputError:
        return False
    if not is_regular(stamps.days):
        return False
    # Employment of five digits that grows by about 90 must not pass for quarterly serial numbers.
    steps = np.diff(distinct(stamps.days)).astype(np.int64)
    typical = typical_step(steps)
    return bool(np.mean(np.abs(steps - typical) <= min(3, typical // 9)) >= 0.7)


def dated_rows(table: Table, column: int, options: ReadOptions) -> Integers:
    texts = table.texts(slice(None), column)
    dated = np.zeros(len(texts), dtype=bool)
    if not options.date_format:
        dated[:] = np.fromiter(map(bool, map(COMMON_DAY.fullmatch, texts)), bool, len(texts))
    verdict = cache(partial(is_date, date_format=options.date_format))  # long tables repeat dates
    dated[~dated] = [verdict(texts[row]) for row in np.flatnonzero(~dated).tolist()]
    return np.flatnonzero(dated)


def _heads(across: Axes, down: Axes, options: ReadOptions) -> bool:
    """Whether a row of dates is the header. Dates in a column then only say "last updated"."""
    row, rows = across.columns[0], dated_rows(down.table, down.columns[0], options)
    if row in rows[1:4] and row == rows[-1]:  # the earlier dates stand in the title
        return len(dated_rows(across.table, row, options)) > len(rows)
    if not len(rows) or row != rows[0]:
        return not len(rows) or row < rows[0]
    return len(dated_rows(across.table, row, options)) > len(rows) > 1


def _starts_the_table(axes: Axes) -> bool:
    return not axes.table.filled[:, : axes.columns[0]].any()


def _headed_as_dates(table: Table) -> Axes | None:
    """A column headed 'date' without readable dates. The error can then quote its first cell."""
    for column in range(table.width):
        if row_headed(table, column, words.DATE) is not None and not table.optional:
            return Axes(table, [column])
    return None
