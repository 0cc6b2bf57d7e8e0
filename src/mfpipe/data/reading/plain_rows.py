"""Read the rows of plain numbers in a wide CSV quickly, without a Python object for each cell.

A number such as -12.345 is read as the integer -12345 and divided by 1000. Up to 15 digits both
are exact, and a division is correctly rounded, so the result equals Python's `float`.
"""

import numpy as np
from numpy.typing import NDArray

from mfpipe.arrays import Floats, Integers
from mfpipe.statespace.jit import exact_kernel

_EXACT_DIGITS = 15
_POWERS_OF_TEN = np.array([10**power for power in range(_EXACT_DIGITS + 1)], dtype=float)
_COMMA, _MINUS, _POINT, _ZERO, _NEWLINE = b",-.0\n"


def fill_numbers(target: Floats, rows: list[int], lines: list[str]) -> bool:
    """Read lines of comma-separated numbers and blanks into these rows of `target`.

    Returns False if a line has another length or holds anything else. The caller then reads the
    file cell by cell, which can name the fault.
    """
    stream = np.frombuffer("\n".join([*lines, ""]).encode(), np.uint8)
    for line in np.flatnonzero(~_read_short_numbers(stream, target, np.array(rows, np.int64))):
        numbers = _one_by_one(lines[line].encode())
        if numbers is None or len(numbers) != target.shape[1]:
            return False
        target[rows[line]] = numbers
    return True


@exact_kernel
def _read_short_numbers(stream: NDArray[np.uint8], target: Floats, rows: Integers) -> NDArray:
    """Returns, for each line, whether it was read."""
    done = np.ones(len(rows), np.bool_)
    line = column = whole = digits = 0
    point, negative = -1, False  # `point` counts the digits before it
    for byte in stream:
        if _ZERO <= byte < _ZERO + 10:
            whole, digits = 10 * whole + byte - _ZERO, digits + 1
        elif byte == _POINT and point < 0:
            point = digits
        elif byte == _MINUS and not (digits or negative or point >= 0):
            negative = True
        elif byte in (_COMMA, _NEWLINE):
            lone_mark = not digits and (negative or point >= 0)
            if column >= target.shape[1] or digits > _EXACT_DIGITS or lone_mark:
                done[line] = False
            else:
                value = whole / _POWERS_OF_TEN[digits - point if point >= 0 else 0]
                value = value if digits else np.nan
                target[rows[line], column] = -value if negative else value
            column, whole, digits, point, negative = column + 1, 0, 0, -1, False
            if byte == _NEWLINE:
                done[line] &= column == target.shape[1]
                line, column = line + 1, 0
        else:
            done[line] = False
    return done


def _one_by_one(line: bytes) -> list[float] | None:
    """Read a line that has long numbers, spaces or exponents. None if it holds anything else."""
    if line.translate(None, b"0123456789.,-+eE "):
        return None
    try:
        return [float(cell or b"nan") for cell in line.split(b",")]
    except ValueError:
        return None
