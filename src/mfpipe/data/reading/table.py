"""A grid of cells that remembers where each came from, and a series found in one."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cached_property
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mfpipe.arrays import Dates, Flags, Integers
from mfpipe.data.reading import limits

Cell = str | float  # a float only where the source itself stores a number; "" is blank
Cells = NDArray[np.object_]


class _Absent(str):
    """A blank that stands for a cell which a short row does not have."""


ABSENT = _Absent()


def to_cell(value: object) -> Cell:
    """A value of a workbook, a JSON reply or a data frame as a cell. Dates become ISO text."""
    if isinstance(value, float):
        return value if value == value else ""
    if isinstance(value, Real) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, date):
        return value.isoformat(" ") if isinstance(value, datetime) else value.isoformat()
    return "" if value is None else str(value).strip()


def text_of(cell: Cell) -> str:
    """A cell as people see it: 2020 for 2020.0, without stray or invisible characters."""
    if not isinstance(cell, str):
        return repr(cell).removesuffix(".0")
    if cell.isascii() and "\n" not in cell:
        return cell.strip()
    visible = cell.replace("\ufeff", "").replace("\u200b", "")
    return " ".join(unicodedata.normalize("NFC", visible).split())


@dataclass(frozen=True, eq=False)
class Table:
    cells: Cells
    source: str  # for messages: the file, and the sheet if there are several
    stem: str  # the name for a series that the table does not name
    first_row: int = 1  # the number that the source gives its top row
    turned: bool = False  # rows here are columns in the source
    decimal: str | None = None  # the decimal mark to assume where no cell proves one
    optional: bool = False  # one of several sheets, which need not all hold data

    @classmethod
    def of(cls, rows: Sequence[Sequence[Cell]], source: str, stem: str) -> "Table":
        width = max(map(len, rows), default=0)
        limits.CELLS.check(len(rows) * width, source)
        cells = np.empty((len(rows), width), dtype=object)
        for target, row in zip(cells, rows, strict=True):
            target[:] = row if len(row) == width else [*row, *[ABSENT] * (width - len(row))]
        return cls(cells, source, stem)

    @cached_property
    def filled(self) -> Flags:
        return self.cells != ""

    def turn(self) -> "Table":
        return replace(self, cells=self.cells.T, turned=not self.turned)

    def blanked(self, rows: Sequence[int]) -> "Table":
        """The table without the contents of some rows; the others keep their numbers."""
        if not len(rows):
            return self
        cells = self.cells.copy()
        cells[[row for row in rows if 0 <= row < len(cells)]] = ""
        return replace(self, cells=cells)

    def text(self, row: int, column: int) -> str:
        return text_of(self.cells[row, column])

    def texts(self, rows: Sequence[int] | Integers | slice, column: int) -> list[str]:
        return [text_of(cell) for cell in self.cells[rows, column]]

    def sample(self, column: int, size: int = 12) -> list[str]:
        """Some filled cells from all along a column: enough to tell what it holds."""
        rows = np.flatnonzero(self.filled[:, column])
        return self.texts(rows[:: len(rows) // size or 1], column)

    def place(self, row: int, column: int) -> str:
        """Where a cell is in the source, as a spreadsheet would show it."""
        if self.turned:
            row, column = column, row
        return f"{self.source}, row {row + self.first_row}, column {_letters(column)}"


def _letters(column: int) -> str:
    more, letter = divmod(int(column), 26)
    return (_letters(more - 1) if more else "") + chr(ord("A") + letter)


class Stamps(NamedTuple):
    """The dates of some rows."""

    days: Dates  # a day in each period
    stated: NDArray[np.str_]  # the frequency that each spelling implies: Q for 2020Q1

    def at(self, keep: Flags | Integers) -> "Stamps":
        return Stamps(self.days[keep], self.stated[keep])


class Column(NamedTuple):
    """Where one series lies in a table. Its cells are read only if the series is wanted."""

    name: str
    table: Table
    position: int
    rows: Integers
    stamps: Stamps
    name_row: int
    code: int = 0
    description: str = ""
    released: Dates | None = None  # the day on which each row's vintage came out
    revisions_only: bool = False  # a vintage lists only what changed, not the whole history

    @property
    def cells(self) -> Cells:
        return self.table.cells[self.rows, self.position]

    def at(self, keep: Flags | Integers) -> "Column":
        released = None if self.released is None else self.released[keep]
        return self._replace(rows=self.rows[keep], stamps=self.stamps.at(keep), released=released)

    def place(self, index: int) -> str:
        return self.table.place(self.rows[index], self.position)
