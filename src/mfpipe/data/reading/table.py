"""`Table` holds the cells of a file or sheet, and `Column` says where a series lies in it."""

import unicodedata
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from functools import cached_property
from itertools import chain, repeat
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mfpipe.arrays import Dates, Flags, Floats, Integers
from mfpipe.data.reading import limits, words

Cell = str | float  # a float only where the source itself stores a number; "" is blank
Some = Sequence[int] | Integers | slice

TOP_ROWS = 100  # how far down a header is looked for
DAY_ZERO = date(1899, 12, 30)  # spreadsheets count their days from here, unless they say otherwise


def to_cell(value: object) -> Cell:
    """A value of a workbook, a JSON reply or a data frame as a cell. Dates become ISO text."""
    if isinstance(value, float):
        return value if value == value else ""
    if isinstance(value, str):
        return value.strip()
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
    """Each cell is text, a number or blank. Text may still turn out to be a number."""

    strings: NDArray[np.object_]  # "" where a cell holds no text
    numbers: Floats  # NaN where a cell holds no number
    has_text: Flags
    source: str  # for messages: the file, and the sheet if there are several
    stem: str  # the name for a series that the table does not name
    first_row: int = 1  # the number that the source gives its top row
    turned: bool = False  # rows here are columns in the source
    decimal: str | None = None  # the decimal mark to assume where no cell proves one
    optional: bool = False  # one of several sheets, which need not all hold data
    day_zero: date = DAY_ZERO  # a date that is a bare number counts days from here
    lengths: Integers | None = None  # the number of cells in each row of a text file
    origins: Integers | None = None  # the original row and column of each row of a reshaped table
    dash_is_zero: bool = False  # the publisher writes a dash for zero
    descriptions: Mapping[str, str] = field(default_factory=dict)  # by name, if stored apart

    @classmethod
    def of_texts(
        cls, rows: Sequence[Sequence[str]], source: str, stem: str, width: int = 0
    ) -> "Table":
        lengths = np.fromiter(map(len, rows), np.int64, len(rows))
        shape = len(rows), max(width, lengths.max(initial=0))
        limits.CELLS.check(shape[0] * shape[1], source)
        strings = np.empty(shape, dtype=object)
        strings.fill("")
        present = np.arange(shape[1]) < lengths[:, None]
        cells = np.fromiter(chain.from_iterable(rows), object, lengths.sum())
        strings[present] = cells
        present[present] = cells.astype(bool)
        numbers = np.full(shape, np.nan, order="F")  # it is read column by column
        return cls(strings, numbers, present, source, stem, lengths=lengths)

    @classmethod
    def of_cells(cls, rows: Sequence[Sequence[Cell]], source: str, stem: str) -> "Table":
        """Build a table from rows that all have the same length."""
        cells = np.array(rows, dtype=object).reshape(len(rows), len(rows[0]) if rows else 0)
        is_text = np.fromiter(map(isinstance, cells.flat, repeat(str)), bool).reshape(cells.shape)
        strings = np.where(is_text, cells, "")
        numbers = np.where(is_text, np.nan, cells).astype(float)
        return cls(strings, numbers, strings.astype(bool), source, stem)

    @property
    def height(self) -> int:
        return self.strings.shape[0]

    @property
    def width(self) -> int:
        return self.strings.shape[1]

    @cached_property
    def filled(self) -> Flags:
        return self.has_text | ~np.isnan(self.numbers)

    @cached_property
    def last_text_rows(self) -> list[int]:
        """For each column, a row below which it has only numbers and blanks."""
        return (self.height - 1 - self.has_text[::-1].argmax(axis=0)).tolist()

    @property
    def how_to_skip(self) -> str:
        """The advice for leaving out a date, which has a row or a column in the source."""
        line = "column" if self.turned else "row"
        return f"list the {line} in the option `skip_{line}s`"

    def turn(self, rows: int | None = None) -> "Table":
        """Swap rows and columns. If `rows` is given, only so many rows at the top are kept."""
        return replace(
            self,
            strings=self.strings[:rows].T,
            numbers=self.numbers[:rows].T,
            has_text=self.has_text[:rows].T,
            turned=not self.turned,
            lengths=None,
        )

    def rewritten(self, where: Any, texts: Any) -> "Table":
        """The table with other text in the cells that the NumPy index `where` picks."""
        strings, numbers = self.strings.copy(), self.numbers.copy()
        strings[where], numbers[where] = texts, np.nan
        return replace(self, strings=strings, numbers=numbers, has_text=strings.astype(bool))

    def blanked(self, rows: Iterable[int]) -> "Table":
        """The table without the contents of some rows; the others keep their numbers."""
        present = [row for row in rows if 0 <= row < self.height]
        return self.rewritten(present, "") if present else self

    def text(self, row: int, column: int) -> str:
        return text_of(self.strings[row, column] or to_cell(self.numbers.item(row, column)))

    def texts(self, rows: Some | int, columns: Some | int) -> list[str]:
        """Cells along one row or one column."""
        strings, numbers = self.strings[rows, columns].tolist(), self.numbers[rows, columns]
        is_number = ~np.isnan(numbers)
        for index, number in zip(
            np.flatnonzero(is_number), numbers[is_number].tolist(), strict=True
        ):
            strings[index] = text_of(number)
        joined = "".join(strings)
        is_simple = joined.isascii() and "\n" not in joined
        return list(map(str.strip if is_simple else text_of, strings))

    def row(self, row: int) -> list[str]:
        return self.texts(row, slice(None))

    def sample(self, column: int, size: int = 12) -> list[str]:
        """Some filled cells from all along a column: enough to tell what it holds."""
        rows = np.flatnonzero(self.filled[:, column])
        return self.texts(rows[:: len(rows) // size or 1], column)

    def is_cut_short(self, rows: Integers | int, column: int) -> Flags:
        """Whether rows of a text file end before this column."""
        lengths = np.full(self.height, self.width) if self.lengths is None else self.lengths
        return lengths[rows] <= column

    def place(self, row: int, column: int) -> str:
        """Where a cell is in the source, as a spreadsheet would show it."""
        if self.origins is not None:
            row, column = self.origins[row]
        if self.turned:
            row, column = column, row
        return f"{self.source}, row {row + self.first_row}, column {column_letters(column)}"


def any_in_columns(flags: Flags) -> Flags:
    return np.asarray(flags.any(axis=0))


def column_letters(column: int) -> str:
    """A column as a spreadsheet names it: A for 0, and AA for 26."""
    more, letter = divmod(int(column), 26)
    return (column_letters(more - 1) if more else "") + chr(ord("A") + letter)


def column_index(letters: str) -> int:
    """The inverse of `column_letters`."""
    digits = enumerate(reversed(letters.upper()))
    return sum(26**power * (ord(letter) - ord("A") + 1) for power, letter in digits) - 1


def row_headed(table: Table, column: int, headings: frozenset[str]) -> int | None:
    """The first row in which a column has one of these headings."""
    for row, text in enumerate(table.strings[:TOP_ROWS, column].tolist()):
        if text[:1].isalpha() and words.heading_word(text) in headings:
            return row
    return None


def filled_in(texts: list[str]) -> list[str]:
    """Repeat each text into the blanks after it, since a merged cell holds its text only once."""
    last = ""
    return [last := text or last for text in texts]


def groups_of(keys: Iterable[Hashable]) -> dict[Hashable, Integers]:
    """The positions of each distinct key, in the order of first appearance."""
    positions = defaultdict(list)
    for position, key in enumerate(keys):
        positions[key].append(position)
    return {key: np.array(found) for key, found in positions.items()}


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

    def text(self, index: int) -> str:
        return self.table.text(self.rows[index], self.position)

    def at(self, keep: Flags | Integers) -> "Column":
        released = None if self.released is None else self.released[keep]
        return self._replace(rows=self.rows[keep], stamps=self.stamps.at(keep), released=released)

    def place(self, index: int) -> str:
        return self.table.place(self.rows[index], self.position)
