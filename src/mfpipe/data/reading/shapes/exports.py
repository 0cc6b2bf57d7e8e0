"""Remove what some databases add to their exports, so that a plain table is left."""

import re
from dataclasses import replace

import numpy as np

from mfpipe.data.reading.numbers import is_number
from mfpipe.data.reading.table import TOP_ROWS, Table

_HAVER_ROW = re.compile(r"\.[A-Z][A-Z_0-9]+")
_HAVER_DATES = re.compile(r"\.excel(_\w+)?", re.IGNORECASE)
_GENESIS = re.compile(r"(GENESIS-)?(Tabelle|Table): \d{5}-|Statistik_Code|statistics_code|_{10}$")
_GENESIS_GAPS = ("x", "/")
_GENESIS_EXTRA = re.compile(
    r"statisti\w+|(zeit|time)_\w+|\d+_(merkmal|variable)_(code|label)|.+_q", re.IGNORECASE
)
_DASH_IS_ZERO = re.compile(
    r"^\W?[-–—]\W+(\w+ ){0,4}(zero|nil|nichts vorhanden|genau null|néant|cero)\b", re.IGNORECASE
)


def plain(table: Table) -> Table:
    """The table without flags and attributes, and with what its publisher means by a dash."""
    edges = [*range(min(table.height, TOP_ROWS // 2))]
    edges += range(max(table.height - TOP_ROWS // 2, len(edges)), table.height)
    first = int(table.filled[edges].any(axis=0).argmax())
    lines = [" ".join(cells).strip() for cells in table.strings[edges, first : first + 2].tolist()]
    if any(map(_GENESIS.match, lines)):
        return _genesis(table)
    if any(map(_DASH_IS_ZERO.match, lines)) or any("(Código)" in line for line in lines[:2]):
        table = replace(table, dash_is_zero=True)  # the second test finds Brazil's SIDRA
    return _without_flags(_haver(table, first))


def _without_flags(table: Table) -> Table:
    """The Bundesbank follows each series X by a column X_FLAGS."""
    headings = table.strings[int(table.filled[:TOP_ROWS].any(axis=1).argmax())].tolist()
    flags = [c for c in range(1, table.width) if headings[c] == f"{headings[c - 1]}_FLAGS"]
    return table.rewritten(np.s_[:, flags], "") if flags else table


def _haver(table: Table, first: int) -> Table:
    """Haver puts rows such as .DESC and .FRQ under the names, and no heading over the dates."""
    labels = table.strings[:TOP_ROWS, first].tolist()
    rows = [row for row, label in enumerate(labels) if _HAVER_ROW.fullmatch(label)]
    if not rows or rows[0] == 0:
        return table
    header = rows[0] - 1
    dates = [c for c, text in enumerate(table.row(header)) if _HAVER_DATES.fullmatch(text)]
    table = table.blanked(row for row in rows if labels[row] != ".DESC")
    return table.rewritten((header, [first, *dates]), "date")


def _genesis(table: Table) -> Table:
    """Germany's GENESIS writes a dash for zero. Its flat files give each label a code as well."""
    table = replace(table, dash_is_zero=True)
    gaps = np.isin(table.strings, _GENESIS_GAPS)
    first = next((row for row in range(table.height) if any(map(is_number, table.row(row)))), 0)
    gaps[:first] = False  # in the header, x is a name
    table = table.rewritten(gaps, ".")
    headings = [text.lower() for text in table.row(0)]
    if not headings[0].startswith("statisti"):
        return table

    def count(column: int) -> int:
        return len(set(table.strings[1:, column].tolist()) - {""})

    extra = []
    for column, heading in enumerate(headings):
        label = heading.removesuffix("code") + "label"
        is_code = heading.endswith("_code") and label in headings
        if (
            _GENESIS_EXTRA.fullmatch(heading)
            or (is_code and count(column) <= count(headings.index(label)))
            or (re.match(r"\d+_|value_unit", heading) and "__" not in heading and count(column) < 2)
        ):
            extra.append(column)
    return table.rewritten(np.s_[:, extra], "")
