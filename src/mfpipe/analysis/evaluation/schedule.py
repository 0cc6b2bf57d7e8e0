"""When a backtest refits, and which quarters it nowcasts from each vintage.

Here a "quarter" is a period of the target, so it may also be a year or a month.

The fit is made at the end of `refit_month`, or on the day of the year's first nowcast if that is
earlier. If any horizon is in days and the vintages are in one file, the first release comes from
the first vintage that holds the quarter. Otherwise it comes from the first one that the backtest
reads, which is usually a month's end.
"""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mfpipe.data import calendar
from mfpipe.errors import InputError

MONTHS_FOR_TRUTH = 6  # how long after the last quarter to look for its first release
# The default horizons, by the target's frequency. The last is just before the usual release.
HORIZONS = {"M": (0, 1), "Q": (2, 3, 4), "Y": (6, 9, 12, 15)}
USUAL_WAIT = 30  # days from a quarter's end to its release; it only decides which fit is used
LONGEST_HORIZON = 366  # days; twice that for a year


def month_label(month: int) -> str:
    return str(np.datetime64(int(month), "M"))


def quarter_label(quarter: int, frequency: str = "Q") -> str:
    return calendar.label(np.datetime64(first_day_of(quarter, frequency), "D"), frequency)


def frequency_of(label: str) -> str:
    """Of a period that `quarter_label` named. Any other label counts as a quarter's."""
    found = isinstance(label, str) and re.fullmatch(r"\d{4}(-\d\d)?", label)
    return "Q" if not found else "M" if found[1] else "Y"


def months_for_truth(frequency: str) -> int:
    return max(MONTHS_FOR_TRUTH, calendar.MONTHS_IN[frequency])


def day_label(day: int) -> str:
    return str(np.datetime64(int(day), "D"))


def first_day_of(quarter: int, frequency: str = "Q") -> int:
    return int(calendar.first_day(np.array([quarter]), frequency).astype(int)[0])


def last_day_of(vintage: str) -> int:
    return int(calendar.span_of(vintage)[1].astype(int))


def _month_of(day: int) -> int:
    return int(np.datetime64(day, "D").astype("datetime64[M]").astype(int))


class DayHorizon(NamedTuple):
    """A day of the quarter, where 1 is its first; or a number of days before its release."""

    days: int
    before_release: bool
    frequency: str = "Q"

    @classmethod
    def of(cls, text: object, frequency: str = "Q") -> "DayHorizon":
        longest = LONGEST_HORIZON * (2 if frequency == "Y" else 1)
        words = " ".join(str(text).lower().split())
        match = re.fullmatch(r"day (-?\d{1,3})|([1-9]\d{0,2}) days? before (?:the )?release", words)
        if not match or abs(days := int(match[1] or match[2])) > longest:
            raise InputError(
                f"`horizons` cannot hold {text!r}. Give a month such as 2, or write 'day 46' or "
                f"'1 day before release', with at most {longest} days."
            )
        return cls(days, bool(match[2]), frequency)

    @property
    def label(self) -> str:
        if self.before_release:
            return f"{self.days} day{'s' * (self.days > 1)} before release"
        return f"day {self.days}"

    def day(self, quarter: int, release: int) -> int:
        if self.before_release:
            return release - self.days
        return first_day_of(quarter, self.frequency) + self.days - 1


class Timetable(NamedTuple):
    """One year of a backtest. A vintage is named for its month or for its day."""

    refit: str  # the vintage that is fitted
    # The (quarter, horizon) pairs of each vintage, oldest first. A vintage with none is read only
    # for the target's first release.
    due: dict[str, list[tuple[int, int | str]]]
    unreleased: list[int]  # the quarters that lack a horizon, as they have no release to count from


class Schedule(NamedTuple):
    """The dates of a backtest.

    Days, months and quarters are numbered as in `calendar`. A year runs from one refit to the next.
    """

    quarters: frozenset[int]
    horizons: tuple[int, ...]  # those in months
    refit_month: int
    day_horizons: tuple[DayHorizon, ...] = ()
    frequency: str = "Q"  # of the target

    @classmethod
    def of(
        cls,
        windows: Sequence[Sequence[str | None]],
        horizons: Sequence[int | str],
        refit_month: int,
        frequency: str = "Q",
    ) -> "Schedule":
        quarters: set[int] = set()
        for start, end in windows:
            if start is None or end is None:
                raise InputError("A backtest's `quarters` need a first and a last one.")
            first, last = calendar.period_of(
                np.array(calendar.window_of((start, end), "quarters")), frequency
            )
            quarters |= set(range(first, last + 1))
        months = [horizon for horizon in horizons if not isinstance(horizon, str)]
        days = [
            DayHorizon.of(horizon, frequency) for horizon in horizons if isinstance(horizon, str)
        ]
        return cls(
            frozenset(quarters), tuple(months), refit_month, tuple(dict.fromkeys(days)), frequency
        )

    def first_month(self, quarter: int) -> int:
        return calendar.MONTHS_IN[self.frequency] * quarter

    def label(self, quarter: int) -> str:
        return quarter_label(quarter, self.frequency)

    @property
    def _needed(self) -> list[int]:
        """The months whose vintages are read, for a nowcast or for a first release."""
        months: set[int] = set()
        for quarter in self.quarters:
            months |= {self.first_month(quarter) + horizon - 1 for horizon in self.horizons}
            after, stop = self.first_month(quarter + 1), self.first_month(quarter + 2)
            if quarter + 1 not in self.quarters:
                stop = after + months_for_truth(self.frequency)
            months |= set(range(after, stop))
        return sorted(months)

    def _year_of(self, month: int) -> int:
        return 1970 + (month - self.refit_month + 1) // 12

    @property
    def years(self) -> list[int]:
        by_day = {
            self._year_for(q, horizon) for q in self.quarters for horizon in self.day_horizons
        }
        return sorted(by_day | {self._year_of(month) for month in self._needed})

    def _year_for(self, quarter: int, horizon: DayHorizon) -> int:
        """The year whose fit makes this nowcast. It is known before any data are read."""
        usual_release = first_day_of(quarter + 1, self.frequency) - 1 + USUAL_WAIT
        return self._year_of(_month_of(horizon.day(quarter, usual_release)))

    def refit(self, year: int) -> int:
        return 12 * (year - 1970) + self.refit_month - 1

    def months(self, year: int) -> list[int]:
        return [month for month in self._needed if self._year_of(month) == year]

    def due(self, month: int) -> dict[int, int]:
        """Map each quarter that is nowcast in this month to its horizon."""
        width = calendar.MONTHS_IN[self.frequency]
        candidates = ((*divmod(month - horizon + 1, width), horizon) for horizon in self.horizons)
        return {
            quarter: horizon
            for quarter, remainder, horizon in candidates
            if not remainder and quarter in self.quarters
        }

    def timetable(self, year: int, release_of: Callable[[int], int | None] | None) -> Timetable:
        """The vintages of one year. `release_of` gives the day of a quarter's first release.

        Without it, first releases are taken from the months' ends, and no horizon counts back from
        them.
        """
        due: dict[str, list[tuple[int, int | str]]] = {}
        unreleased = []
        for month in self.months(year):
            due[month_label(month)] = [
                (quarter, f"month {horizon}" if self.day_horizons else horizon)
                for quarter, horizon in self.due(month).items()
            ]
        for quarter in sorted(self.quarters) if self.day_horizons else ():
            is_released_now = self._year_of(self.first_month(quarter + 1)) == year
            if is_released_now and release_of and (day := release_of(quarter)) is not None:
                due.setdefault(day_label(day), [])
            for horizon in self.day_horizons:
                if self._year_for(quarter, horizon) != year:
                    continue
                release = (release_of and release_of(quarter)) if horizon.before_release else 0
                if release is None:
                    unreleased.append(quarter)
                    continue
                vintage = day_label(horizon.day(quarter, release))
                due.setdefault(vintage, []).append((quarter, horizon.label))
        # A nowcast that comes before the end of the refit's month must not use a later fit.
        refit = min([month_label(self.refit(year)), *filter(due.get, due)], key=last_day_of)
        in_order = {vintage: due[vintage] for vintage in sorted(due, key=last_day_of)}
        return Timetable(refit, in_order, list(dict.fromkeys(unreleased)))
