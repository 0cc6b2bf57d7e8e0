"""The weights of the days in a published value, with the true lengths of the periods.

In levels, a stock ("last") has the weight 1 on the last day, a mean 1/D on each of its D days, and
a sum 1 on each day, or 1/D under a logarithm. In differences, a stock has 1 on each day. The
weights of a mean or a sum then rise through the period before, and fall through its own. If a daily
series is differenced, a Monday's change is that since Friday, and counts as one day's.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from mfpipe.arrays import Flags, Floats, Integers
from mfpipe.data import calendar


class Spans(NamedTuple):
    """Intervals that do not overlap, by their first and last index on a calendar of `days`."""

    first: Integers
    last: Integers
    days: int

    @property
    def lengths(self) -> Integers:
        return self.last - self.first + 1

    def where(self, keep: Flags | Integers | slice) -> "Spans":
        return Spans(self.first[keep], self.last[keep], self.days)

    def sums(self) -> sparse.csr_array:
        """Return the matrix (span, day) that sums the days of each span."""
        return self._matrix(np.ones(self.lengths.sum()))

    def means(self) -> sparse.csr_array:
        return self._matrix(np.repeat(1 / self.lengths, self.lengths))

    def changes(self) -> sparse.csr_array:
        """Return the matrix (span − 1, day) from daily changes to the changes of the spans' means.

        The weights rise through one span and fall through the next. If the spans are single days,
        the weights between them are 1.
        """
        between = Spans(self.first[:-1] + 1, self.last[1:], self.days)
        earlier, days = np.repeat(np.arange(len(between.first)), between.lengths), between._days()

        def share_before(span: Integers) -> Floats:
            return np.clip((days - self.first[span]) / self.lengths[span], 0, 1)

        return between._matrix(share_before(earlier) - share_before(earlier + 1))

    def _days(self) -> Integers:
        lengths = self.lengths
        return np.arange(lengths.sum()) + np.repeat(self.last + 1 - lengths.cumsum(), lengths)

    def _matrix(self, weights: Floats) -> sparse.csr_array:
        starts = np.pad(self.lengths.cumsum(), (1, 0))
        return sparse.csr_array((weights, self._days(), starts), (len(self.first), self.days))


def whole_periods(frequency: str, known: int, origin: int, days: int) -> Spans:
    """Return the complete periods within `days` days from the day `origin`.

    `known` is the number of any one period. For weeks, it fixes the weekday on which they end.
    """
    edges = calendar.period_of(np.array([origin, origin + days], "datetime64[D]"), frequency)
    numbers = np.arange(edges[0], edges[1] + 1)
    if frequency == "W":
        numbers = numbers[(numbers - known) % 7 == 0]
    first, last = (
        day(numbers, frequency).astype(np.int64) - origin
        for day in (calendar.first_day, calendar.last_day)
    )
    return Spans(first, last, days).where((first >= 0) & (last < days))
