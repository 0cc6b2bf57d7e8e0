"""How a long period relates to the short ones inside it."""

from typing import Literal

import numpy as np
import pandas as pd

from mfpipe.arrays import Flags, Floats, Integers
from mfpipe.data import calendar
from mfpipe.data.dataset import Series
from mfpipe.errors import listed, warn

Aggregation = Literal["mean", "sum", "last"]

# Weekends and short holidays leave gaps of up to this many days, which need no mention.
LONGEST_CLOSURE = 5


def weights_of(aggregation: Aggregation, width: int) -> Floats:
    """The weights of the `width` short periods in a long one."""
    if aggregation == "last":
        return np.eye(width)[-1]
    return np.full(width, 1 / width if aggregation == "mean" else 1.0)


def aggregate(column: Series, frequency: str, aggregation: Aggregation) -> Series:
    """Bring a faster series to `frequency`, over complete periods only, and say so.

    A week belongs to the period in which it ends. A period with a long holiday or a missing week
    counts as complete if most of it is there.
    """
    slower, notes = complete_periods(column, frequency, aggregation)
    warn(notes + left_out(column, slower))
    return slower


def complete_periods(
    column: Series, frequency: str, aggregation: Aggregation
) -> tuple[Series, str]:
    """The result of `aggregate`, and the sentences that tell the user how it was made."""
    slower = _totals(column, frequency, aggregation)
    firsts = np.searchsorted(_holders(column, frequency), slower.periods)
    members = np.split(column.periods, firsts)[1:]
    bounds = _bounds(slower.periods, frequency, column.frequency)
    whole = np.array(
        [_is_whole(*pair, column.frequency) for pair in zip(members, bounds, strict=True)], bool
    )
    holed, how = np.zeros(len(whole), bool), ""
    if column.frequency in "DW" and len(whole):
        counts = np.array([len(periods) for periods in members])
        usual = _usual_counts(column, slower.periods, frequency)
        holed = ~whole & (2 * counts > usual)
        # What is missing before the first value, or after the last, is no holiday.
        holed[0] &= column.periods[0] - bounds[0, 0] <= _longest_step(column.frequency)
        holed[-1] &= _has_ended(column.periods[-1], bounds[-1, 1], column.frequency)
        if aggregation == "sum" and column.frequency == "D":
            slower = slower._replace(values=slower.values * np.where(holed, usual / counts, 1))
    if aggregation == "sum" and column.frequency == "W":
        how = ", as its mean week times its days over 7"
    notes = (
        f"'{column.name}' is {calendar.ADJECTIVES[column.frequency]}: the model uses the "
        f"{aggregation} of each complete {calendar.PERIOD_NAMES[frequency]}{how}."
    )
    if holed.any():
        scaled = ", with the sum scaled up to the usual days" * (aggregation == "sum")
        dates = listed(map(slower.label, slower.periods[holed]))
        notes += f" Kept despite a holiday or a short gap{scaled}: {dates}."
    return slower.where(whole | holed), notes


def left_out(column: Series, slower: Series) -> str:
    """A sentence on the periods in which `column` has values but `slower` has none, if any."""
    periods = np.setdiff1d(_holders(column, slower.frequency), slower.periods)
    return f" Left out as incomplete: {listed(map(slower.label, periods))}." * bool(len(periods))


def so_far(column: Series, known: Flags, frequency: str, aggregation: Aggregation) -> Series:
    """Each period's value as judged from its `known` days or weeks alone."""
    if aggregation != "sum" or column.frequency != "D":
        return _totals(column.where(known), frequency, aggregation)
    means = _totals(column.where(known), frequency, "mean")
    return means._replace(values=means.values * _usual_counts(column, means.periods, frequency))


def _holders(column: Series, frequency: str) -> Integers:
    """The longer period that each value belongs to."""
    return calendar.period_of(calendar.last_day(column.periods, column.frequency), frequency)


def _bounds(periods: Integers, frequency: str, faster: str) -> Integers:
    """(period, 2): the first of the `faster` periods in each, and the first one after it."""
    edges = np.column_stack([periods, periods + 1])
    return calendar.period_of(calendar.first_day(edges, frequency), faster)


def _totals(column: Series, frequency: str, aggregation: Aggregation) -> Series:
    by_week = aggregation == "sum" and column.frequency == "W"
    groups = pd.Series(column.values).groupby(_holders(column, frequency))
    totals = groups.agg("mean" if by_week else aggregation)
    periods, values = totals.index.to_numpy(np.int64), totals.to_numpy(float)
    if by_week:  # else four or five weeks would decide
        values = values * np.diff(_bounds(periods, frequency, "D"))[:, 0] / 7
    return column._replace(frequency=frequency, periods=periods, values=values)


def _usual_counts(column: Series, periods: Integers, frequency: str) -> Integers:
    """The days in each period that fall on a weekday on which the series usually has a value."""
    by_weekday = np.bincount((column.periods + 3) % 7, minlength=7)  # day 0 was a Thursday
    weekdays = by_weekday >= by_weekday.max() / 2
    if column.frequency == "W":
        weekdays = np.arange(7) == by_weekday.argmax()
    first, beyond = _bounds(periods, frequency, "D").astype("datetime64[D]").T
    return np.asarray(np.busday_count(first, beyond, weekmask=weekdays.tolist()))


def _longest_step(frequency: str) -> int:
    """The most periods without a value, in a series that lacks nothing."""
    return {"D": LONGEST_CLOSURE, "W": 6}.get(frequency, 0)


def _has_ended(last: int, beyond: int, frequency: str) -> bool:
    if frequency == "D":  # allow a weekend and one holiday: more may be days not yet published
        return bool(np.busday_count(*np.array([last + 1, beyond], "datetime64[D]")) <= 1)
    return beyond - last - 1 <= _longest_step(frequency)


def _is_whole(members: Integers, bounds: Integers, frequency: str) -> bool:
    gaps = np.diff(np.concatenate([[bounds[0] - 1], members, bounds[1:]])) - 1
    return gaps.max() <= _longest_step(frequency) and _has_ended(members[-1], bounds[1], frequency)
