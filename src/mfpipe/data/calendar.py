"""Periods as integers: days, months, quarters or years since 1970.

A week is numbered by the day that ends it, so weekly series use the daily calendar.
"""

import re
from collections.abc import Sequence

import numpy as np

from mfpipe.arrays import Dates, Flags, Integers
from mfpipe.errors import InputError

FREQUENCIES = ("D", "W", "M", "Q", "Y")  # from the highest frequency to the lowest
MONTHS_IN = {"M": 1, "Q": 3, "Y": 12}
PERIOD_NAMES = {"D": "day", "W": "week", "M": "month", "Q": "quarter", "Y": "year"}
ADJECTIVES = {"D": "daily", "W": "weekly", "M": "monthly", "Q": "quarterly", "Y": "annual"}


def periods_in_year(frequency: str) -> int:
    """Return the number of periods in a year, for the frequency "M", "Q" or "Y"."""
    return 12 // MONTHS_IN[frequency]


def period_of(dates: Dates, frequency: str) -> Integers:
    """Return the number of the period that contains each date."""
    if frequency in MONTHS_IN:
        return dates.astype("datetime64[M]").astype(np.int64) // MONTHS_IN[frequency]
    return dates.astype("datetime64[D]").astype(np.int64)


def first_day(periods: Integers, frequency: str) -> Dates:
    if frequency in MONTHS_IN:
        return (periods * MONTHS_IN[frequency]).astype("datetime64[M]").astype("datetime64[D]")
    return (periods - (6 if frequency == "W" else 0)).astype("datetime64[D]")


def last_day(periods: Integers, frequency: str) -> Dates:
    if frequency in MONTHS_IN:
        return first_day(periods + 1, frequency) - np.timedelta64(1, "D")
    return periods.astype("datetime64[D]")


def time_axis(first: int, last: int, frequency: str) -> Dates:
    """Return the `time` coordinate from period `first` to period `last`, both included."""
    return first_day(np.arange(first, last + 1), frequency).astype("datetime64[ns]")


def label(date: np.datetime64, frequency: str) -> str:
    """Return the name of the period that contains a date: 2020, 2020Q1, 2020-01 or 2020-01-31."""
    day = str(date.astype("datetime64[D]"))
    quarter = f"{day[:4]}Q{(int(day[5:7]) + 2) // 3}"
    return {"Y": day[:4], "Q": quarter, "M": day[:7]}.get(frequency, day)


def span_of(period: object) -> tuple[np.datetime64, np.datetime64]:
    """Return the first and last day of a period written as in a config, such as 2020Q1."""
    text = str(period).strip().removesuffix(" 00:00:00")
    if quarter := re.fullmatch(r"(\d{4})[-: ]?[Qq]([1-4])", text):
        text, frequency = f"{quarter[1]}-{3 * int(quarter[2]):02d}", "Q"
    else:
        frequency = {4: "Y", 7: "M"}.get(len(text), "D")
    try:
        if not re.fullmatch(r"\d{4}(-\d\d){0,2}", text):
            raise ValueError(text)
        number = period_of(np.array([text], dtype="datetime64[D]"), frequency)
    except ValueError:
        raise InputError(
            f"'{period}' is not a period. Write it as 2020, 2020Q1, 2020-01 or 2020-01-31."
        ) from None
    return first_day(number, frequency)[0], last_day(number, frequency)[0]


def window_of(window: tuple[object, object], key: str) -> tuple[np.datetime64, np.datetime64]:
    """Return the first and last day of a (start, end) pair of periods. None is an open end."""
    start = span_of("1000" if window[0] is None else window[0])[0]
    end = span_of("9999" if window[1] is None else window[1])[1]
    if start > end:
        raise InputError(f"`{key}` starts ({window[0]}) after it ends ({window[1]}). Swap the two.")
    return start, end


def in_windows(
    periods: Integers, frequency: str, windows: Sequence[tuple[object, object]], key: str
) -> Flags:
    """Flag the `periods` that overlap any of the `windows`. `key` names the setting in errors."""
    inside = np.zeros(len(periods), bool)
    for window in windows:
        start, end = period_of(np.array(window_of(window, key)), frequency)
        inside |= (periods >= start) & (periods <= end)
    return inside
