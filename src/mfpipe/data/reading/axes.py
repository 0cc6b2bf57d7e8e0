"""Find the dates in a table: down which columns, or across which row."""

import re
import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from mfpipe.arrays import Integers
from mfpipe.data.reading import words
from mfpipe.data.reading.dates import distinct, is_regular, read_dates, typical_step
from mfpipe.data.reading.options import ReadOptions
from mfpipe.data.reading.spellings import COMMON_DAY, is_date, is_spelled_date
from mfpipe.data.reading.table import Table, any_in_columns
from mfpipe.errors import InputError, unknown

TOP_ROWS = 100  # how far down a header is looked for
_DATE_HEADINGS = words.DATE | words.RELEASE
_TWO_DIGITS = re.compile(r"\d.*\d")


class Axes(NamedTuple):
    table: Table  # turned, if need be, so that the dates run down
    columns: list[int]  # those that hold dates


def find_axes(table: Table, options: ReadOptions) -> Axes | None:
    if options.date_column:
        row, column = find_heading(table, options.date_column)
        table = table.blanked(range(row))
        if words.heading_word(options.date_column) in words.YEAR:
            table = _with_parts_joined(table)
        others = [other for other in _date_columns(table, options) if other != column]
        return Axes(table, [column, *others])
    down = None if options.layout == "across" else _axes_down(table, options)
    if options.layout in ("wide", "long") or (down and _starts_the_table(down)):
        return down or _headed_as_dates(table)
    across = _axes_down(table.turn(TOP_ROWS), options)
    if across and (not down or _heads(across, down, options)):
        return _axes_down(table.turn(), options)
    return down or _headed_as_dates(table)


def find_heading(table: Table, heading: str) -> tuple[int, int]:
    """The first cell that reads `heading`, in any letter case."""
    for row in range(min(table.height, TOP_ROWS)):
        texts = [text.casefold() for text in table.row(row)]
        if heading.strip().casefold() in texts:
            return row, texts.index(heading.strip().casefold())
    widest = table.row(int(np.argmax(table.filled[:TOP_ROWS].sum(axis=1))))
    raise unknown("column", heading, filter(None, widest), table.source)


def row_headed(table: Table, column: int, headings: frozenset[str]) -> int | None:
    """The first row in which a column has one of these headings."""
    for row, text in enumerate(table.strings[:TOP_ROWS, column].tolist()):
        if text[:1].isalpha() and words.heading_word(text) in headings:
            return row
    return None


def _axes_down(table: Table, options: ReadOptions) -> Axes | None:
    columns = _date_columns(table, options)
    if not any(_spelled_dates(table, column, options) for column in columns):
        joined = _with_parts_joined(table)
        if joined is not table:
            table, columns = joined, _date_columns(joined, options)
    if not columns:
        # Bare numbers under no telling heading must prove themselves by their spacing.
        used = np.flatnonzero(any_in_columns(table.filled))[: TOP_ROWS if table.turned else 1]
        first = next((int(c) for c in used if _is_evenly_dated(table, c, options)), None)
        columns = [] if first is None else [first]
    if columns:
        columns = sorted({*columns, *_further_dates(table, columns[0], options)})
    return Axes(table, columns) if columns else None


def _further_dates(table: Table, first: int, options: ReadOptions) -> list[int]:
    """The dates of later tables need less proof: they follow an empty column, or a like heading."""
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
    """How many different dates a sample of the column spells out, if they are a fair share."""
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
            below = np.flatnonzero(table.filled[row + 1 :, column])[:6] + row + 1
            dates = sum(is_date(text, options.date_format) for text in table.texts(below, column))
            if dates and (not table.turned or 2 * dates > len(below)):
                return True
        elif text[:1].isdigit() and table.filled[row].sum() > 1:
            break  # the values have begun
    return False


def _is_evenly_dated(table: Table, column: int, options: ReadOptions) -> bool:
    sample = [text for text in table.sample(column) if not text[:1].isalpha()]
    if 2 * sum(is_date(text, options.date_format) for text in sample) <= len(sample):
        return False
    try:
        with warnings.catch_warnings(action="ignore"):  # the real reading will warn
            stamps = read_dates(table, dated_rows(table, column, options), column, options)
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
        dated[:] = np.fromiter(map(COMMON_DAY.fullmatch, texts), object, len(texts))
    verdict = cache(partial(is_date, date_format=options.date_format))  # long tables repeat dates
    dated[~dated] = [verdict(texts[row]) for row in np.flatnonzero(~dated).tolist()]
    return np.flatnonzero(dated)


def _heads(across: Axes, down: Axes, options: ReadOptions) -> bool:
    """Whether a row of dates is the header, so that those in a column only say "last updated"."""
    row, rows = across.columns[0], dated_rows(down.table, down.columns[0], options)
    if not len(rows) or row != rows[0]:
        return not len(rows) or row < rows[0]
    return len(dated_rows(across.table, row, options)) > len(rows) > 1


def _starts_the_table(axes: Axes) -> bool:
    return not axes.table.filled[:, : axes.columns[0]].any()


def _headed_as_dates(table: Table) -> Axes | None:
    """A column headed 'date' that holds none, so that the message can quote its first cell."""
    for column in range(table.width):
        if row_headed(table, column, words.DATE) is not None and not table.optional:
            return Axes(table, [column])
    return None


def _with_parts_joined(table: Table) -> Table:
    """Gather dates that are spread over columns of years, quarters or months, and days."""
    for year in range(min(table.width, TOP_ROWS)):
        if _mostly(table, year, _is_year) and (part := _part_beside(table, year)):
            break
    else:
        return table
    column, letter = part
    day = _column_headed(table, words.DAY)
    parts = [column] if day is None else [column, day]
    joined, current = [], ""
    for own, within, *days in zip(
        *(table.texts(slice(None), c) for c in [year, *parts]), strict=True
    ):
        current = own if _is_year(own) else "" if own else current  # often written once a year
        if not (current and within):
            joined.append(own or within)
        elif days:
            month = words.MONTH_NUMBERS.get(words.folded(within), within.lstrip("Mm"))
            joined.append(f"{current}-{month}-{days[0]}")
        else:
            joined.append(f"{current} {letter * within.isdigit()}{within}")
    return table.rewritten(np.s_[:, parts], "").rewritten(np.s_[:, year], joined)


def _part_beside(table: Table, year: int) -> tuple[int, str] | None:
    """The column of quarters or months that goes with the years, and the letter for its numbers."""
    if row_headed(table, year, words.YEAR) is not None:
        for headings, letter in ((words.MONTH, "M"), (words.QUARTER, "Q")):
            column = _column_headed(table, headings)
            if column is not None and _mostly(table, column, lambda text: len(text) < 3):
                return column, letter
    for column in (year + 1, year - 1):
        if 0 <= column < table.width and _mostly(table, column, words.is_part_of_year):
            return column, ""
    return None


def _column_headed(table: Table, headings: frozenset[str]) -> int | None:
    columns = range(min(table.width, TOP_ROWS))
    return next((c for c in columns if row_headed(table, c, headings) is not None), None)


def _mostly(table: Table, column: int, test: Callable[[str], bool]) -> bool:
    sample = table.sample(column)
    return bool(sample) and 2 * sum(map(test, sample)) >= len(sample)


def _is_year(text: str) -> bool:
    return len(text) == 4 and text.isdecimal() and is_date(text)
