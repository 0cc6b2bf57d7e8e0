"""Read cells as numbers. The decimal mark is found from the column, or else from its table.

1.234 alone is a decimal number in a file separated by commas and in publishers' files; elsewhere it
needs the option `decimal`. Thousands may be separated by points, commas, spaces or apostrophes.
"""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from mfpipe.arrays import Floats, Integers
from mfpipe.data.reading import words
from mfpipe.data.reading.options import ReadOptions
from mfpipe.data.reading.table import Column, text_of
from mfpipe.errors import InputError, warn

_OTHER_MARK = {".": ",", ",": "."}
_SIGNS = str.maketrans("−–－’．，", "---'.,")
_UNITS = "%$€£¥"
_STAND_INS = (-999.0, -9999.0, -99999.0, -999.9, -999.99)  # old ways of writing a gap
_FOOTNOTE = re.compile(
    r"(?<=\d)(?: ?\*{1,2}| ?[(\[][pre][)\]]| ?[pr]| e)$|^[pr] (?=[-\d])", re.IGNORECASE
)


def _grammar(mark: str) -> re.Pattern[str]:
    point, group = re.escape(mark), f"[{_OTHER_MARK[mark]} ']"
    whole = rf"(?:[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}|\d+)"
    return re.compile(rf"[-+]?(?:{whole}(?:{point}\d*)?|{point}\d+)(?:[eE][-+]?\d+)?")


def _proof(mark: str) -> re.Pattern[str]:
    """A pattern that matches only if `mark` is the decimal mark, not a separator of thousands."""
    point, other = re.escape(mark), re.escape(_OTHER_MARK[mark])
    return re.compile(
        rf"{point}(?:\d\d?(?![\d.,])|\d{{4}}|\d+[eE])"  # not three digits after it
        rf"|{point}(?<=\d{{4}}.)\d|{point}(?<!\d.)\d|{point}(?<=0.)(?<!\d0.)\d"  # nor 1-999 before
        rf"|{point}(?<=\d[ '’\xa0\u202f{other}]\d{{3}}.)\d"  # thousands are marked otherwise
        rf"|{other}\d{{2,3}}{other}\d{{3}}"
    )


_GRAMMARS = {mark: _grammar(mark) for mark in _OTHER_MARK}
_PROOFS = {mark: _proof(mark) for mark in _OTHER_MARK}


def is_number(text: str) -> bool:
    """Whether the text is a number under either decimal mark."""
    bare = _without_symbols(text)
    return any(grammar.fullmatch(bare) for grammar in _GRAMMARS.values())


def is_gap(text: str, options: ReadOptions) -> bool:
    is_listed = text.casefold() in words.GAPS or text in options.missing
    return is_listed or bool(words.GAP_PATTERN.fullmatch(text))


def magnitude(text: str) -> float:
    """The size of a number whose last point or comma is taken for the decimal mark; else NaN."""
    if not is_number(text):
        return math.nan
    digits = re.sub(r"[.,](?=.*[.,])|[^\d.,eE+-]", "", _without_symbols(text))
    return abs(float(digits.replace(",", ".")))


def _without_symbols(text: str) -> str:
    """A number without its percent sign, currency or footnote, and with -1 for (1) and 1-."""
    text = _FOOTNOTE.sub("", text)
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    return re.sub(
        f" ?[{_UNITS}] ?(?!\\d)|(?<![\\d.,])[{_UNITS}]", "", text.translate(_SIGNS), count=1
    )


def _strings(column: Column) -> tuple[Integers, list[str]]:
    """Which cells of a column hold text, and their texts."""
    indices = np.flatnonzero(column.table.has_text[:, column.position][column.rows])
    return indices, column.table.strings[column.rows[indices], column.position].tolist()


def _proven_marks(text: str) -> set[str]:
    if "," not in text and _PROOFS["."].search(text):
        return {"."}  # the usual case, which spares a search of the whole text
    return {mark for mark, proof in _PROOFS.items() if proof.search(text)}


class NumberReader:
    """Reads the columns of one table. One column may show the decimal mark of the others."""

    def __init__(self, columns: Sequence[Column], options: ReadOptions) -> None:
        self._columns = columns
        self._options = options

    def read(self, column: Column) -> Floats:
        values = column.table.numbers[:, column.position][column.rows]
        if column.table.last_text_rows[column.position] >= column.rows[0]:
            indices, strings = _strings(column)
            values[indices] = self._parse(column, indices, strings)
            blanks = np.flatnonzero(np.isnan(values[indices])).tolist()
            if dashes := [indices[i] for i in blanks if strings[i].strip() in words.DASHES]:
                values[_dashes_for_zero(column, values, np.array(dashes), self._options)] = 0
        for gap in self._options.missing:
            with suppress(ValueError):  # -999 also stands for -999.0
                values[values == float(gap)] = np.nan
        _check_values(column, values)
        return values

    def _parse(self, column: Column, indices: Integers, strings: list[str]) -> list[float]:
        joined = "\n".join(strings).translate(_SIGNS)  # one search is faster than many
        mark = self._options.decimal or self._mark(column, joined)
        # Python reads 1_000 too, which no table means.
        if "_" not in joined and (mark == "." or "." not in joined):
            with suppress(ValueError):
                return list(map(float, strings))
        plain = str.maketrans(mark, ".", f"{_OTHER_MARK[mark]} '")
        values, with_symbols = [], []
        for index, text in zip(indices, map(text_of, strings), strict=True):
            if is_gap(text, self._options):
                values.append(np.nan)
                continue
            bare = text.translate(_SIGNS)
            if not (is_bare := _GRAMMARS[mark].fullmatch(bare)):
                bare = _without_symbols(text)
                if not _GRAMMARS[mark].fullmatch(bare):
                    raise _not_a_number(column, index, mark)
            values.append(float(bare.translate(plain)))
            if not is_bare:
                with_symbols.append((index, values[-1]))
        for index, value in with_symbols[:1]:
            warn(f"{_quoted(column, index)} is read as {value:g}, and others like it likewise.")
        return values

    @cached_property
    def _table_marks(self) -> set[str]:
        return _proven_marks("\n".join(text for one in self._columns for text in _strings(one)[1]))

    def _mark(self, column: Column, text: str) -> str:
        if "," not in text and "." not in text:
            return "."
        if len(marks := _proven_marks(text)) > 1:
            # The cells that go against the majority are then refused with their row.
            return max(_PROOFS, key=lambda mark: len(_PROOFS[mark].findall(text)))
        if len(marks := marks or self._table_marks) == 1:
            return min(marks)
        if column.table.decimal and "," not in text:
            return column.table.decimal
        for index, cell in zip(*_strings(column), strict=True):
            if re.search(r"\d[.,]\d", cell) and is_number(text_of(cell)):
                raise InputError(
                    f"{_quoted(column, index)} may have a decimal mark or a separator of "
                    "thousands, and the other numbers do not tell. Set the option `decimal` to "
                    "',' or '.'."
                )
        return "."


def _dashes_for_zero(
    column: Column, values: Floats, dashes: Integers, options: ReadOptions
) -> Integers:
    """Those of a column's dashes that stand for zero. Warns if the others may do so too."""
    if options.dash or column.text(dashes[0]) in options.missing:
        return dashes if options.dash == "zero" else dashes[:0]
    seen, days = ~np.isnan(values), column.stamps.days
    if not seen.any():
        return dashes[:0]
    numbers = values[seen][np.argsort(days[seen], kind="stable")]
    early, late = days[dashes] < days[seen].min(), days[dashes] > days[seen].max()
    inside = ~early & ~late
    changes_sign = numbers.min() < 0 < numbers.max()
    if column.table.dash_is_zero:
        # A long run of dashes at one end more likely means that the series did not exist.
        for end in (early, late):
            inside |= end & (end.sum() < 3) & (changes_sign or inside.any())
        if inside.any():
            warn(
                f"{_quoted(column, dashes[inside][0])} is read as zero, which this publisher means "
                f"by a dash (cells like it: {inside.sum()}). Set the option `dash` to 'zero' or "
                "'gap' to confirm or correct that."
            )
        return dashes[inside]
    is_small = len(numbers) > 7 and np.abs(numbers).min() < 2 * np.median(np.abs(np.diff(numbers)))
    # Dashes in most rows only mark the months in which a quarterly series has no value.
    if 0 < inside.sum() < len(numbers) and (changes_sign or is_small) and numbers.all():
        warn(
            f"{_quoted(column, dashes[inside][0])} is read as a gap, but some publishers write a "
            "dash for zero. Set the option `dash` to 'gap' or 'zero' to confirm or correct that."
        )
    return dashes[:0]


def _quoted(column: Column, index: int) -> str:
    return f"{column.place(index)}: '{column.text(index)[:60]}' in '{column.name}'"


def _not_a_number(column: Column, index: int, mark: str) -> InputError:
    start = f"{_quoted(column, index)} is not a number"
    if is_number(column.text(index)):
        return InputError(
            f"{start} with the decimal mark '{mark}'. Write all numbers in one way, or correct "
            "the option `decimal`."
        )
    return InputError(
        f"{start}. Correct it, list it in the option `missing` if it marks a gap, or leave the "
        "series out with the option `series`."
    )


def _check_values(column: Column, values: Floats) -> None:
    lowest, highest = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
    if math.isinf(lowest) or math.isinf(highest):
        raise InputError(
            f"{_quoted(column, int(np.argmax(np.isinf(values))))} is infinite. Correct it, or "
            "list it in the option `missing`."
        )
    if lowest in _STAND_INS and not np.any((values > lowest) & (values < lowest / 2)):
        warn(
            f"{_quoted(column, int(np.nanargmin(values)))} is read as a number. If it marks a "
            "gap, list it in the option `missing`."
        )
