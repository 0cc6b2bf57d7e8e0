"""SDMX-CSV and the layouts of Eurostat and the ECB, which name a series by a key of codes."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mfpipe.arrays import Integers
from mfpipe.data.reading.axes import TOP_ROWS
from mfpipe.data.reading.calendars.split_dates import joined_date
from mfpipe.data.reading.calendars.typos import check_far_dates
from mfpipe.data.reading.dates import as_written, read_dates, unreadable_date
from mfpipe.data.reading.options import ReadOptions
from mfpipe.data.reading.spellings import is_date, part_of_year, spans_two_years, year_label
from mfpipe.data.reading.table import Column, Table, groups_of
from mfpipe.errors import InputError

NOT_DIMENSIONS = {
    "DATAFLOW",
    "LAST UPDATE",
    "STRUCTURE",
    "STRUCTURE_ID",
    "STRUCTURE_NAME",
    "ACTION",
}
_WIDEST_KEY = 60  # the columns in which the time and the value are looked for
_CODE_AND_LABEL = re.compile(r"([^\s:]+): ?(.+)")
_TSV_CORNER = re.compile(r".+\\(TIME_PERIOD|time)", re.IGNORECASE)
_FLAGS = re.compile(r"(?<=[\d:]) +(?:[a-z]+|[a-z]*@[A-Z]+)$")
_PORTAL_HEADING = re.compile(r"(.*) \(([A-Z0-9]+(?:\.[A-Z0-9_]+){3,})\)")


def keyed_columns(table: Table, options: ReadOptions) -> list[Column] | None:
    """The series of an SDMX-CSV or Eurostat TSV table; None if it is neither."""
    for row in range(min(table.height, TOP_ROWS)):
        if not table.filled[row].any():
            continue
        headings = [text.partition(":")[0].upper() for text in table.texts(row, slice(_WIDEST_KEY))]
        if "TIME_PERIOD" in headings and "OBS_VALUE" in headings and not options.name_columns:
            return _sdmx_csv(replace(table, decimal="."), row, headings, options)
        corner = int(np.argmax(table.filled[row]))
        if _TSV_CORNER.fullmatch(table.text(row, corner)):
            return _eurostat_tsv(replace(table, decimal="."), row, corner, options)
        if sum(heading[:1].isdigit() for heading in headings) > 1:
            break  # the values have begun
    return None


def with_portal_key(column: Column) -> Column:
    """Name a download from the ECB Data Portal by its key, as the ECB's API does."""
    if match := _PORTAL_HEADING.fullmatch(column.name):
        return column._replace(name=match[2], description=match[1])
    return column


def _names(keys: Sequence[Sequence[str]], stem: str) -> list[str]:
    """Join the codes that differ between the series; a lone series is named for its file."""
    varying = [codes for codes in zip(*keys, strict=True) if len(set(codes)) > 1]
    return [".".join(codes) for codes in zip(*varying, strict=True)] or [stem] * len(keys)


def _rows_below(table: Table, header: int, columns: list[int] | slice) -> Integers:
    """The rows that have something in these columns, which leaves out notes."""
    rows = np.flatnonzero(table.filled[header + 1 :, columns].any(axis=1)) + header + 1
    if not len(rows):
        raise InputError(f"{table.source} has a header but no data. Check the query that made it.")
    return rows


def _sdmx_csv(table: Table, header: int, headings: list[str], options: ReadOptions) -> list[Column]:
    time, value = headings.index("TIME_PERIOD"), headings.index("OBS_VALUE")
    rows = _rows_below(table, header, [time, value])
    dimensions = [c for c in range(time) if headings[c] and headings[c] not in NOT_DIMENSIONS]
    labelled = "STRUCTURE_NAME" in headings  # then a column of labels follows each of codes
    if "KEY" in headings:
        dimensions = [headings.index("KEY")]
    elif labelled:
        dimensions = dimensions[::2]
    dimensions = [column for column in dimensions if column != value]
    if year_label(table.text(rows[0], time)):
        table, dimensions = _with_months_in_dates(table, rows, time, dimensions)
    # SDMX periods are those of the calendar, and its rows may come in any order.
    is_fiscal = spans_two_years(table.text(rows[0], time)) or options.year_starts
    stamps = read_dates(table, rows, time, options if is_fiscal else as_written(options))
    check_far_dates(table, rows, time, stamps)
    groups = list(groups_of(tuple(table.texts(row, dimensions)) for row in rows).values())

    keys, descriptions = [], []
    for first in (rows[found[0]] for found in groups):
        cells = [table.text(first, column) for column in dimensions]
        pairs = [_CODE_AND_LABEL.fullmatch(cell) for cell in cells]
        keys.append([pair[1] if pair else cell for pair, cell in zip(pairs, cells, strict=True)])
        labels = [pair[2] if pair else cell for pair, cell in zip(pairs, cells, strict=True)]
        if "TITLE" in headings:
            labels = [table.text(first, headings.index("TITLE"))]
        elif labelled:
            labels = [table.text(first, column + 1) for column in dimensions]
        descriptions.append("; ".join(labels))
    names = [key[0] for key in keys] if "KEY" in headings else _names(keys, table.stem)
    return [
        Column(name, table, value, rows[found], stamps.at(found), rows[found[0]], 0, description)
        for name, found, description in zip(names, groups, descriptions, strict=True)
    ]


def _with_months_in_dates(
    table: Table, rows: Integers, time: int, dimensions: list[int]
) -> tuple[Table, list[int]]:
    """Join the years with a dimension of months or quarters, and return the other dimensions."""
    for column in dimensions:
        cells = table.texts(rows, column)
        pairs = {cell: cell.partition(": ")[::2] for cell in set(cells)}
        parts = {cell: next(filter(part_of_year, pair[::-1]), "") for cell, pair in pairs.items()}
        # One other category may be the whole year. M1 to M4 are kinds of money.
        named = set(filter(None, parts.values()))
        if len(named) >= max(4, len(parts) - 1) and named != {"M1", "M2", "M3", "M4"}:
            years = [year_label(text) or text for text in table.texts(rows, time)]
            dates = [
                joined_date(year, parts[cell]) for year, cell in zip(years, cells, strict=True)
            ]
            return table.rewritten((rows, time), dates), [c for c in dimensions if c != column]
    return table, dimensions


def _eurostat_tsv(table: Table, header: int, corner: int, options: ReadOptions) -> list[Column]:
    positions = _rows_below(table, header, slice(corner + 1, None))
    keys = [key.split(",") for key in table.texts(positions, corner)]
    for position, key in zip(positions, keys, strict=True):
        if len(key) != table.text(header, corner).count(",") + 1:
            raise InputError(
                f"{table.place(position, corner)}: the key '{','.join(key)}' does not fit the "
                "header. Correct it, or list the row in the option `skip_rows`."
            )
    unflagged = [_FLAGS.sub("", text.strip()) for text in table.strings[table.has_text]]
    turned = table.rewritten(table.has_text, unflagged).turn()
    periods = np.flatnonzero(table.filled[header])[1:]
    for period in periods:
        if not is_date(text := table.text(header, period), options.date_format):
            raise unreadable_date(f"{table.place(header, period)}: '{text}'", turned.how_to_skip)
    if not len(periods):
        return []
    stamps = read_dates(turned, periods, header, options)
    return [
        Column(name, turned, position, periods, stamps, corner, description="; ".join(key))
        for name, position, key in zip(_names(keys, table.stem), positions, keys, strict=True)
    ]
