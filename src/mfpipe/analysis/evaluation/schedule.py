"""When a backtest refits, and which quarters it nowcasts from each vintage."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mfpipe.data import calendar
from mfpipe.errors import InputError

MONTHS_FOR_TRUTH = 6  # how long after the last quarter to look for its first release
USUAL_WAIT = 30  # days from a quarter's end to its release; it only decides which fit is used
LONGEST_HORIZON = 366  # days


def month_label(month: int) -> str:
    return str(np.datetime64(int(month), "M"))


def quarter_label(quarter: int) -> str:
    return calendar.label(np.datetime64(3 * int(quarter), "M"), "Q")


def day_label(day: int) -> str:
    return str(np.datetime64(int(day), "D"))


def first_day_of(quarter: int) -> int:
    return int(np.datetime64(3 * int(quarter), "M").astype("datetime64[D]").astype(int))


def last_day_of(vintage: str) -> int:
    return int(calendar.span_of(vintage)[1].astype(int))


def _month_of(day: int) -> int:
    return int(np.datetime64(day, "D").astype("datetime64[M]").astype(int))


class DayHorizon(NamedTuple):
    """A day of the quarter, where 1 is its first; or a number of days before its release."""

    days: int
    before_release: bool

    @classmethod
    def of(cls, text: object) -> "DayHorizon":
        words = " ".join(str(text).lower().split())
        match = re.fullmatch(r"day (-?\d{1,3})|([1-9]\d{0,2}) days? before (?:the )?release", words)
        if not match or abs(days := int(match[1] or match[2])) > LONGEST_HORIZON:
            raise InputError(
                f"`horizons` cannot hold {text!r}. Give a month such as 2, or write 'day 46' or "
                f"'1 day before release', with at most {LONGEST_HORIZON} days."
            )
        return cls(days, bool(match[2]))

    @property
    def label(self) -> str:
        if self.before_release:
            return f"{self.days} day{'s' * (self.days > 1)} before release"
        return f"day {self.days}"

    def day(self, quarter: int, release: int) -> int:
        return release - self.days if self.before_release else first_day_of(quarter) + self.days - 1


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

    @classmethod
    def of(
        cls,
        windows: Sequence[Sequence[str | None]],
        horizons: Sequence[int | str],
        refit_month: int,
    ) -> "Schedule":
        quarters: set[int] = set()
        for start, end in windows:
            if start is None or end is None:
                raise InputError("A backtest's `quarters` need a first and a last one.")
            first, last = calendar.period_of(
                np.array(calendar.window_of((start, end), "quarters")), "Q"
            )
            quarters |= set(range(first, last + 1))
        months = [horizon for horizon in horizons if not isinstance(horizon, str)]
        days = [DayHorizon.of(horizon) for horizon in horizons if isinstance(horizon, str)]
        return cls(frozenset(quarters), tuple(months), refit_month, tuple(dict.fromkeys(days)))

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
        by_day = {
            self._year_for(q, horizon) for q in self.quarters for horizon in self.day_horizons
        }
        return sorted(by_day | {self._year_of(month) for month in self._needed})

    def _year_for(self, quarter: int, horizon: DayHorizon) -> int:
        """The year whose fit makes this nowcast. It is known before any data are read."""
        usual_release = first_day_of(quarter + 1) - 1 + USUAL_WAIT
        return self._year_of(_month_of(horizon.day(quarter, usual_release)))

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
            is_released_now = self._year_of(3 * quarter + 3) == year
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
