"""What the rows without a date are: titles, a header, codes, notes, totals or faulty data.

Titles and notes fall away in silence. A row that may hold data never does.
"""

from collections.abc import Sequence
from typing import NamedTuple

from mfpipe.arrays import Integers
from mfpipe.data.reading import words
from mfpipe.data.reading.dates import unreadable_date
from mfpipe.data.reading.numbers import is_gap, is_number
from mfpipe.data.reading.options import ReadOptions
from mfpipe.data.reading.table import Table
from mfpipe.errors import InputError, warn

_CODES = {str(code) for code in range(8)}


class Header(NamedTuple):
    rows: list[int]  # of text, the likeliest to hold the names first
    code_row: int | None


class UndatedRows(NamedTuple):
    """Judges rows by their label, in the column of dates, and by their cells in `columns`."""

    table: Table
    date_column: int
    columns: list[int]
    options: ReadOptions

    def has_numbers(self, row: int) -> bool:
        return any(map(is_number, self._cells(row)))

    def header(self, above: Sequence[int]) -> Header:
        """Sort the rows above the data into titles, rows of names or descriptions, and codes."""
        candidates = [row for row in above if self.table.filled[row, self.columns].any()]
        names_row = self._names_row(candidates)
        if candidates and not self.table.turned:
            top = self._top_of_header(candidates) if names_row is None else names_row
            if self._is_under_groups(top) and top - 1 in candidates:
                top = names_row = top - 1
            candidates = candidates[candidates.index(top) :]
        rows: list[int] = []
        code_row = None
        for row in candidates:
            word, cells = words.folded(self._label(row)), self._cells(row)
            if row == names_row:
                rows.insert(0, row)
            elif word in words.CODE_ROW and rows:
                code_row = row
            elif not self._are_values(cells) or (not rows and self._may_name_by_numbers(row)):
                rows.append(row)
            elif not word and len(rows) > 1 and {*cells} <= _CODES:
                code_row = row  # Stock and Watson's: names, descriptions, then bare codes
            elif word != words.FACTORS_ROW and not counts_rows(cells):
                self._leave_out(row)
        return Header(rows, code_row)

    def check_between(self, rows: Integers) -> None:
        for row in rows:
            if not all(is_gap(cell, self.options) for cell in self._cells(row)):
                raise self.refusal(row)
            if label := self._label(row):
                place = self.table.place(row, self.date_column)
                warn(f"{place}: '{label[:60]}' is not a date, and is left out.")

    def check_below(self, rows: Integers) -> None:
        for row in filter(self.has_numbers, rows):
            self._leave_out(row)

    def refusal(self, row: int) -> InputError:
        place = self.table.place(row, self.date_column)
        return unreadable_date(f"{place}: '{self._label(row)[:60]}'")

    def _label(self, row: int) -> str:
        return self.table.text(row, self.date_column)

    def _cells(self, row: int) -> list[str]:
        return list(filter(None, self.table.texts(row, self.columns)))

    def _names_row(self, rows: list[int]) -> int | None:
        """The row that the option `header_row` or its own label shows to hold the names."""
        if self.options.header_row and not self.table.turned:
            row = self.options.header_row - self.table.first_row
            return row if row in rows else None
        labels = {row: words.heading_word(self._label(row)) for row in rows}
        by_date = [row for row in rows if labels[row] in words.DATE]
        by_name = [row for row in rows if labels[row] in words.NAME]
        return by_date[-1] if by_date else by_name[0] if by_name else None

    def _top_of_header(self, rows: list[int]) -> int:
        """A title is narrower than the header, or stands apart from it."""
        filled = self.table.filled
        widths = filled[rows][:, self.columns].sum(axis=1)
        full = [row for row, width in zip(rows, widths, strict=True) if width == widths.max()]
        top = max(row for row in full if row == full[0] or not filled[row - 1].any())
        if top + 1 in full and " " in self._label(top):  # a title that its commas have split
            word = words.folded(self._label(top + 1))
            describes = word in words.SUMMARY_ROW | words.DESCRIPTION | words.CODE_ROW | {""}
            return top if describes or self.has_numbers(top + 1) else top + 1
        return top

    def _is_under_groups(self, row: int) -> bool:
        """Whether names repeat under a row of merged cells, as GDP does under DE and FR."""
        names = self._cells(row)
        return len(set(names)) < len(names) and 1 < len(self._cells(row - 1)) < len(names)

    def _are_values(self, cells: list[str]) -> bool:
        values = [cell for cell in cells[:20] if not is_gap(cell, self.options)]
        return 2 * sum(map(is_number, values)) > len(values)

    def _may_name_by_numbers(self, row: int) -> bool:
        """Series may be named 101 and 102, but not in a row whose label tries to be a date."""
        return not self.table.turned and not any(map(str.isdigit, self._label(row)))

    def _leave_out(self, row: int) -> None:
        """Pass over a row of numbers if it says that it is a total or a note; else refuse it."""
        label = self._label(row) or next(filter(None, self.table.row(row)))
        if words.folded(label) not in words.SUMMARY_ROW and not words.NOTE.match(label):
            raise self.refusal(row)
        place = self.table.place(row, self.date_column)
        warn(f"{place}: the numbers beside '{label[:60]}' are left out.")


def counts_rows(texts: list[str]) -> bool:
    """Whether cells only number the rows or columns, as those of a saved index do."""
    counts = (list(map(str, range(first, first + len(texts)))) for first in (0, 1))
    return len(texts) > 2 and texts in counts
