"""Name the series of a block: by its header (wide, across) or by its columns of labels (long)."""

import re
from collections import Counter
from collections.abc import Sequence

from mfpipe.data.reading import vintages, words
from mfpipe.data.reading.blocks import Block
from mfpipe.data.reading.calendars.split_dates import mention_parts
from mfpipe.data.reading.dates import as_written, distinct, read_dates
from mfpipe.data.reading.numbers import is_gap, is_number
from mfpipe.data.reading.options import ReadOptions
from mfpipe.data.reading.shapes import grids, repeated_names, sections
from mfpipe.data.reading.spellings import is_spelled_date, year_label
from mfpipe.data.reading.table import Column, any_in_columns, filled_in, groups_of
from mfpipe.data.reading.undated import counts_rows
from mfpipe.errors import InputError, listed, unknown, warn

Rows = dict[int, list[str]]  # the texts over the series, by row of the header

_CODE = re.compile(r"[0-7]([.,]0*)?([eE]\+?0+)?")


def columns_of(block: Block, options: ReadOptions) -> list[Column]:
    """The series of a block, each with its name."""
    table = block.table
    grid = grids.parts_across(block, options)
    if table.turned and grid:
        beside = {block.date_column - 1, block.date_column + 1} - {-1, table.width, *grid[1]}
        return grids.unrolled(block, *grid, sorted(beside) * _repeats_dates(block), options)
    if table.turned:
        columns = _by_header(block, block.columns, options)
        return vintages.with_plain_names(_by_section(block, columns))
    kinds = {column: words.heading_word(block.heading(column)) for column in block.columns}
    releases = [column for column, kind in kinds.items() if kind in words.RELEASE]
    others = [c for c in block.columns if c not in releases and not _is_stray(block, c)]
    with_text = any_in_columns(table.has_text[block.rows])
    labels = [
        column for column in others if with_text[column] and _holds_labels(block, column, options)
    ]
    keys = _key_columns(block, others, labels, releases, options)
    if grid:
        # A name may stand only in the first year of its series.
        keys = [key for key in keys if key not in grid[1]] or labels * _repeats_dates(block)
        return grids.unrolled(block, *grid, keys, options)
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
            days = vintages.release_days(read_dates(table, block.rows, column, as_written(options)))
            revisions_only = kinds[column] in words.REVISED_ON
            columns = [c._replace(released=days, revisions_only=revisions_only) for c in columns]
    if keys:
        return _by_keys(block, columns, keys)
    if len(columns) == 1 and words.heading_word(columns[0].name) in words.VALUE:
        columns = [columns[0]._replace(name=table.stem)]
    elif not releases:
        columns = vintages.with_plain_names(columns)
    return columns if releases else _by_section(block, columns)


def _by_section(block: Block, columns: list[Column]) -> list[Column]:
    return sections.by_section(block, columns) if _repeats_dates(block) else columns


def _repeats_dates(block: Block) -> bool:
    return len(distinct(block.stamps.days)) < len(block.rows)


def _column_named(block: Block, heading: str) -> int:
    for column in block.columns:
        if block.heading(column).casefold() == heading.strip().casefold():
            return column
    raise unknown("column", heading, map(block.heading, block.columns), block.table.source)


def _is_stray(block: Block, column: int) -> bool:
    """Whether a column only numbers the rows, or gives their dates again as codes."""
    names_fiscal_years = bool(words.FISCAL_YEAR.fullmatch(block.heading(column)))
    if names_fiscal_years and year_label(block.table.text(block.rows[0], column)):
        return True
    return _is_row_index(block, column) or _restates_dates(block, column)


def _restates_dates(block: Block, column: int) -> bool:
    """Whether each cell near the dates starts with its row's year, as 201901 or 2019.04 do."""
    if abs(column - block.date_column) > 2 or len(block.rows) < 4:
        return False
    ends = block.stamps.days[[0, -1]].astype("datetime64[Y]").astype(str).tolist()
    if [text[:4] for text in block.table.texts(block.rows[[0, -1]], column)] != ends:
        return False
    years = block.stamps.days.astype("datetime64[Y]").astype(str).tolist()
    texts = block.table.texts(block.rows, column)
    # Under a name of its own, only a code such as 201901 is surely no series.
    is_code = ends[0] != ends[1] and all(len(text) > 4 and text.isdigit() for text in texts)
    return (is_code or not block.heading(column)) and all(map(str.startswith, texts, years))


def _is_row_index(block: Block, column: int) -> bool:
    """Whether a column before the dates numbers the rows, as in files from pandas and R."""
    heading = block.heading(column)
    is_unnamed = heading in ("", "Unnamed: 0", "index", "#")
    if column > block.date_column or not (is_unnamed or words.folded(heading) in words.ROW_NUMBER):
        return False
    texts = block.table.texts(block.rows, column)
    return counts_rows(texts) or (not block.heading(column) and all(map(str.isdigit, texts)))


def _holds_labels(block: Block, column: int, options: ReadOptions) -> bool:
    """Whether a column is all text. With even one number it is a series, whose text is a fault."""
    rows = block.rows
    if is_number(block.table.text(rows[-1], column)):
        return False
    cells = block.table.texts(rows, column)
    if any(map(is_number, cells[:: len(cells) // 20 or 1])):  # a sample is usually enough
        return False
    texts = {text for text in set(cells) if not is_gap(text, options)}
    if not texts or all(map(is_spelled_date, texts)):
        return bool(texts)
    with_units = sum(text.lstrip("-+<>~")[:1].isdigit() for text in texts)  # as in "12 bn"
    # Labels such as "01 Food" come again at each date of a long table, but amounts do not.
    is_long = 2 * max(len(texts), len(distinct(block.stamps.days))) <= len(rows)
    return (is_long or 2 * with_units <= len(texts)) and not any(map(is_number, texts))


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
    # Codes such as 10 and 11 may name series too, unless their column is the last or the values.
    codes = [c for c in columns[:-1] if c not in labels + headed and kinds[c] not in words.VALUE]
    codes = codes if not releases and _repeats_dates(block) else []
    if not headed and not candidates and not codes and not is_long:
        return []
    # Numbers name series only if they are needed to tell the rows of one date apart.
    keys = [c for c in headed if c in labels or _is_constant(block, c)][:1]
    identity = [block.stamps.days.tolist(), *(table.texts(rows, c) for c in releases + keys)]
    count = len(set(zip(*identity, strict=True)))
    # A comment beside one repeated date must not pass for the name of a second series. A label
    # in every row needs less proof, since it may separate only two of many series.
    trials = [(column, max(len(rows) / 10, 2)) for column in headed + candidates]
    trials += [(column, 4) for column in candidates if table.filled[rows, column].all()]
    trials += [(column, max(len(rows) / 4, 4)) for column in codes]
    for column, least in trials:
        if len(rows) - count < least:
            continue
        texts = table.texts(rows, column)
        names = set(texts)
        if column in codes and (3 * len(names) > len(rows) or not all(map(_is_code, names))):
            continue
        finer = len(set(zip(*identity, texts, strict=True)))
        if finer - count >= least and not any(map(is_spelled_date, names)):
            keys, identity, count = [*keys, column], [*identity, texts], finer
    if not keys and has_values:
        keys = [c for c in candidates if table.filled[rows, c].all()][:1]
    if not keys and options.layout == "long":
        raise InputError(
            f"{table.source} has no column of names. Set the option `name_columns` to its heading."
        )
    return sorted([key for key in keys if not _is_constant(block, key)] or keys)


def _is_code(text: str) -> bool:
    return text.isdigit() or bool(text and not is_number(text))


def _is_constant(block: Block, column: int) -> bool:
    return len(set(block.table.texts(block.rows, column))) == 1


def _describes_series(block: Block, column: int, keys: list[int]) -> bool:
    """Whether a column has one text for each series, as a unit or a second code has."""
    names = [block.table.texts(block.rows, key) for key in keys]
    texts = block.table.texts(block.rows, column)
    return len(set(zip(*names, texts, strict=True))) == len(set(zip(*names, strict=True)))


def _warn_of_unused(block: Block, unused: list[int], keys: list[int], options: ReadOptions) -> None:
    expected = words.DESCRIPTION | words.REMARK | {"unit", "units", "frequency", "freq"}
    if keys:
        unused = [c for c in unused if words.heading_word(block.heading(c)) not in expected]
        unused = [column for column in unused if not _describes_series(block, column, keys)]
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
        if block.stamps.stated[0] == "Y" and mention_parts(set(texts)):
            warn(
                f"{table.place(rows[0], column)}: each label is read as an annual series. If they "
                "are months or quarters, write them as Jan or Q1, next to a column of plain years."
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
    if table.turned and options.repeated_names is None:
        return repeated_names.under_parents(columns, max(naming))
    return columns


def _naming_rows(block: Block, texts: Rows, options: ReadOptions) -> Rows:
    """The rows of the header that are needed to give each series a name of its own."""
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
        return _with_repeats_extended(texts, first)
    merged = {row: filled_in(cells) for row, cells in texts.items()}
    merged[max(texts)] = texts[max(texts)]
    naming: Rows = {}
    count = 1
    for row, cells in merged.items():
        if (finer := len(set(zip(*naming.values(), cells, strict=True)))) > count:
            naming[row], count = cells, finer
    return dict(sorted(naming.items())) or {first: texts[first]}


def _with_repeats_extended(texts: Rows, first: int) -> Rows:
    """The row of names. Where names repeat, it takes the texts of other rows that differ."""
    naming = {first: texts[first]}
    for row, cells in texts.items():
        names = list(zip(*naming.values(), strict=True))
        counts, pairs = Counter(names), Counter(zip(names, cells, strict=True))
        extra = [
            cell if any(name) and pairs[name, cell] < counts[name] else ""
            for name, cell in zip(names, cells, strict=True)
        ]
        if any(extra):
            naming[row] = extra
    return naming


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
    """Refuse numbers without a name. A comma may have split a number, which shifts its row."""
    table = block.table
    rows = [row for row in block.rows if not is_gap(table.text(row, position), options)]
    past_the_end = table.is_cut_short(block.header[0], position)
    if not rows or (options.series and not past_the_end):
        return
    start = f"{table.place(rows[0], position)}: '{table.text(rows[0], position)[:60]}' has no name"
    if table.turned and not any(is_number(table.text(row, position)) for row in rows):
        return
    if position < block.date_column and not table.turned:
        warn(f"{start} in the header, so its column is left out.")
        return
    line = "row" if table.turned else "column"
    remedy = table.how_to_skip if past_the_end else f"list the {line} in the option `skip_{line}s`"
    raise InputError(
        f"{start} in the header. Name it, correct the option `header_row`, or {remedy}. If a "
        "comma has split a number in two, put the number in quotes."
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
