"""Tables with years along one side and months or quarters along the other."""

from dataclasses import replace

import numpy as np

from mfpipe.data.reading import words
from mfpipe.data.reading.blocks import Block
from mfpipe.data.reading.calendars.split_dates import fiscal_prefix, joined_date
from mfpipe.data.reading.dates import read_dates
from mfpipe.data.reading.options import ReadOptions
from mfpipe.data.reading.shapes.sections import titles_between
from mfpipe.data.reading.spellings import part_of_year, year_label
from mfpipe.data.reading.table import Column, Table, filled_in, groups_of
from mfpipe.errors import InputError, listed, warn

_HEADER_DEPTH = 8  # the months are looked for in so many rows above the first year


def parts_across(block: Block, options: ReadOptions) -> tuple[int, dict[int, str]] | None:
    """The header row that names months or quarters, and those names by column; else None."""
    table, first = block.table, int(block.rows[0])
    if options.layout not in (None, "grid") or block.stamps.stated[0] != "Y":
        return None
    for row in range(first - 1, max(first - _HEADER_DEPTH, 0) - 1, -1):
        headings = dict(zip(block.columns, table.texts(row, block.columns), strict=True))
        if parts := _named_parts(headings, options) or _numbered_parts(block, row, headings):
            _refuse_short_grid(block, parts, options)
            return row, parts
    if options.layout == "grid":
        raise InputError(
            f"{table.source} has years, but no months or quarters beside them. Name these as "
            "Jan or Q1, or remove the option `layout`."
        )
    return None


def unrolled(
    block: Block, part_row: int, parts: dict[int, str], keys: list[int], options: ReadOptions
) -> list[Column]:
    """Read a grid year by year. Labels in `keys`, or over the months, tell its series apart."""
    table, positions = block.table, np.array(list(parts))
    unused = [c for c in block.columns if c not in parts and c not in keys]
    if unused := [c for c in unused if table.filled[block.rows, c].any()]:
        warn(
            f"{table.place(part_row, unused[0])}: only the months or quarters of each year are "
            f"read. Left out: {listed(dict.fromkeys(table.texts(part_row, unused)))}."
        )
    prefix = fiscal_prefix(table, block.date_column)
    years = [year_label(text) or text for text in table.texts(block.rows, block.date_column)]
    years = [prefix * year.isdigit() + year for year in years]
    dates = [joined_date(year, part) for year in years for part in parts.values()]
    rows, columns = np.repeat(block.rows, len(parts)), np.tile(positions, len(years))
    long = _as_two_columns(table, dates, rows, columns)
    stamps = read_dates(long, np.arange(len(dates)), 0, options)

    above = [filled_in(table.texts(row, positions)) for row in block.header if row != part_row]
    beside = [filled_in(table.texts(block.rows, column)) for column in keys]
    beside = beside or [titles_between(block)]
    labels = [texts * len(years) for texts in above if _tells_apart(texts, parts)]
    labels += [np.repeat(texts, len(parts)).tolist() for texts in beside]
    names = [".".join(filter(None, cells)) for cells in zip(*labels, strict=True)]
    groups = groups_of(names if any(names) else [_lone_name(table, part_row)] * len(dates))
    return [
        Column(str(name) or table.stem, long, 1, found, stamps.at(found), found[0])
        for name, found in groups.items()
    ]


def _named_parts(headings: dict[int, str], options: ReadOptions) -> dict[int, str]:
    spellings = {column: part_of_year(text) for column, text in headings.items()}
    found = {column: spelling for column, spelling in spellings.items() if spelling}
    parts = {column: headings[column] for column in found}
    if options.layout == "grid":
        return parts
    # M1 to M4 are kinds of money, and a few codes of countries look like months.
    kinds = set(found.values())
    is_coded = all(spelling.numbered and spelling.frequency == "M" for spelling in kinds)
    is_enough = len(kinds) >= (12 if is_coded else 4) and 2 * len(parts) > len(headings)
    return parts if is_enough and not any(map(words.FIFTH.fullmatch, headings.values())) else {}


def _numbered_parts(block: Block, row: int, headings: dict[int, str]) -> dict[int, str]:
    """Months may be numbered 1 to 12, and quarters 1 to 4 if their heading says what they are."""
    numbers = {column: int(text) for column, text in headings.items() if text.isdecimal()}
    word = words.heading_word(block.table.text(row, block.date_column))
    letter, count = ("Q", 4) if word in words.QUARTER else ("M", 12)
    if sorted(numbers.values()) != list(range(1, count + 1)):
        return {}
    if word not in words.MONTH | words.QUARTER:
        if block.table.turned or row not in block.header:
            return {}
        warn(
            f"{block.table.place(row, min(numbers))}: the headings 1 to 12 are read as months. "
            "If they name twelve series, set the option `layout` to 'wide'."
        )
    return {column: f"{letter}{number}" for column, number in numbers.items()}


def _refuse_short_grid(block: Block, parts: dict[int, str], options: ReadOptions) -> None:
    """Q1 to Q4 may also be quartiles or questions, and such tables often compare two years."""
    if len(parts) == 4 and len(block.rows) < 3 and not options.layout:
        raise InputError(
            f"{block.table.source} has {listed(parts.values())} for only {len(block.rows)} "
            "year(s). If these are quarters, set the option `layout` to 'grid', or give each a "
            f"row of its own. If they are series, set it to "
            f"'{'across' if block.table.turned else 'wide'}'."
        )


def _as_two_columns(table: Table, dates: list[str], rows: np.ndarray, columns: np.ndarray) -> Table:
    """A table of dates and values, whose messages still point to the cells of the grid."""
    strings = np.column_stack([np.array(dates, dtype=object), table.strings[rows, columns]])
    numbers = np.column_stack([np.full(len(dates), np.nan), table.numbers[rows, columns]])
    return replace(
        table,
        strings=strings,
        numbers=numbers,
        has_text=strings.astype(bool),
        lengths=None,
        origins=np.column_stack([rows, columns]),
    )


def _tells_apart(texts: list[str], parts: dict[int, str]) -> bool:
    """Whether labels separate several sets of months, and do not just group months by quarter."""
    return len(set(zip(texts, parts.values(), strict=True))) > len(set(parts.values()))


def _lone_name(table: Table, part_row: int) -> str:
    """The name in a line of the title such as 'Series Id: X'; else that of the file."""
    for row in range(0 if table.turned else part_row):
        cells = list(filter(None, table.row(row)))
        if len(cells) == 2 and words.folded(cells[0]) in words.NAME:
            return cells[1]
    return table.stem
