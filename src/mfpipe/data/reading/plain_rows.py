"""The fast way through a wide CSV: rows of plain numbers, without a Python object for each cell.

A number such as -12.345 is read as the integer -12345 and divided by 1000. Up to 15 digits both
are exact, and a division is correctly rounded, so the result equals Python's `float`.
"""

import numpy as np

from mfpipe.arrays import Flags, Floats, Integers

_CELLS_AT_ONCE = 12_000  # so that the working arrays stay in the cache
_EXACT_DIGITS = 15
_POWERS_OF_TEN = np.array([10**power for power in range(_EXACT_DIGITS + 1)], dtype=float)
_COMMA, _MINUS, _POINT = b",-."
# Parts the cells by spaces, and turns whatever belongs to no plain number into a question mark.
_TO_INTEGERS = bytes(
    byte if byte in b"-0123456789" else ord(" " if byte == _COMMA else "?") for byte in range(256)
)


def fill_numbers(target: Floats, rows: list[int], lines: list[str]) -> bool:
    """Read lines of comma-separated numbers and blanks into these rows of `target`.

    False if a line has another length or holds anything else: the careful way then says what.
    """
    step = _CELLS_AT_ONCE // target.shape[1] + 1
    for start in range(0, len(rows), step):
        if (numbers := _read_rows(lines[start : start + step], target.shape[1])) is None:
            return False
        target[rows[start : start + step]] = numbers
    return True


def _read_rows(rows: list[str], width: int) -> Floats | None:
    stream = ",".join([*rows, ""]).encode()
    chars = np.frombuffer(stream, np.uint8)
    marks = np.flatnonzero(chars <= _POINT)
    kinds = chars.take(marks)
    commas = np.flatnonzero(kinds == _COMMA)
    ends = marks.take(commas)
    row_ends = np.cumsum([len(row) + 1 for row in rows]) - 1
    if not np.array_equal(ends[width - 1 :: width], row_ends):
        return None
    lengths = ends.copy()
    lengths[1:] -= ends[:-1] + 1
    integers = stream.translate(_TO_INTEGERS, b".")
    if b"?" in integers or lengths.max() > _EXACT_DIGITS:
        values = _one_by_one(stream)
    else:
        last_marks = commas - 1
        has_point = kinds.take(last_marks) == _POINT
        decimals = (ends - marks.take(last_marks) - 1) * has_point
        signs = marks[kinds == _MINUS]
        well_formed = (
            len(marks) == len(commas) + np.count_nonzero(has_point) + len(signs)
            and np.all(chars[signs - 1] == _COMMA)
            and np.all(chars[signs + 1] > _POINT)
            and not np.any(has_point & (lengths == 1))  # a lone point marks a gap
        )
        values = _scaled(integers, lengths > 0, decimals) if well_formed else None
    return None if values is None else values.reshape(len(rows), width)


def _scaled(integers: bytes, filled: Flags, decimals: Integers) -> Floats:
    values = np.full(len(filled), np.nan)
    values[filled] = np.fromstring(integers, np.int64, np.count_nonzero(filled), sep=" ")
    values /= _POWERS_OF_TEN.take(decimals)
    return values


def _one_by_one(stream: bytes) -> Floats | None:
    """For long, padded and scientific numbers."""
    if stream.translate(None, b"0123456789.,-+eE "):
        return None
    try:
        return np.array([float(cell or b"nan") for cell in stream.split(b",")[:-1]])
    except ValueError:
        return None
