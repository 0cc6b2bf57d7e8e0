"""Tables that give the same dates several times: first as levels and then as changes, say."""

import numpy as np

from mfpipe.data.reading.blocks import Block
from mfpipe.data.reading.numbers import is_number
from mfpipe.data.reading.table import Column, filled_in, groups_of

_SHORTEST = 4  # fewer repeated dates are more likely corrections than a section


def by_section(block: Block, columns: list[Column]) -> list[Column]:
    """Split each series by the titles of its sections, if that makes its dates unique."""
    dates = _dates(block)
    if len(dates) - len(set(dates)) < _SHORTEST:
        return columns
    beside = [block.date_column - 1, block.date_column + 1]
    lines = [line for line in beside if block.table.turned and 0 <= line < block.table.width]
    choices = [(line, filled_in(block.table.texts(block.rows, line))) for line in lines]
    for line, titles in choices or [(block.date_column, titles_between(block))]:
        is_unique = len(set(zip(dates, titles, strict=True))) == len(dates)
        if is_unique and not any(map(is_number, set(titles))):
            return [
                column.at(rows)._replace(name=f"{column.name}.{title}" if title else column.name)
                for title, rows in groups_of(titles).items()
                for column in columns
                if column.position != line
            ]
    return columns


def titles_between(block: Block) -> list[str]:
    """For each row, the last title after which the dates began again. Empty before the first."""
    titles, seen, current = [], set(), ""
    steps = np.diff(block.rows, prepend=0)
    for date, row, step in zip(_dates(block), block.rows, steps, strict=True):
        if step > 1 and date in seen:
            between = block.table.texts(slice(row - step + 1, row), block.date_column)
            current = next(filter(None, between), current)
        seen.add(date)
        titles.append(current)
    return titles


def _dates(block: Block) -> list[tuple[object, str]]:
    """Each row's day and frequency, since a year and its first month start on the same day."""
    return list(zip(block.stamps.days.tolist(), block.stamps.stated.tolist(), strict=True))
