"""Turn the months and quarters of fiscal years into those of the calendar.

A fiscal year is labelled by the year in which it starts. With years from April, "2018 Jan" is
January 2019, and "2018 Q1" is April to June 2018.
"""

from calendar import month_name
from collections.abc import Callable

import numpy as np

from mfpipe.arrays import Dates, Flags, Integers
from mfpipe.data.dataset import Series
from mfpipe.data.reading.options import ReadOptions
from mfpipe.data.reading.spellings import FY, SPAN
from mfpipe.data.reading.table import Stamps
from mfpipe.errors import InputError, warn

Quote = Callable[[int], str]  # gives the cell and the text of a date, for a message

ASK_FOR_START = (
    "Set the option `year_starts` to the month in which the fiscal year starts, such as 4 for "
    "April, or to 1 for calendar years."
)


def to_calendar(
    stamps: Stamps,
    marks: np.ndarray,
    numbered: Flags,
    order: Integers,
    options: ReadOptions,
    quote: Quote,
) -> Dates:
    """The calendar days of dates that were first read as if every year began in January.

    `marks` and `numbered` hold the fields `fiscal` and `numbered` of each date's `Spelling`.
    `order` lists the dates in the order of the table's rows.
    """
    if options.year_starts == 1:
        return stamps.days
    months = stamps.days.astype("datetime64[M]")
    annual, quarterly, marked = stamps.stated == "Y", stamps.stated == "Q", marks != ""
    in_year = ~annual & (months == stamps.days) if np.all(months == stamps.days) else marked
    in_year = in_year & ~annual
    counts = months.astype(np.int64)
    shown, row = _start_shown_by_order(counts, order[in_year[order]])
    start = options.year_starts or (shown if np.all(marks[in_year] == SPAN) else None)
    if shown and not (start and _splits_alike(counts[in_year], start, shown)):
        raise InputError(
            f"{quote(row)} is out of order within its year: the rows run as in fiscal years that "
            f"start in {month_name[shown]}. Set the option `year_starts` to {shown}, or to 1 if "
            "the dates are right as they are."
        )
    if marked.any() and not start:
        raise InputError(f"{quote(int(marked.argmax()))} names a fiscal year. {ASK_FOR_START}")
    if not start:
        return stamps.days

    # Quarter 1 is the first of the fiscal year, unless the rows show that it ends the year.
    counted = numbered & quarterly & (not shown)
    if counted.any() and start % 3 != 1:
        raise InputError(
            f"{quote(int(counted.argmax()))} is a quarter of a year that starts in "
            f"{month_name[start]}, so it is no calendar quarter. mfpipe needs calendar quarters: "
            "convert the series, or correct the option `year_starts`."
        )
    counted_months = numbered & marked & (stamps.stated == "M") & (not shown)
    if _passes_start(counts[counted_months], start):
        counted |= counted_months
        warn(
            f"{quote(int(counted_months.argmax()))}: the months of each fiscal year count from 1 "
            f"to 12, so month 1 is read as {month_name[start]}. If it is January, name the months."
        )
    named = in_year & ~counted & (marked | bool(shown))
    shift = np.where(counted, start - 1, 12 * (named & (counts % 12 < start - 1)))
    one_year = (counted | named | annual) & (marks != SPAN)
    shift -= 12 * (one_year & (options.fiscal_label == "end"))
    days = np.where(shift != 0, (months + shift).astype("datetime64[D]"), stamps.days)

    doubtful = one_year & ((marks == FY) | (counted & ~marked) | (start > 6))
    if doubtful.any() and not options.fiscal_label:
        index = int(doubtful.argmax())
        warn(
            f"{quote(index)} is taken to belong to the fiscal year that starts in "
            f"{month_name[start]} {1970 + counts[index] // 12}. Set the option `fiscal_label` to "
            "'start' to confirm that, or to 'end' if a fiscal year is named after its end."
        )
    return days


def annual_periods(days: Dates, year_starts: int) -> Integers:
    """The fiscal year of each day. If all days lie in January, they only name their years."""
    months = days.astype("datetime64[M]").astype(np.int64)
    return (months - (year_starts - 1) * bool(np.any(months % 12))) // 12


def noted_as_fiscal(series: Series, year_starts: int, source: str) -> Series:
    """Say in a warning, and in its description, that an annual series is not by calendar year."""
    month = month_name[year_starts]
    warn(
        f"{source}: '{series.name}' has fiscal years from {month}, each labelled by the year in "
        f"which it starts. The models know only calendar years, so they place each value "
        f"{year_starts - 1} month(s) too early. Use its quarters or months if you can, or convert "
        "it to calendar years."
    )
    notes = filter(None, [series.description, f"fiscal years from {month}"])
    return series._replace(description="; ".join(notes))


def _start_shown_by_order(counts: Integers, order: Integers) -> tuple[int | None, int]:
    """The first month of the year if rows run as April to December, then January to March.

    Also returns the first date that is out of order. Four rows may have this order by chance.
    """
    years, months = np.divmod(counts[order], 12)
    within = (np.diff(years) == 0) & (np.diff(months) != 0)
    steps = np.diff(months)[within]
    if len(steps) < 4 or np.all(steps > 0) or np.all(steps < 0):
        return None, 0
    for first in np.unique(months)[1:].tolist():
        fiscal_steps = np.diff((months - first) % 12)[within]
        is_sorted = np.all(fiscal_steps > 0) or np.all(fiscal_steps < 0)
        if is_sorted and np.median(np.abs(fiscal_steps)) in (1, 3):
            return first + 1, int(order[1:][within][np.argmax(fiscal_steps != steps)])
    return None, 0


def _splits_alike(counts: Integers, start: int, other: int) -> bool:
    """Whether two starts of the year move the same months, as April and June do for quarters."""
    return np.array_equal(counts % 12 < start - 1, counts % 12 < other - 1)


def _passes_start(counts: Integers, start: int) -> bool:
    """Whether one year lists the month `start` next to the month before it."""
    later = np.maximum(counts[1:], counts[:-1])
    return bool(np.any((np.abs(np.diff(counts)) == 1) & (later % 12 == start - 1)))
