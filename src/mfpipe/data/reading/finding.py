"""Find the series in one table.

How a series is named:

- A wide table uses its header, and `DE.GDP` under merged cells. Further rows of text become the
  `description`. Rows of units, codes or weights are left out, but FRED-MD's codes become `code`.
- A long table, or one with dates across, uses the labels that tell its rows apart, and `GDP.DE` if
  there are several columns of values. A grid uses the labels beside its years or over its months.
- SDMX uses the codes that vary within the file, joined by dots. The ECB's files use the whole key.
- If a name repeats, another row tells the series apart: `Exports.Goods`, `Imports.Goods`. If the
  same dates come again under a title, the title is added: `GDP.Change`.

Four columns Q1 to Q4 for fewer than three years may also be four series, so they need `layout`.
"""

import warnings

import numpy as np

from mfpipe.data.reading import publishers
from mfpipe.data.reading.axes import Axes, find_axes
from mfpipe.data.reading.blocks import find_blocks
from mfpipe.data.reading.layouts import columns_of
from mfpipe.data.reading.numbers import is_number
from mfpipe.data.reading.options import ReadOptions
from mfpipe.data.reading.shapes import contents, exports
from mfpipe.data.reading.shapes.dated_headings import tables_by_measure
from mfpipe.data.reading.spellings import is_date
from mfpipe.data.reading.table import Column, Stamps, Table, column_index
from mfpipe.errors import InputError, warn


def find_columns(table: Table, options: ReadOptions) -> list[Column]:
    """Where each series of a table lies, with its name and dates. Empty if there is none."""
    return _columns_if_data(table, options) if table.optional else _columns_in(table, options)


def _columns_if_data(table: Table, options: ReadOptions) -> list[Column]:
    """The series in one of several sheets or files, which may hold only contents or notes."""
    if contents.is_catalogue(table):
        return []
    # Warnings about a table that is then left out would only confuse.
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            columns, fault = _columns_in(table, options), None
        except InputError as error:
            columns, fault = [], error
    is_notes = contents.is_named_as_notes(table)
    if fault and not is_notes and contents.has_run_of_dates(table, options):
        raise InputError(f"{fault} To read only other parts of the file, set the option `sheet`.")
    if fault or (is_notes and columns):
        warn(
            f"{table.source} looks like contents or notes, and is left out. If it holds data, name "
            "it in the option `sheet`."
        )
        return []
    if not columns and not is_notes and not options.series and _holds_numbers(table):
        warn(f"{table.source} holds numbers but no dates, and is left out.")
    for warning in caught if caught and columns else []:
        warn(str(warning.message), warning.category)
    return columns


def _columns_in(table: Table, options: ReadOptions) -> list[Column]:
    rows = [*options.skip_rows, *range(table.first_row, options.header_row or table.first_row)]
    table = table.blanked([row - table.first_row for row in rows])
    for letters in options.skip_columns:
        first, *_, last = map(column_index, letters.split(":") * 2)
        table = table.rewritten(np.s_[:, min(first, last) : max(first, last) + 1], "")
    if not table.filled.any():
        return []
    if (columns := publishers.keyed_columns(table, options)) is not None:
        return columns
    table = exports.plain(table)
    axes = find_axes(table, options)
    sample = axes.table.sample(axes.columns[0]) if axes else []
    has_dates = any(is_date(text, options.date_format) for text in sample)
    dated_headings = [] if has_dates else _columns_by_measure(table, options)
    return dated_headings or _columns_along(axes, options)


def _columns_by_measure(table: Table, options: ReadOptions) -> list[Column]:
    """The series under headings such as 'Index 2019M01'. The measure is named if it varies."""
    measures = tables_by_measure(table)
    return [
        column._replace(name=f"{column.name}.{measure}")
        if len(measures) > 1 and column.name != measure
        else column
        for measure, part in measures.items()
        for column in _columns_along(find_axes(part, options), options)
    ]


def _columns_along(axes: Axes | None, options: ReadOptions) -> list[Column]:
    blocks = find_blocks(axes, options) if axes else []
    columns = [column for block in blocks for column in columns_of(block, options)]
    columns = _with_stacks_joined(columns) if len(blocks) > 1 else columns
    return [publishers.with_portal_key(column) for column in columns]


def _with_stacks_joined(columns: list[Column]) -> list[Column]:
    """Join a series whose years, quarters and months each stand under their own header."""
    joined: list[Column] = []
    index_of: dict[tuple[str, Table, int], int] = {}
    for column in columns:
        index = index_of.setdefault((column.name, column.table, column.position), len(joined))
        above = joined[index] if index < len(joined) else None
        has_vintages = column.released is not None
        if not above or has_vintages or column.stamps.stated[0] in above.stamps.stated:
            joined.append(column)
            continue
        stamps = Stamps(
            np.append(above.stamps.days, column.stamps.days),
            np.append(above.stamps.stated, column.stamps.stated),
        )
        joined[index] = above._replace(rows=np.append(above.rows, column.rows), stamps=stamps)
    return joined


def _holds_numbers(table: Table) -> bool:
    return any(is_number(text) for row in range(table.height) for text in table.row(row))
