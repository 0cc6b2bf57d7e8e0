"""Name the series of a block: by its header (wide, across) or by its columns of labels (long)."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from itertools import accumulate

import numpy as np

from mfpipe.arrays import Integers
from mfpipe.data.reading import vintages, words
from mfpipe.data.reading.blocks import Block
from mfpipe.data.reading.dates import read_dates
from mfpipe.data.reading.numbers import is_gap, is_number
from mfpipe.data.reading.options import ReadOptions
from mfpipe.data.reading.spellings import is_spelled_date
from mfpipe.data.reading.table import Column, any_in_columns
from mfpipe.data.reading.undated import counts_rows
from mfpipe.errors import InputError, listed, unknown, warn

Rows = dict[int, list[str]]  # the texts over the series, by row of the header

_CODE = re.compile(r"[0-7]([.,]0*)?([eE]\+?0+)?")


def columns_of(block: Block, options: ReadOptions) -> list[Column]:
    table = block.table
    if table.turned:
        return vintages.with_plain_names(_by_header(block, block.columns, options))
    kinds = {column: words.heading_word(block.heading(column)) for column in block.columns}
    releases = [column for column, kind in kinds.items() if kind in words.RELEASE]
    _refuse_calendar_grid(block)
    others = [c for c in block.columns if c not in releases and not _is_row_index(block, c)]
    with_text = any_in_columns(table.has_text[block.rows])
    labels = [
        column for column in others if with_text[column] and _holds_labels(block, column, options)
    ]
    keys = _key_columns(block, others, labels, releases, options)
    values = [column for column in others if column not in labels and column not in keys]
    if options.value_column:
        values = [_column_named(block, options.value_column)]
    elif keys and (headed := [column for column in values if kinds[column] in words.VALUE]):
        labels += [column for column in values if column != headed[0]]
        values = headed[:1]
    _warn_of_unused(block, [column for column in labels if column not in keys], keys, options)

    columns = _by_header(block, values, options)
    for column in releases:
        if kinds[column] not in words.REVISED_UNTIL:
            days = vintages.release_days(read_dates(table, block.rows, column, options))
            revisions_only = kinds[column] in words.REVISED_ON
            columns = [c._replace(released=days, revisions_only=revisions_only) for c in columns]
    if keys:
        return _by_keys(block, columns, keys)
    if len(columns) == 1 and words.heading_word(columns[0].name) in words.VALUE:
        return [columns[0]._replace(name=table.stem)]
    return columns if releases else vintages.with_plain_names(columns)


def groups_of(keys: Iterable[Hashable]) -> dict[Hashable, Integers]:
    """The positions of each distinct key, in the order of first appearance."""
    positions = defaultdict(list)
    for position, key in enumerate(keys):
        positions[key].append(position)
    return {key: np.array(found) for key, found in positions.items()}


def _column_named(block: Block, heading: str) -> int:
    for column in block.columns:
        if block.heading(column).casefold() == heading.strip().casefold():
            return column
    raise unknown("column", heading, map(block.heading, block.columns), block.table.source)


def _is_row_index(block: Block, column: int) -> bool:
    """The unnamed first column in which pandas and R save the numbers of the rows."""
    if column > block.date_column or block.heading(column) not in ("", "Unnamed: 0", "index", "#"):
        return False
    texts = block.table.texts(block.rows, column)
    return counts_rows(texts) or (not block.heading(column) and all(map(str.isdigit, texts)))


def _holds_labels(block: Block, column: int, options: ReadOptions) -> bool:
    """Whether a column is all text. One number makes it a series, and its text an error."""
    rows = block.rows
    if is_number(block.table.text(rows[-1], column)):
        return False
    texts = {text for text in block.table.texts(rows, column) if not is_gap(text, options)}
    if not texts or all(map(is_spelled_date, texts)):
        return bool(texts)
    with_units = sum(text.lstrip("-+<>~")[:1].isdigit() for text in texts)  # as in "12 bn"
    return 2 * with_units <= len(texts) and not any(map(is_number, texts))


def _key_columns(
    block: Block, columns: list[int], labels: list[int], releases: list[int], options: ReadOptions
) -> list[int]:
    """The columns whose cells name the series of a long table; none if the table is wide."""
    if options.name_columns:
        return [_column_named(block, heading) for heading in options.name_columns]
    if options.layout == "wide":
        return []
    table, rows = block.table, block.rows
    kinds = {column: words.heading_word(block.heading(column)) for column in columns}
    is_long = options.layout == "long" or bool(options.value_column)
    has_values = is_long or not words.VALUE.isdisjoint(kinds.values())
    headed = [c for c in columns if kinds[c] in words.NAME and (c in labels or has_values)]
    candidates = [c for c in labels if c not in headed and kinds[c] not in words.REMARK]
    if not headed and not candidates and not is_long:
        return []
    # Numbers name series only if they are needed to tell the rows of one date apart.
    keys = [c for c in headed if c in labels or _is_constant(block, c)][:1]
    identity = [block.stamps.days.tolist(), *(table.texts(rows, c) for c in releases + keys)]
    distinct = len(set(zip(*identity, strict=True)))
    for column in headed + candidates:
        texts = table.texts(rows, column)
        finer = len(set(zip(*identity, texts, strict=True)))
        # A comment beside one repeated date must not pass for the name of a second series.
        if finer - distinct >= max(len(rows) / 10, 2) and not any(map(is_spelled_date, set(texts))):
            keys, identity, distinct = [*keys, column], [*identity, texts], finer
    if not keys and has_values:
        keys = [c for c in candidates if table.filled[rows, c].all()][:1]
    if not keys and options.layout == "long":
        raise InputError(
            f"{table.source} has no column of names. Set the option `name_columns` to its heading."
        )
    return sorted([key for key in keys if not _is_constant(block, key)] or keys)


def _is_constant(block: Block, column: int) -> bool:
    return len(set(block.table.texts(block.rows, column))) == 1


def _refuse_calendar_grid(block: Block) -> None:
    if block.stamps.stated[0] != "Y":
        return
    parts = list(filter(words.is_part_of_year, block.headings))
    if len(parts) == 12 or (len(parts) == 4 and not parts[0].startswith("M")):  # M1 to M4 are money
        raise InputError(
            f"{block.table.source} has years down and {listed(parts, 4)} across, which mfpipe does "
            "not read. Give each month or quarter a row of its own."
        )


def _warn_of_unused(block: Block, unused: list[int], keys: list[int], options: ReadOptions) -> None:
    expected = words.DESCRIPTION | words.REMARK | {"unit", "units", "frequency", "freq"}
    if keys:
        unused = [c for c in unused if words.heading_word(block.heading(c)) not in expected]
        unused = [column for column in unused if not _is_constant(block, column)]
    if unused and not options.series and not options.value_column:
        names = [f"'{block.heading(column)}'" for column in unused]
        warn(
            f"{block.table.place(block.rows[0], unused[0])}: columns that hold no series are left "
            f"out: {listed(names)}. If they name the series, set the option `name_columns`."
        )


def _by_keys(block: Block, columns: list[Column], keys: list[int]) -> list[Column]:
    """Split each column of values into a series for every combination of labels."""
    table, rows = block.table, block.rows
    labels = [table.texts(rows, column) for column in keys]
    for column, texts in zip(keys, labels, strict=True):
        if "" in texts:
            raise InputError(
                f"{table.place(rows[texts.index('')], column)}: the name of the series is blank. "
                "Fill it in, or list the row in the option `skip_rows`."
            )
    described = [
        c for c in block.columns if words.heading_word(block.heading(c)) in words.DESCRIPTION
    ]
    return [
        column.at(found)._replace(
            name=f"{column.name}.{name}" if len(columns) > 1 else str(name),
            name_row=rows[found[0]],
            description=table.text(rows[found[0]], described[0]) if described else "",
        )
        for name, found in groups_of(map(".".join, zip(*labels, strict=True))).items()
        for column in columns
    ]


def _by_header(block: Block, positions: Sequence[int], options: ReadOptions) -> list[Column]:
    table = block.table
    if not block.header:
        return _without_header(block, positions)
    texts = {row: table.texts(row, positions) for row in block.header}
    naming = _naming_rows(block, texts, options)
    others = [texts[row] for row in texts if row not in naming]
    codes = (
        [""] * len(positions) if block.code_row is None else table.texts(block.code_row, positions)
    )
    columns = []
    for index, position in enumerate(positions):
        name = ".".join([cells[index] for cells in naming.values() if cells[index]])
        if not name:
            _refuse_unnamed(block, position, options)
            continue
        description = "; ".join([cells[index] for cells in others if cells[index]])
        code = _code(codes[index], block, position, options)
        columns.append(
            Column(name, table, position, block.rows, block.stamps, min(naming), code, description)
        )
    return columns


def _naming_rows(block: Block, texts: Rows, options: ReadOptions) -> Rows:
    """The rows of the header that it takes to tell the series apart."""
    table = block.table
    labels = {row: table.text(row, block.date_column) for row in texts}
    if table.turned and options.name_columns:
        by_label = {label.casefold(): row for row, label in labels.items()}
        for heading in options.name_columns:
            if heading.casefold() not in by_label:
                raise unknown("column", heading, labels.values(), table.source)
        rows = [by_label[heading.casefold()] for heading in options.name_columns]
        return {row: texts[row] for row in rows}
    first = block.header[0]
    is_given = options.header_row and not table.turned
    if is_given or words.heading_word(labels[first]) in words.DATE:
        return {first: texts[first]}
    # A merged cell holds its text only in its first column.
    merged = {row: list(accumulate(cells, _or_before)) for row, cells in texts.items()}
    merged[max(texts)] = texts[max(texts)]
    naming: Rows = {}
    distinct = 1
    for row, cells in merged.items():
        if (finer := len(set(zip(*naming.values(), cells, strict=True)))) > distinct:
            naming[row], distinct = cells, finer
    return dict(sorted(naming.items())) or {first: texts[first]}


def _or_before(before: str, text: str) -> str:
    return text or before


def _without_header(block: Block, positions: Sequence[int]) -> list[Column]:
    table = block.table
    names = [f"{table.stem}_{number}" for number in range(1, len(positions) + 1)]
    names = [table.stem] if len(names) == 1 else names
    if names:
        warn(f"{table.source} has no header, so its series are named {listed(names)}.")
    return [
        Column(name, table, position, block.rows, block.stamps, block.rows[0])
        for name, position in zip(names, positions, strict=True)
    ]


def _refuse_unnamed(block: Block, position: int, options: ReadOptions) -> None:
    """Numbers past the header's end may be halves of split numbers, which spoil the whole row."""
    table = block.table
    rows = [row for row in block.rows if not is_gap(table.text(row, position), options)]
    past_the_end = table.is_cut_short(block.header[0], position)
    if not rows or (options.series and not past_the_end):
        return
    start = f"{table.place(rows[0], position)}: '{table.text(rows[0], position)[:60]}' has no name"
    if table.turned and not any(is_number(table.text(row, position)) for row in rows):
        return
    raise InputError(
        f"{start} in the header. Name it, or set the option `header_row` or `series`. If a comma "
        "has split a number in two, put the number in quotes."
    )


def _code(text: str, block: Block, position: int, options: ReadOptions) -> int:
    if _CODE.fullmatch(text):
        return int(text[0])
    if block.code_row is not None and not is_gap(text, options):
        warn(
            f"{block.table.place(block.code_row, position)}: '{text}' is not a transformation "
            "code from 1 to 7, and is left out."
        )
    return 0
