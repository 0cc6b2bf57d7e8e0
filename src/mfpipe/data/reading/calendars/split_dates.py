"""Put together dates whose year stands in another column, or only in an earlier row."""

import re
from collections import Counter
from functools import cache

import numpy as np

from mfpipe.data.reading import words
from mfpipe.data.reading.spellings import is_spelled_date, part_of_year, spelling_of, year_label
from mfpipe.data.reading.table import TOP_ROWS, Table, row_headed

_EDGE = 40  # so many cells at each end of a column tell what it holds
_YEAR_IN_DATE = re.compile(r"(?:fy ?)?\d{4}(?:[-/]\d\d(?=[ :]+[^\W\d])|年度)?|\D\D\d\d?年", re.I)
_MONEY = re.compile(r"M[0-4]", re.IGNORECASE)


def holds_whole_dates(table: Table, column: int, date_format: str | None) -> bool:
    """Whether a column spells out months, quarters or days, each with its year."""
    texts = table.texts(_edge_rows(table, column), column)
    dates = (text for text in texts if not year_label(text) and is_spelled_date(text, date_format))
    return any(dates) and sum(map(_is_part, texts)) < 2


def with_parts_joined(table: Table) -> Table:
    """The table with whole dates in the column of years; the same table if nothing is split."""
    columns = range(min(table.width, TOP_ROWS))
    named = [column for column in columns if _names_parts(table, column)]
    parts = [*_numbered_parts(table), *((column, "") for column in named)]
    # Where months stand beside their quarters, the months count.
    parts.sort(key=lambda part: not _holds_months(table, *part))
    spread = [column for column, _ in parts]
    for column, letter in parts:
        if (year := _year_column(table, column, spread)) is not None:
            return _joined(table, year, column, letter, spread)
    for column in named:
        texts = table.texts(slice(None), column)
        carried = _with_years_carried(texts)
        if carried != texts and not _is_under_years(table, texts):
            return table.rewritten(np.s_[:, column], carried)
    for year in columns[:-1]:
        if _counts_within_years(table, year, year + 1):
            return _joined(table, year, year + 1, "-", [])
    return table


def joined_date(year: str, part: str, letter: str = "") -> str:
    """A year and a part of it as one date. `letter` says what a bare number counts: M or Q."""
    if not part or words.folded(part) in words.WHOLE_YEAR:
        return year
    if not part.isdigit():
        return f"{year} {part}"
    return f"{year}-{part}" if letter == "-" and year.isdigit() else f"{year} {letter}{part}"


def fiscal_prefix(table: Table, column: int) -> str:
    """The word to put before the years of a column whose heading calls them fiscal."""
    headings = table.strings[:TOP_ROWS, column].tolist()
    return "fiscal " * any(words.FISCAL_YEAR.fullmatch(text.strip()) for text in headings)


def mention_parts(labels: set[str]) -> bool:
    """Whether the words of some labels name all twelve months, or all four quarters."""
    found = {word for label in labels for word in label.split()}
    parts = {(part.frequency, part.month) for part in map(part_of_year, found) if part}
    counts = Counter(frequency for frequency, _ in parts)
    return counts["M"] == 12 or (counts["Q"] == 4 == len(labels))


def _edge_rows(table: Table, column: int) -> np.ndarray:
    """Neighbouring rows, because every fourth or twelfth row would always show the same part."""
    rows = np.flatnonzero(table.filled[:, column])
    return rows if len(rows) <= 2 * _EDGE else np.append(rows[:_EDGE], rows[-_EDGE:])


def _is_part(text: str) -> bool:
    return part_of_year(text) is not None


def _names_parts(table: Table, column: int) -> bool:
    """Whether a column names months or quarters, and not kinds of money, classes or countries."""
    if not table.has_text[:, column].any():
        return False
    texts = table.texts(_edge_rows(table, column), column)
    if not (parts := list(filter(_is_part, texts))):
        return False
    labels = [text for text in texts[texts.index(parts[0]) :] if not year_label(text)]
    if row_headed(table, column, words.DATE) is None and (
        all(map(_MONEY.fullmatch, parts))
        or any(map(words.FIFTH.fullmatch, labels))
        or (len(set(parts)) == 1 and 3 * len(parts) < 2 * len(labels))
    ):
        return False
    return 3 * len(parts) > len(labels)


def _numbered_parts(table: Table) -> list[tuple[int, str]]:
    """Columns of small numbers under a heading such as 'month', and the letter for them."""
    return [
        (column, letter)
        for headings, letter in ((words.MONTH, "M"), (words.QUARTER, "Q"))
        if (column := _column_headed(table, headings)) is not None
        if 2 * sum(len(text) < 3 for text in table.sample(column)) >= len(table.sample(column))
    ]


def _holds_months(table: Table, column: int, letter: str) -> bool:
    parts = filter(None, map(part_of_year, table.texts(_edge_rows(table, column), column)))
    return letter == "M" or any(part.frequency == "M" for part in parts)


def _column_headed(table: Table, headings: frozenset[str]) -> int | None:
    columns = range(min(table.width, TOP_ROWS))
    return next((c for c in columns if row_headed(table, c, headings) is not None), None)


def _year_column(table: Table, part: int, spread: list[int]) -> int | None:
    """The column of years for `part`. `spread` lists all the columns of months or quarters."""
    rows = _edge_rows(table, part)
    texts = table.texts(rows, part)
    rows = rows[[text.isdigit() or _is_part(text) for text in texts]]
    if not len(rows):
        return None
    ranked = []
    for column in range(min(table.width, TOP_ROWS)):
        is_beside = all(c in spread for c in range(min(column, part) + 1, max(column, part)))
        cells = list(filter(None, table.texts(rows, column)))
        if not cells and is_beside and column < part:  # each year may have a row of its own
            cells = list(filter(None, table.texts(slice(max(rows[0] - 1, 0), rows[-1]), column)))
        if column == part or not cells or not year_label(cells[len(cells) // 2]):
            continue
        if 4 * sum(bool(year_label(text)) for text in cells) < 3 * len(cells):
            continue
        is_headed = row_headed(table, column, words.DATE) is not None
        is_headed = is_headed or bool(fiscal_prefix(table, column))
        varies = len(set(table.texts(rows, part))) > (1 if is_headed else 3)
        if is_beside or (varies and len(set(cells)) < len(rows)):
            ranked.append((not is_headed, abs(column - part), column))
    return min(ranked)[-1] if ranked else None


def _counts_within_years(table: Table, year: int, part: int) -> bool:
    """Whether numbers without a telling heading run 1 to 4, or 1 to 12, beside each year."""
    rows = _edge_rows(table, part)[:_EDGE]
    if not len(rows) or not table.text(rows[len(rows) // 2], part).isdigit():
        return False
    headings = [text for text in table.texts(rows, part) if not text.isdigit()]
    if headings and words.heading_word(headings[-1]) not in words.DATE:
        return False
    rows = rows[[text.isdigit() for text in table.texts(rows, part)]]
    numbers = np.array([float(text) for text in table.texts(rows, part) if text.isdecimal()])
    years = list(filter(None, table.texts(rows, year)))
    return (
        len(numbers) > 4
        and numbers.max() in (4, 12)
        and set(np.diff(numbers) % numbers.max()) in ({1}, {numbers.max() - 1})
        and all(map(year_label, years))
        and 0 < 2 * len(set(years)) <= len(rows)
    )


def _joined(table: Table, year: int, part: int, letter: str, spread: list[int]) -> Table:
    day = _column_headed(table, words.DAY)
    columns = [year, part] if day is None else [year, part, day]
    prefix, label_of = fiscal_prefix(table, year), cache(year_label)
    dates, current = [], ""
    for year_text, part_text, *days in zip(
        *(table.texts(slice(None), column) for column in columns), strict=True
    ):
        if year_text:  # a year is often written only once, in its first row
            current = label_of(year_text)
            current = prefix * current.isdigit() + current
        if not current or not (year_text or part_text):
            dates.append(year_text or part_text)
        elif days and part_text:
            month = words.MONTH_NUMBERS.get(words.folded(part_text), part_text.lstrip("Mm"))
            dates.append(f"{current}-{month}-{days[0]}")
        else:
            dates.append(joined_date(current, part_text, letter))
    # A month may stand twice, as a code and as a name, or beside its quarter.
    twins = [column for column in spread if column != year and _agree(table, column, part)]
    return table.rewritten(np.s_[:, columns[1:] + twins], "").rewritten(np.s_[:, year], dates)


def _agree(table: Table, other: int, part: int) -> bool:
    """Whether each text in `part` goes with one text in `other`, as a month does with a quarter."""
    rows = _edge_rows(table, part)
    parts = table.texts(rows, part)
    return len(set(zip(parts, table.texts(rows, other), strict=True))) == len(set(parts))


def _is_under_years(table: Table, texts: list[str]) -> bool:
    """Whether the row above the first month names years, so that an earlier date is a title."""
    above = next(row for row, text in enumerate(texts) if _is_part(text)) - 1
    if above < 0 or year_label(texts[above]):
        return False
    return len(set(map(year_label, table.row(above))) - {""}) > 1


def _with_years_carried(texts: list[str]) -> list[str]:
    """Give each bare month or quarter the year that last appeared above it."""
    dates, current = [], ""
    for text in texts:
        if _is_part(text):
            text = joined_date(current, text) if current else text
        elif label := year_label(text):
            current = label
        elif spelling_of(text) and (year := _YEAR_IN_DATE.search(text)):
            current = year_label(year[0]) or year[0][:4]
        dates.append(text)
    return dates
