"""Tell apart series that have the same name."""

from collections import Counter
from collections.abc import Iterable

from mfpipe.data.reading.table import Column
from mfpipe.errors import listed, warn


def under_parents(columns: list[Column], name_row: int) -> list[Column]:
    """Name the repeated rows of a table by the row that they stand under, as in Exports.Goods.

    That row is the nearest one above with less indentation or, without indentation, with a name
    that does not repeat.
    """
    counts = Counter(column.name for column in columns)
    if len(counts) == len(columns):
        return columns
    labels = [column.table.strings[name_row, column.position] for column in columns]
    indents = [len(label) - len(label.lstrip()) for label in labels]
    names: list[str] = []
    for index, column in enumerate(columns):
        above = range(index - 1, -1, -1) if counts[column.name] > 1 else range(0)
        parent = next((i for i in above if indents[i] < indents[index]), None)
        if parent is None and not any(indents):
            parent = next((i for i in above if counts[columns[i].name] == 1), None)
        names.append(column.name if parent is None else f"{names[parent]}.{column.name}")
    pairs = list(zip(columns, numbered(names), strict=True))
    changed = [(column, name) for column, name in pairs if name != column.name]
    first = changed[0][0]
    warn(
        f"{first.table.place(name_row, first.position)}: the name '{first.name}' stands in more "
        f"than one row. Repeated names become {listed(repr(name) for _, name in changed)}."
    )
    return [column._replace(name=name) for column, name in pairs]


def numbered(names: Iterable[str]) -> list[str]:
    """The names with a number after each repeat: GDP, GDP.2, GDP.3."""
    names = list(names)
    taken, counts = set(names), Counter[str]()
    result = []
    for name in names:
        counts[name] += 1
        while counts[name] > 1 and f"{name}.{counts[name]}" in taken:
            counts[name] += 1
        result.append(name if counts[name] == 1 else f"{name}.{counts[name]}")
    return result
