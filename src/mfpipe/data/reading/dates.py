"""Read a column of dates as a whole, so that no row is guessed on its own.

The order of day and month is the one under which all dates exist. If both fit, it is the one under
which they are evenly spaced. Two-digit years form one run that ends by 2049, with a warning. Codes
that count only to 4 in each year, such as 201801 to 201804, are quarters.
"""

import re
from collections.abc import Callable
from datetime import date
from functools import partial
from typing import NamedTuple

import numpy as np

from mfpipe.arrays import Dates, Flags, Integers
from mfpipe.data.reading import limits, words
from mfpipe.data.reading.calendars import fiscal
from mfpipe.data.reading.options import ReadOptions
from mfpipe.data.reading.spellings import (
    ISO_DAY,
    QUARTER_CODE,
    SLASHED_DAY,
    TIME_OF_DAY,
    spans_two_years,
    spelling_of,
)
from mfpipe.data.reading.table import TOP_ROWS, Stamps, Table
from mfpipe.errors import InputError, warn

LATEST_SHORT_YEAR = 2049  # a column of two-digit years ends in this year at the latest
_USUAL_STEPS = {1, 7, *range(28, 34), *range(89, 95), 365, 366}  # days between observations
_TO_SPACES = str.maketrans("-/", "  ")
_NUMBER = re.compile(r"\d+(?:\.\d+)?")

Quote = Callable[[int], str]  # gives the cell and the text of the n-th distinct date


class _Fields(NamedTuple):
    """The fields of `Spelling`, each for a whole column."""

    frequency: np.ndarray
    year: Integers
    month: Integers
    day: Integers
    open_order: Flags
    bare_month: Flags
    numbered: Flags
    fiscal: np.ndarray


def read_dates(table: Table, rows: Integers, column: int, options: ReadOptions) -> Stamps:
    """The calendar dates in these rows of a column."""
    spelled = table.texts(rows, column)
    texts = list(dict.fromkeys(spelled))

    def quote(index: int) -> str:
        return f"{table.place(rows[spelled.index(texts[index])], column)}: '{texts[index]}'"

    above = [text for text in table.texts(slice(min(rows[0], TOP_ROWS)), column) if text]
    heading = above[-1] if above else ""
    fields = _fields_of(texts, options.date_format, table.day_zero, quote)
    if options.frequency != "M" and not options.date_format:
        fields = _with_quarters(fields, heading, quote)
    days = _settled_days(fields, options.dayfirst, quote)
    _warn_of_guesses(texts, fields, days, quote)
    order = np.arange(len(texts))
    if len(texts) < len(spelled):
        index_of = {text: index for index, text in enumerate(texts)}
        order = np.array([index_of[text] for text in spelled])
    stamps = Stamps(days, fields.frequency)
    days = fiscal.to_calendar(stamps, fields.fiscal, fields.numbered, order, options, quote)
    _warn_of_fiscal_years(texts, fields, heading, options, quote)
    return stamps._replace(days=days).at(order)


def as_written(options: ReadOptions) -> ReadOptions:
    """The options under which no year is taken for a fiscal one."""
    return options.model_copy(update={"year_starts": 1})


def unreadable_date(
    quoted: str, skip: str = "list the row in the option `skip_rows`"
) -> InputError:
    return InputError(
        f"{quoted} is not a date. Write it as 2020-01-31, 2020-01, 2020Q1 or 2020, or set the "
        f"option `date_format`. If it dates no data, {skip}."
    )


def distinct(days: Dates) -> Dates:
    """The days in order and without repeats, several times faster than by `np.unique`."""
    numbers = np.sort(days.view(np.int64))
    return np.append(numbers[:1], numbers[1:][numbers[1:] != numbers[:-1]]).view(days.dtype)


def typical_step(steps: Integers) -> int:
    """The lower median, which unlike the usual one is a step that occurs."""
    return int(np.sort(steps)[(len(steps) - 1) // 2])


def is_regular(days: Dates) -> bool:
    """Whether dates are spaced as those of a daily, weekly, monthly, … series with some gaps."""
    steps = np.diff(distinct(days)).astype(np.int64)
    if not len(steps):
        return False
    typical = typical_step(steps)
    return typical in _USUAL_STEPS and steps.sum() <= 4 * typical * len(steps)


def _fields_of(texts: list[str], date_format: str | None, day_zero: date, quote: Quote) -> _Fields:
    joined = "\n".join(texts)
    for form, is_open in ((ISO_DAY, False), (SLASHED_DAY, True)):
        # Long columns nearly always have one of these forms, which can be read all at once.
        if not date_format and re.fullmatch(f"(?:{form}\n)*+{form}", joined):
            numbers = np.fromstring(joined.translate(_TO_SPACES), np.int64, sep=" ")
            year, month, day = np.roll(numbers.reshape(-1, 3).T, is_open, axis=0)
            full = partial(np.full, len(texts))
            plain = full(False)
            return _Fields(full("D"), year, month, day, full(is_open), plain, plain, full(""))
    spellings = []
    for index, text in enumerate(texts if date_format else _respelled(texts, quote)):
        if (spelling := spelling_of(text, date_format, day_zero)) is None:
            raise unreadable_date(quote(index))
        spellings.append(spelling)
    return _Fields(*map(np.array, zip(*spellings, strict=True)))


def _respelled(texts: list[str], quote: Quote) -> list[str]:
    """Spell out dates that only the rest of the column explains: 2020.25, 20203 and 2011-12."""
    like_months = [text for text in texts if re.match(r"\d{4}[-/]\d\d(?![-/\d])", text)]
    if len(like_months) > 1 and all(map(spans_two_years, like_months)):
        return [f"FY{text}" if spans_two_years(text) else text for text in texts]
    decimal_years = [text for text in texts if re.fullmatch(r"\d{4}\.\d+", text)]
    if not all(map(_NUMBER.fullmatch, texts)):
        if decimal_years:
            raise unreadable_date(quote(texts.index(decimal_years[0])))
        return texts
    if all(map(QUARTER_CODE.fullmatch, texts)) and len(texts) > 1:
        if len({text[:4] for text in texts}) == 1:
            raise InputError(
                f"{quote(0)} may be a quarter or a spreadsheet's number for a day. For quarters, "
                "set the option `date_format` to '%Y%q'; else format the cells as dates."
            )
        return [f"{text[:4]}Q{text[4]}" for text in texts]
    return _decimal_years(np.array(texts, dtype=float), quote) if decimal_years else texts


def _decimal_years(numbers: np.ndarray, quote: Quote) -> list[str]:
    years, fractions = numbers.astype(int), numbers % 1
    # Each way of writing has: the factor that makes the fraction a whole number, the number of
    # the first period, the periods in a year, the rounding error allowed, and the period's letter.
    for scale, first, count, slack, letter in (
        (1, 0, 1, 1e-6, "A"),
        (4, 0, 4, 1e-6, "Q"),  # 2020.25
        (10, 1, 4, 1e-6, "Q"),  # 2020.2
        (100, 1, 12, 1e-6, "-"),  # 2020.04, which may still be a quarter
        (12, 0, 12, 0.05, "M"),  # 2020.083
    ):
        parts = np.round(fractions * scale).astype(int)
        whole = np.abs(fractions * scale - parts) < slack
        if np.all(whole & (parts >= first) & (parts < first + count)):
            return [f"{y}{letter}{part - first + 1}" for y, part in zip(years, parts, strict=True)]
    raise unreadable_date(quote(int(np.argmax(fractions > 0))))


def _with_quarters(fields: _Fields, heading: str, quote: Quote) -> _Fields:
    """In 2020:3, 2020:4, 2021:1 or 202003, 202004, 202101, the last number counts quarters."""
    bare = fields.bare_month
    if len(bare) >= 8 and np.all(
        (fields.frequency == "D") & (fields.day == 1) & ~fields.open_order
    ):
        bare = ~bare  # a spreadsheet turns 2020/3 into 1 March
    years, numbers = fields.year[bare], fields.month[bare]
    if len(years) < 2 or numbers.max() > 4 or np.any(fields.frequency[~bare] != "Y"):
        return fields
    if np.median(np.diff(np.sort(4 * years + numbers))) > 1:
        return fields
    if words.heading_word(heading) not in words.QUARTER or not fields.bare_month.any():
        if numbers.max() < 4 or np.ptp(years) == 0:
            return fields
        warn(
            f"{quote(int(bare.argmax()))} and the dates after it count only to 4 in a year, so are "
            "read as quarters. If they are months, set the option `frequency` to M."
        )
    return fields._replace(
        frequency=np.where(bare, "Q", fields.frequency),
        month=np.where(bare, 3 * fields.month - 2, fields.month),
    )


def _warn_of_fiscal_years(
    texts: list[str], fields: _Fields, heading: str, options: ReadOptions, quote: Quote
) -> None:
    """Warn where the heading and the option `year_starts` seem to disagree."""
    if fields.frequency[0] == "D" or np.any(fields.fiscal != ""):
        return
    is_slow = np.all(np.isin(fields.frequency, ("Q", "Y")))
    if not options.year_starts and is_slow and words.FISCAL_YEAR.fullmatch(heading):
        warn(f"{quote(0)} is read by the calendar, under '{heading}'. {fiscal.ASK_FOR_START}")
    is_numbered = (options.year_starts or 1) > 1 and re.fullmatch(r"\d{4} M\d+", texts[0])
    if is_numbered and np.all(np.diff(12 * fields.year + fields.month) > 0):
        warn(
            f"{quote(0)} is read as a calendar month in spite of the option `year_starts`. If "
            "month 1 is the first of a fiscal year, head the column of years 'Fiscal year'."
        )


def _settled_days(fields: _Fields, dayfirst: bool | None, quote: Quote) -> Dates:
    """The days, under the one order of day, month and year that fits the whole column."""
    year, first, second, unsettled = fields.year, fields.month, fields.day, fields.open_order
    orders = {False: (year, first, second), True: (year, second, first)}
    candidates = list(orders.values()) if dayfirst is None else [orders[dayfirst]]
    if dayfirst is None and unsettled.all() and np.all(year < 100):
        candidates.append((first, second, year))
    readings = [_days(*np.where(unsettled, order, (year, first, second))) for order in candidates]
    possible = [days for days in readings if not np.isnat(days).any()]
    if not possible:
        raise _impossible(readings, quote)
    _refuse_half_converted(fields, quote)
    if all(np.array_equal(days, possible[0]) for days in possible):
        return possible[0]
    if len(regular := [days for days in possible if is_regular(days)]) == 1:
        return regular[0]
    # A mistyped year spoils the spacing in every order. `check_far_dates` will point it out.
    is_near = (np.abs(year - np.median(year)) < 50) | (year < 100)
    if len(regular := [days for days in possible if is_regular(days[is_near])]) == 1:
        return regular[0]
    index = int(np.argmax(np.any(possible != possible[0], axis=0)))
    meanings = " or ".join(dict.fromkeys(str(days[index]) for days in possible))
    raise InputError(
        f"{quote(index)} may be {meanings}, and the other dates do not tell. Set the option "
        "`dayfirst` to true or false, or `date_format` for any other order."
    )


def _days(year: Integers, month: Integers, day: Integers) -> Dates:
    """The dates, with NaT for those that do not exist."""
    year = _with_century(year)
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    exists = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    exists &= (year >= limits.YEARS.start) & (year < limits.YEARS.stop)
    return np.where(exists, days, np.datetime64("NaT", "D"))


def _with_century(years: Integers) -> Integers:
    """Complete two-digit years so that they form one run: 59 … 99, 00 … 26 is 1959 to 2026."""
    short = np.unique(years[years < 100])
    if not len(short):
        return years
    last = short[np.argmax(np.diff(short, append=short[0] + 100))]
    latest = LATEST_SHORT_YEAR - (LATEST_SHORT_YEAR - last) % 100
    return np.where(years < 100, latest - (latest - years) % 100, years)


def _impossible(readings: list[Dates], quote: Quote) -> InputError:
    best = min(readings, key=lambda days: np.isnat(days).sum())
    index = int(np.argmax(np.isnat(best)))
    if any(not np.isnat(days[index]) for days in readings):
        return InputError(
            f"{quote(index)} has day and month in another order than the rest of its column. "
            "Write all dates in one order."
        )
    return InputError(
        f"{quote(index)} is not a date between {limits.YEARS[0]} and {limits.YEARS[-1]}. "
        "Correct it, or check the options `dayfirst` and `date_format`."
    )


def _refuse_half_converted(fields: _Fields, quote: Quote) -> None:
    """Refuse dates that a spreadsheet has read with day and month in the wrong order.

    It converts those that exist in that order, and leaves the others as text.
    """
    left, converted = fields.open_order, ~fields.open_order & (fields.frequency == "D")
    swappable = (fields.day <= 12) & converted
    if (
        left.any()
        and np.all(np.maximum(fields.month, fields.day)[left] > 12)
        and np.array_equal(swappable, converted)
        and np.any((fields.day != fields.month)[converted])
    ):
        raise InputError(
            f"{quote(int(np.argmax(left)))} is text among converted dates, whose day and month a "
            "spreadsheet has probably swapped. Import the original file again, with dates as text."
        )


def _warn_of_guesses(texts: list[str], fields: _Fields, days: Dates, quote: Quote) -> None:
    if np.any(short := fields.year < 100):
        warn(
            f"{quote(int(np.argmax(short)))} has a two-digit year. The dates are read as "
            f"{days.min()} to {days.max()}; if that is wrong, write the years in full."
        )
    for index, text in enumerate(texts if ":00" in "".join(texts) else []):
        time = TIME_OF_DAY.search(text)
        # Midnight in Europe, stored in UTC, falls late on the day before.
        if time and re.match(r"2[123]:00", time[1]):
            warn(
                f"{quote(index)} is read as {days[index]}. If it stands for midnight in another "
                "time zone, convert the dates to that zone first."
            )
            return
