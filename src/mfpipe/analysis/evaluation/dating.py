"""Find the days on which data came out, from a function that gives the data of any day."""

from bisect import bisect_left
from collections.abc import Callable

import numpy as np
import xarray as xr

from mfpipe.analysis.evaluation.schedule import day_label, last_day_of, months_for_truth
from mfpipe.data import calendar
from mfpipe.data.dataset import Series
from mfpipe.errors import InputError

OLDEST_VINTAGE = 128  # days; even quarterly vintages are closer than this


def release_day(
    target_at: Callable[[str], Series], quarter: int, frequency: str = "Q"
) -> int | None:
    """The first day on which the target has this quarter, or None if it is still unpublished."""
    end = calendar.MONTHS_IN[frequency] * (quarter + 1) - 1
    first, last = calendar.last_day(end + np.array([0, months_for_truth(frequency)]), "M")
    days = range(first.astype(int), last.astype(int) + 1)
    index = bisect_left(days, True, key=lambda day: quarter in target_at(day_label(day)).periods)
    return days[index] if index < len(days) else None


def day_of_data(data_at: Callable[[str], xr.Dataset], vintage: str) -> int:
    """The last day, up to the end of `vintage`, on which the data changed."""
    end, data = last_day_of(vintage), data_at(vintage)

    def differs(days_back: int) -> bool:
        try:
            return not data_at(day_label(end - days_back)).equals(data)
        except InputError:  # there are no data that early
            return True

    reach = 8
    while not differs(reach):
        if reach >= OLDEST_VINTAGE:
            return end - reach
        reach *= 2
    return end - bisect_left(range(1, reach), True, key=differs)
