"""The releases that are still to come for the period that is nowcast, and what each is worth.

A release lowers the variance of the nowcast by just the variance of the revision that it brings.
So the square root of that fall is the size of the move to expect, up or down.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mfpipe.analysis.nowcasting.paths import Today
from mfpipe.analysis.nowcasting.versions import Table
from mfpipe.arrays import Floats
from mfpipe.data import calendar
from mfpipe.data.dataset import Series, to_series
from mfpipe.data.prepare.aggregation import complete_periods
from mfpipe.models.base import Member, Model

MOST_SERIES, MOST_OF_A_SERIES = 12, 3
SMALLEST_MOVE = 1e-4
COLUMNS = ["series", "period", "move", "date", "dated_by"]
STALE = 62  # days. Data with nothing newer than this say nothing about when they came out.


class Timing(NamedTuple):
    """What earlier data show of when each series comes out."""

    today: str = ""  # the day of the newest data, if it is known
    delays: Mapping[str, int] = {}  # the fewest days yet seen from a period's end to its value

    def seeing(self, day: str, data: xr.Dataset) -> "Timing":
        """Add that these data were out by that day."""
        ages = {
            column.name: int((np.datetime64(day) - end).astype(int))
            for column in to_series(data)
            for end in calendar.last_day(column.periods[-1:], column.frequency)
        }
        if min(ages.values()) > STALE:
            return Timing(day, self.delays)
        shortest = {name: min(age, self.delays.get(name, age)) for name, age in ages.items()}
        return Timing(day, {**self.delays, **shortest})


class Release(NamedTuple):
    series: str
    frequency: str
    period: int

    @property
    def end(self) -> np.datetime64:
        return calendar.last_day(np.array([self.period]), self.frequency)[0]


def coming_releases(
    model: Model,
    members: Sequence[Member],
    today: Today,
    given: Mapping[str, Any],
    timing: Timing,
) -> pd.DataFrame:
    """A row for each release, the largest expected `move` first, in points of growth.

    Each is taken as the next to come, after the earlier ones of its own series. `given` is the
    study's key `releases`.
    """
    due = [release for column in to_series(model.data) for release in _due(model, column, today)]
    moves: dict[Release, float] = {}
    for _, part, fit, weight, _ in (member for member in members if member.weight):
        table = Table.of(part, fit)
        for release, move in _moves(table, [r for r in due if r.series in table.names], today):
            moves[release] = moves.get(release, 0.0) + weight * move
    rows = [
        (r.series, calendar.label(r.end, r.frequency), move, *_date(r, given, timing))
        for r, move in sorted(moves.items(), key=lambda pair: -pair[1])
        if move > SMALLEST_MOVE
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def _due(model: Model, column: Series, today: Today) -> list[Release]:
    if column.name == model.target:
        return []
    if column.frequency in "DW" and model.frequency != "D":
        column = complete_periods(column, "M", "mean")[0]
    periods = column.periods[-1] + column.step * np.arange(1, MOST_OF_A_SERIES + 1)
    months = calendar.period_of(calendar.last_day(periods, column.frequency), "M")
    if months[0] < min(today.month, today.period * today.width) - 12:  # it has been discontinued
        return []
    # A slow series that is no further than the target, such as a part of it, comes out with it.
    width, start = calendar.MONTHS_IN.get(column.frequency, 0), today.period * today.width
    comes_with_it = width >= today.width > 1 and months[0] - width < start
    periods = periods[months < (start if comes_with_it else start + today.width)]
    return [Release(column.name, column.frequency, int(period)) for period in periods]


def _moves(table: Table, due: list[Release], today: Today) -> Iterator[tuple[Release, float]]:
    if not due:
        return
    cells = np.array(
        [
            (table.rows(np.array([r.period]), r.frequency)[0], table.names.index(r.series))
            for r in due
        ]
    )
    table = table.up_to(cells[:, 0].max())
    now = table.project(today.period, cells=cells)
    expected = now.expected[:, 0].mean(axis=0)

    def knowing(which: np.ndarray) -> Table:
        known = table.up_to(0)
        known.values[tuple(cells[which].T)], known.noise[tuple(cells[which].T)] = expected[which], 0
        return known

    for column in _likeliest(knowing(np.arange(len(due))), cells, today):
        before, which = now.growth_sd[:, 0] ** 2, np.flatnonzero(cells[:, 1] == column)
        for count, index in enumerate(which, start=1):
            after = knowing(which[:count]).project(today.period).growth_sd[:, 0] ** 2
            # The median over the draws is that of a month which turns out to be no outlier.
            yield due[index], float(np.sqrt(max(np.median(before - after), 0)))
            before = after


def _likeliest(complete: Table, cells: np.ndarray, today: Today) -> list[int]:
    """Of many series, those whose next value has the most weight. This takes one projection."""
    columns, firsts = np.unique(cells[:, 1], return_index=True)
    if len(columns) <= MOST_SERIES:
        return columns.tolist()
    cases: list[Floats] = []
    for row, column in cells[firsts]:
        values = complete.values[:, column]
        cases.append(complete.values.copy())
        cases[-1][row, column] += np.median(np.abs(np.diff(values[~np.isnan(values)])))
    return columns[
        np.argsort(-np.abs(complete.effects(today.period, cases)))[:MOST_SERIES]
    ].tolist()


def _date(release: Release, given: Mapping[str, Any], timing: Timing) -> tuple[str, str]:
    """The day, and whether it comes from the `config` or from `earlier data`.

    The shortest delay that was seen is the latest that the release should come.
    """
    entry = given.get(release.series, {})
    if isinstance(entry, int):
        return str(release.end + np.timedelta64(entry, "D")), "config"
    for period, day in entry.items():
        if calendar.span_of(period)[1] == release.end:
            return day, "config"
    if (delay := timing.delays.get(release.series)) is None:
        return "", ""
    latest = str(release.end + np.timedelta64(delay, "D"))
    return (latest, "earlier data") if latest > timing.today else ("", "")
