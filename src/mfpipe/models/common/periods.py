"""The periods of a nowcast. They are the target's own: quarters, years or months."""

from collections.abc import Sequence

import numpy as np

from mfpipe.arrays import Dates, Integers
from mfpipe.data import calendar
from mfpipe.errors import InputError, warn
from mfpipe.models.common.limits import MOST_YEARS_AHEAD


def period_labels(periods: Integers, frequency: str) -> list[str]:
    return [calendar.label(day, frequency) for day in calendar.first_day(periods, frequency)]


def end_of_next(day: Dates, frequency: str) -> int:
    """The period that ends the quarter after that of `day`; for years, the next year."""
    step = "Y" if frequency == "Y" else "Q"
    end = calendar.last_day(calendar.period_of(day, step) + 1, step)
    return int(calendar.period_of(end, frequency)[0])


def usual_periods(last_data: Dates, last_published: Dates, frequency: str) -> Integers:
    """The periods that `Model.nowcast_quarters` describes. Each array holds one date."""
    first = calendar.period_of(last_published, frequency)[0] + 1
    if frequency != "M":
        first = min(first, calendar.period_of(last_data, frequency)[0] - 1)
    return np.arange(first, end_of_next(last_data, frequency) + 1)


def asked_periods(
    names: Sequence[str], target: str, frequency: str, span: tuple[np.datetime64, np.datetime64]
) -> Integers:
    """The numbers of the periods `names`. `span` is from the target's start to the data's end."""
    first, last = calendar.period_of(np.array(span), frequency)
    numbers = np.array([_number(name, target, frequency) for name in names], np.int64)
    if not len(numbers) or numbers.min() <= first:
        start = calendar.label(span[0], frequency)
        raise InputError(f"'{target}' starts in {start}. Ask for later ones.")
    if numbers.max() > last + calendar.periods_in_year(frequency) * MOST_YEARS_AHEAD:
        raise InputError(
            f"The data end in {calendar.label(span[1], frequency)}, and a nowcast reaches at most "
            f"{MOST_YEARS_AHEAD} years past them. Ask for earlier "
            f"{calendar.PERIOD_NAMES[frequency]}s."
        )
    return numbers


def _number(name: str, target: str, frequency: str) -> int:
    """A day stands for the period that contains it. So does a month, for a quarterly target."""
    start, end = calendar.span_of(name)
    first, last = calendar.period_of(np.array([start, end]), frequency)
    label, unit = calendar.label(end, frequency), calendar.PERIOD_NAMES[frequency]
    fault = f"'{name}' is not a {unit}, but '{target}' is {calendar.ADJECTIVES[frequency]}."
    if frequency == "Q":
        if first != last:
            warn(f"{fault} It is read as {label}. Name each quarter that you want.")
    elif start != end and (start, end) != calendar.span_of(label):
        raise InputError(f"{fault} Ask for {unit}s, such as {label}.")
    return int(last)
