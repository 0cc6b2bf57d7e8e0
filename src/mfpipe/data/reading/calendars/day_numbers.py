"""Dates that are bare counts of days: Excel counts from 1900, Stata from 1960 and R from 1970."""

import re
from datetime import date

import numpy as np

from mfpipe.arrays import Dates, Integers
from mfpipe.data.reading import limits
from mfpipe.data.reading.dates import distinct, is_regular, typical_step
from mfpipe.data.reading.options import ReadOptions
from mfpipe.data.reading.spellings import QUARTER_CODE
from mfpipe.data.reading.table import Table
from mfpipe.errors import InputError, warn

_DAY_ZERO = {"stata": date(1960, 1, 1), "r": date(1970, 1, 1)}
_COUNT = re.compile(r"-?\d{1,5}(\.0+)?")
_LONGEST_PROJECTION = np.timedelta64(2 * 365, "D")


def with_day_numbers_as_dates(table: Table, column: int, options: ReadOptions) -> Table:
    """Write out the dates of a column of day numbers, unless they are clearly Excel's."""
    if options.date_format or 2 * sum(map(_is_count, table.sample(column))) <= 1:
        return table
    texts = table.texts(slice(None), column)
    rows = [row for row, text in enumerate(texts) if _is_count(text)]
    numbers = np.array([int(float(texts[row])) for row in rows])
    if 2 * len(rows) < np.count_nonzero(table.filled[rows[0] :, column]):
        return table
    if all(number in limits.YEARS for number in np.unique(numbers).tolist()):
        return table
    zeros = {"excel": table.day_zero, **_DAY_ZERO}
    readings = {program: np.datetime64(zero) + numbers for program, zero in zeros.items()}
    program: str | None = options.day_zero
    if not program:
        if not _are_spaced_as_days(numbers) or all(QUARTER_CODE.fullmatch(texts[r]) for r in rows):
            return table
        program = _likeliest(readings, f"{table.place(rows[0], column)}: '{texts[rows[0]]}'")
        if program == "excel" and numbers.min() >= 10_000:
            return table
    return table.rewritten((rows, column), readings[program].astype(str).tolist())


def _is_count(text: str) -> bool:
    return bool(_COUNT.fullmatch(text))


def _are_spaced_as_days(numbers: Integers) -> bool:
    """Small numbers that rise by one more likely count rows or months."""
    days = distinct(numbers.astype("datetime64[D]"))
    if len(days) < 3 or not is_regular(days):
        return False
    return numbers.max() >= 10_000 or typical_step(np.diff(days).astype(np.int64)) > 1


def _likeliest(readings: dict[str, Dates], quoted: str) -> str:
    """The program whose dates look most like real ones and do not lie years ahead."""
    latest = np.datetime64("today") + _LONGEST_PROJECTION
    fits = {name: _fit(days) for name, days in readings.items() if days.max() <= latest}
    best = [name for name, fit in fits.items() if fit == max(fits.values())]
    if best in ([], ["excel"]):
        return "excel"
    spans = {name: f"{days.min()} to {days.max()}" for name, days in readings.items()}
    meanings = (
        f"{spans['excel']} as Excel's serial numbers, {spans['stata']} as Stata's (from 1960), "
        f"and {spans['r']} as R's (from 1970)"
    )
    remedy = "Set the option `day_zero` to 'excel', 'stata' or 'r'"
    if {"stata", "r"} <= set(best):
        raise InputError(f"{quoted} is a count of days. The dates are {meanings}. {remedy}.")
    warn(
        f"{quoted} is a count of days, and the dates are read as {spans[best[-1]]}. They are "
        f"{meanings}. {remedy} to correct or confirm that."
    )
    return best[-1]


def _fit(days: Dates) -> tuple[float, float]:
    """The share of dates on working days or, for slower series, at one end of their month."""
    days = distinct(days)
    step = typical_step(np.diff(days).astype(np.int64))
    if step < 28:
        return (float(np.is_busday(days).mean().round(1)) if step < 7 else 0.0), 0.0
    starts, ends = (np.mean(day.astype("datetime64[M]") == day) for day in (days, days + 1))
    return float(max(starts, ends)), float(starts)
