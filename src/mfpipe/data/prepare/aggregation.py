"""How a long period relates to the short ones inside it."""

from typing import Literal

import numpy as np
import pandas as pd

from mfpipe.arrays import Floats
from mfpipe.data import calendar
from mfpipe.data.dataset import Series
from mfpipe.errors import listed, warn

Aggregation = Literal["mean", "sum", "last"]

# Weekends and holidays leave gaps in daily data. A longer run is missing data.
LONGEST_CLOSURE = 5


def weights_of(aggregation: Aggregation, width: int) -> Floats:
    """The weights of the `width` short periods in a long one."""
    if aggregation == "last":
        return np.eye(width)[-1]
    return np.full(width, 1 / width if aggregation == "mean" else 1.0)


def aggregate(column: Series, frequency: str, aggregation: Aggregation) -> Series:
    """Bring a faster series to `frequency`, over complete periods only, and say so.

    A week belongs to the period in which it ends.
    """
    ends = calendar.last_day(column.periods, column.frequency)
    groups = pd.Series(column.values).groupby(calendar.period_of(ends, frequency))
    totals, how = groups.agg(aggregation), ""
    if aggregation == "sum" and column.frequency == "W":  # else four or five weeks would decide
        periods = totals.index.to_numpy(np.int64)
        days = calendar.first_day(periods + 1, frequency) - calendar.first_day(periods, frequency)
        totals, how = (
            groups.mean() * days.astype(int) / 7,
            ", as its mean week times its days over 7",
        )
    slower = column._replace(
        frequency=frequency, periods=totals.index.to_numpy(np.int64), values=totals.to_numpy(float)
    )
    complete = np.array(
        [
            _is_complete(column.where(members), period, frequency)
            for period, members in groups.indices.items()
        ],
        dtype=bool,
    )
    partial = listed(map(slower.label, slower.periods[~complete]))
    warn(
        f"'{column.name}' is {calendar.ADJECTIVES[column.frequency]}: the model uses the "
        f"{aggregation} of each complete {calendar.PERIOD_NAMES[frequency]}{how}."
        + (f" Left out as incomplete: {partial}." if partial else "")
    )
    return slower.where(complete)


def _is_complete(members: Series, period: int, frequency: str) -> bool:
    bounds = calendar.first_day(np.array([period, period + 1]), frequency)
    first, beyond = calendar.period_of(bounds, members.frequency)
    gaps = np.diff(np.concatenate([[first - 1], members.periods, [beyond]])) - 1
    if members.frequency == "D":
        # At the end, allow a weekend and one holiday: more may be days not yet published.
        after = calendar.first_day(members.periods[-1:] + 1, "D")[0]
        return bool(gaps.max() <= LONGEST_CLOSURE and np.busday_count(after, bounds[1]) <= 1)
    return bool(gaps.max() <= (6 if members.frequency == "W" else 0))
