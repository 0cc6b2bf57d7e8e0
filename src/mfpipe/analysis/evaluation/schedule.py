"""When a backtest refits, and which quarters it nowcasts in each month."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mfpipe.data import calendar
from mfpipe.errors import InputError

MONTHS_FOR_TRUTH = 6  # how long after the last quarter to look for its first release


def month_label(month: int) -> str:
    return str(np.datetime64(int(month), "M"))


def quarter_label(quarter: int) -> str:
    return calendar.label(np.datetime64(3 * int(quarter), "M"), "Q")


class Schedule(NamedTuple):
    """The dates of a backtest.

    Months and quarters are numbered as in `calendar`. A year runs from one refit to the next.
    """

    quarters: frozenset[int]
    horizons: tuple[int, ...]
    refit_month: int

    @classmethod
    def of(
        cls, windows: Sequence[Sequence[str | None]], horizons: Sequence[int], refit_month: int
    ) -> "Schedule":
        quarters: set[int] = set()
        for start, end in windows:
            if start is None or end is None:
                raise InputError("A backtest's `quarters` need a first and a last one.")
            first, last = calendar.period_of(
                np.array(calendar.window_of((start, end), "quarters")), "Q"
            )
            quarters |= set(range(first, last + 1))
        return cls(frozenset(quarters), tuple(horizons), refit_month)

    @property
    def _needed(self) -> list[int]:
        """The months whose vintages are read, for a nowcast or for a first release."""
        nowcasts = {
            3 * quarter + horizon - 1 for quarter in self.quarters for horizon in self.horizons
        }
        ends = [quarter for quarter in self.quarters if quarter + 1 not in self.quarters]
        truths = {3 * q + 3 + wait for q in ends for wait in range(MONTHS_FOR_TRUTH)}
        return sorted(
            nowcasts | truths | {3 * q + 3 + wait for q in self.quarters for wait in range(3)}
        )

    def _year_of(self, month: int) -> int:
        return 1970 + (month - self.refit_month + 1) // 12

    @property
    def years(self) -> list[int]:
        return sorted({self._year_of(month) for month in self._needed})

    def refit(self, year: int) -> int:
        return 12 * (year - 1970) + self.refit_month - 1

    def months(self, year: int) -> list[int]:
        return [month for month in self._needed if self._year_of(month) == year]

    def due(self, month: int) -> dict[int, int]:
        """Map each quarter that is nowcast in this month to its horizon."""
        candidates = ((*divmod(month - horizon + 1, 3), horizon) for horizon in self.horizons)
        return {
            quarter: horizon
            for quarter, remainder, horizon in candidates
            if not remainder and quarter in self.quarters
        }
