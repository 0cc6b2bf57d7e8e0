"""Headings that hold both a measure and a date, such as 'Index 2019M01' in PxWeb's files."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from mfpipe.data.reading.spellings import is_date
from mfpipe.data.reading.table import Table

_HEADER_ROWS = 20
_BREAK = re.compile(r"[ _.]+|(?<=^[^\W\d])(?=\d{4})")  # R and the FAO write X2019 and Y2019


def tables_by_measure(table: Table) -> dict[str, Table]:
    """For each measure, the table of its columns under bare dates. Empty if there is none."""
    for row in range(min(table.height, _HEADER_ROWS)):
        headings = table.row(row)
        found: dict[str, dict[int, str]] = defaultdict(dict)
        for column, heading in enumerate(headings):
            if pair := _measure_and_date(heading):
                found[pair[0]][column] = pair[1]
        measures = {name: dates for name, dates in found.items() if len(set(dates.values())) > 1}
        dated = {column for dates in measures.values() for column in dates}
        if 2 * len(dated) > sum(map(bool, headings)):
            return {
                name: replace(
                    table.rewritten(np.s_[:, sorted(dated - set(dates))], "").rewritten(
                        (row, list(dates)), list(dates.values())
                    ),
                    stem=name if len(name) > 1 else table.stem,
                )
                for name, dates in measures.items()
            }
    return {}


def _measure_and_date(heading: str) -> tuple[str, str] | None:
    """Split a heading at the longest date that ends it or, failing that, starts it."""
    breaks = list(_BREAK.finditer(heading))
    at_end = [(heading[: gap.start()], heading[gap.end() :]) for gap in breaks]
    at_start = [(after, before) for before, after in reversed(at_end)]
    return next(((name, date) for name, date in at_end + at_start if name and is_date(date)), None)
