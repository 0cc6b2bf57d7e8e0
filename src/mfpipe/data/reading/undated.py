"""Sort the rows without a date into titles, header, codes, notes, totals and faulty data.

Titles and notes are left out without a warning. A row that may hold data gets a warning or an
error.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mfpipe.arrays import Integers
from mfpipe.data.reading import words
from mfpipe.data.reading.dates import unreadable_date
from mfpipe.data.reading.numbers import is_gap, is_number, magnitude
from mfpipe.data.reading.options import ReadOptions
from mfpipe.data.reading.table import Table
from mfpipe.errors import InputError, warn

_CODES = {str(code) for code in range(8)}


class Header(NamedTuple):
    rows: list[int]  # the rows of text; the first is the likeliest to hold the names
    code_row: int | None


class UndatedRows(NamedTuple):
    """Judges rows by their label, in the column of dates, and by their cells in `columns`."""

    table: Table
    date_column: int
    columns: list[int]
    options: ReadOptions

    def has_numbers(self, row: int) -> bool:
        return any(map(is_number, self._cells(row)))

    def header(self, above: Sequence[int], dated: Integers | None = None) -> Header:
        """Sort the rows above the data into titles, rows of names or descriptions, and codes.

        `dated` are the rows of data, with which a row of numbers in the header is compared.
        """
        candidates = [row for row in above if self.table.filled[row, self.columns].any()]
        names_row = self._names_row(candidates)
        if candidates and not self.table.turned:
            top = self._top_of_header(candidates) if names_row is None else names_row
            if self._is_under_groups(top) and top - 1 in candidates:
                top = names_row = top - 1
            elif len(set(names := self._cells(top))) < len(names) and top == names_row:
                while top - 1 in candidates and len(self._cells(top - 1)) == len(names):
                    top -= 1  # the rows above may tell the repeated names apart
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
            elif word == words.FACTORS_ROW or counts_rows(cells):
                continue
            elif not words.labels_attribute(self._label(row)):
                self._leave_out(row, self._belongs_to_header(row, candidates, dated))
        return Header(rows, code_row)

    def check_between(self, rows: Integers) -> None:
        """Rows between the dates may be totals or remarks. Any other row with values is refused."""
        totals = []
        for row in rows:
            label = self._label(row)
            if words.SUBTOTAL.fullmatch(label) or words.folded(label) in words.WHOLE_YEAR:
                totals.append(row)
            elif self.table.turned and not label and all(map(_is_flag, self._cells(row))):
                continue  # Eurostat's workbooks follow each column of values by one of flags
            elif not all(is_gap(cell, self.options) for cell in self._cells(row)):
                raise self.refusal(row)
            elif label:
                warn(f"{self._quoted(row)} is not a date, and is left out.")
        self._warn_of_totals(totals)

    def check_below(self, rows: Integers) -> None:
        totals = []
        for row in filter(self.has_numbers, rows):
            label = self._label(row)
            if words.SUBTOTAL.fullmatch(label):
                totals.append(row)
            else:
                is_heading = self.table.turned and label and not any(map(str.isdigit, label))
                self._leave_out(row, bool(is_heading or words.CHANGE.search(label)))
        self._warn_of_totals(totals)

    def refusal(self, row: int) -> InputError:
        return unreadable_date(self._quoted(row), self.table.how_to_skip)

    def _warn_of_totals(self, rows: list[int]) -> None:
        if rows:
            warn(
                f"{self._quoted(rows[0])} is a total or an average of several periods, and is left "
                f"out (like it: {len(rows)})."
            )

    def _quoted(self, row: int) -> str:
        return f"{self.table.place(row, self.date_column)}: '{self._label(row)[:60]}'"

    def _label(self, row: int) -> str:
        return self.table.text(row, self.date_column)

    def _cells(self, row: int) -> list[str]:
        return list(filter(None, self.table.texts(row, self.columns)))

    def _names_row(self, rows: list[int]) -> int | None:
        """The row of names, if the option `header_row` or a label such as 'date' points to it."""
        if self.options.header_row and not self.table.turned:
            row = self.options.header_row - self.table.first_row
            return row if row in rows else None
        labels = {row: words.heading_word(self._label(row)) for row in rows}
        by_date = [row for row in rows if labels[row] in words.DATE]
        by_name = [row for row in rows if labels[row] in words.NAME]
        return by_date[-1] if by_date else by_name[0] if by_name else None

    def _top_of_header(self, rows: list[int]) -> int:
        """The first row of the header. A title is narrower, or an empty row follows it."""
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
        """Series may be named 101 and 102, but not in a row whose label may be a faulty date."""
        return not self.table.turned and not any(map(str.isdigit, self._label(row)))

    def _belongs_to_header(self, row: int, header: list[int], dated: Integers | None) -> bool:
        """Whether a row of numbers above the data holds weights or codes, and no observations."""
        label = self._label(row)
        if words.labels_weights(label):
            return True
        if any(map(str.isdigit, label)) or dated is None:
            return False  # the label may be a faulty date
        has_text_below = any(not self._are_values(self._cells(r)) for r in header if r > row)
        return has_text_below or (self.table.turned and bool(label)) or self._is_unlike(row, dated)

    def _is_unlike(self, row: int, dated: Integers) -> bool:
        """Whether most numbers of a row lie far outside the range of the first observations."""
        verdicts = []
        for column in self.columns[:20]:
            sizes = np.array([magnitude(text) for text in self.table.texts(dated[:12], column)])
            sizes, size = sizes[~np.isnan(sizes)], magnitude(self.table.text(row, column))
            if len(sizes) > 2 and not np.isnan(size):
                margin = max(2 * np.ptp(sizes), 0.1 * sizes.max())
                verdicts.append(not sizes.min() - margin <= size <= sizes.max() + margin)
        return 2 * sum(verdicts) > len(verdicts)

    def _leave_out(self, row: int, is_known: bool = False) -> None:
        """Warn of a row of numbers that is a total or a note, or `is_known` to hold no data.

        Refuse any other.
        """
        label = self._label(row) or next(filter(None, self.table.row(row)))
        if not (is_known or words.folded(label) in words.SUMMARY_ROW or words.NOTE.match(label)):
            raise self.refusal(row)
        cell = self.table.place(row, self.date_column)
        warn(f"{cell}: the numbers beside '{label[:60]}' are left out.")


def _is_flag(text: str) -> bool:
    return len(text) < 4 and not is_number(text)


def counts_rows(texts: list[str]) -> bool:
    """Whether cells only number the rows or columns, as those of a saved index do."""
    counts = (list(map(str, range(first, first + len(texts)))) for first in (0, 1))
    return len(texts) > 2 and texts in counts
