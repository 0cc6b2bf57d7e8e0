"""Put the target and its indicators on one time axis. Warn of values filled in or left out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from mfpipe.arrays import Floats, Integers
from mfpipe.data import calendar
from mfpipe.data.dataset import Series
from mfpipe.data.prepare import screening
from mfpipe.data.prepare.aggregation import Aggregation, aggregate
from mfpipe.data.prepare.gaps import Evidence
from mfpipe.data.prepare.running import Reading, to_months
from mfpipe.data.prepare.transforms import NAMED, Transform
from mfpipe.errors import InputError, listed, warn


class Aligned(NamedTuple):
    """The target and the indicators, on `periods` periods of `frequency` that start at `first`."""

    totals: Series  # the periods of the target that the indicators cover
    indicators: list[Series]  # all on the same periods; NaN only after a series ends
    frequency: str
    first: int
    periods: int
    running: tuple[tuple[int, Reading], ...] = ()  # the running months, by the indicator's index
    blanks: tuple[tuple[int, int], ...] = ()  # the (time, indicator) of each interpolated value

    @property
    def width(self) -> int:
        """The number of short periods in one period of the target."""
        return calendar.MONTHS_IN[self.totals.frequency] // calendar.MONTHS_IN[self.frequency]

    def cells(self, totals: Series) -> Integers:
        """Return the time indices that each total covers, as (total, period in the total)."""
        return totals.periods[:, None] * self.width - self.first + np.arange(self.width)

    def indicator_values(self) -> Floats:
        """Return the indicators as an array (time, indicator)."""
        return np.reshape([c.values for c in self.indicators], (-1, self.periods)).T

    def without_blanks(self, transformed: xr.DataArray) -> xr.DataArray:
        """Return `transformed`, whose first series is the target, less the interpolated values."""
        known = transformed.copy()
        for time, index in self.blanks:
            known.values[time, index + 1] = np.nan
        return known

    def evidence(self, transformed: xr.DataArray) -> Evidence:
        """Return `transformed`, whose first series is the target, with the running months."""
        last = max([self.first + self.periods - 1, *(month.period for _, month in self.running)])
        levels = transformed.reindex(
            time=calendar.time_axis(self.first, last, self.frequency)
        ).copy()
        noise, excess = np.zeros((2, *levels.shape))
        for index, (period, *reading) in self.running:
            cell = period - self.first, index + 1
            levels.values[cell], noise[cell], excess[cell] = reading
        return Evidence.exact(levels)._replace(noise=noise, excess=excess)


def align(
    columns: Sequence[Series],
    aggregations: Sequence[Aggregation],
    to: str | None,
    transform: Transform = NAMED["none"],
    reach_target: bool = False,
) -> Aligned:
    """Align the target, `columns[0]`, with the faster series at the frequency `to`.

    Running months are read on the scale of `transform`.
    """
    target, rank = columns[0], calendar.FREQUENCIES.index
    faster = [c for c in columns if rank(c.frequency) < rank(target.frequency)]
    to = to or ("Q" if any(c.frequency == "Q" for c in faster) and _none_faster(faster) else "M")
    if rank(to) >= rank(target.frequency):
        raise InputError(
            f"The target '{target.name}' is {calendar.ADJECTIVES[target.frequency]}, so it cannot "
            f"be split into {calendar.PERIOD_NAMES[to]}s. A slower target is needed: set `target` "
            "to a quarterly or annual series."
        )
    if slow := [c.name for c in columns[1:] if rank(c.frequency) > rank(to)]:
        warn(f"Left out, as an indicator must be {calendar.ADJECTIVES[to]}: {listed(slow)}.")
    read = [
        _at_frequency(column, to, aggregation, transform)
        for column, aggregation in zip(columns[1:], aggregations[1:], strict=True)
        if column.name not in slow
    ]
    indicators = [column for column, _ in read]
    screening.refuse_uninformative(indicators)
    if not len(target.values):
        screening.refuse_uninformative([target])

    width = calendar.MONTHS_IN[target.frequency] // calendar.MONTHS_IN[to]
    first = max((c.periods[0] for c in indicators), default=target.periods[0] * width)
    last = min((c.periods[-1] for c in indicators), default=(target.periods[-1] + 1) * width - 1)
    # An indicator that ends early is extended by its drift, for at most one period of the target.
    ends = [c.periods[-1] for c in indicators] + [
        (target.periods[-1] + 1) * width - 1
    ] * reach_target
    last = min(max(ends, default=last), last + width)
    covered = (target.periods * width >= first) & ((target.periods + 1) * width - 1 <= last)
    if not covered.any():
        raise InputError(
            f"No period of '{target.name}' is covered by all of "
            f"{listed(c.name for c in indicators)}. Leave out the short ones with `series`."
        )
    if not covered.all():
        warn(
            f"Left out of '{target.name}', as the indicators do not all cover them: "
            f"{listed(map(target.label, target.periods[~covered]))}."
        )
    periods = np.arange(first, last + 1)
    blanks = tuple(
        (int(period - first), index)
        for index, column in enumerate(indicators)
        for period in np.setdiff1d(periods[1:-1], column.periods)
        if period < column.periods[-1]
    )
    indicators = [_on_periods(column, periods) for column in indicators]
    running = tuple(
        (index, reading)
        for index, (_, reading) in enumerate(read)
        if reading and reading.period <= last + 1
    )
    aligned = Aligned(
        target.where(covered), indicators, to, int(first), len(periods), running, blanks
    )
    screening.refuse_uninformative(
        [c.observed() for c in indicators], " over the periods that all indicators cover"
    )
    screening.refuse_duplicates([c.name for c in indicators], aligned.indicator_values())
    return aligned


def _at_frequency(
    column: Series, to: str, aggregation: Aggregation, transform: Transform
) -> tuple[Series, Reading | None]:
    if column.frequency == to:
        return column, None
    if to == "M":
        return to_months(column, transform, aggregation)
    return aggregate(column, to, aggregation), None


def _none_faster(columns: Sequence[Series]) -> bool:
    return all(column.frequency == "Q" for column in columns)


def _on_periods(column: Series, periods: np.ndarray) -> Series:
    if len(late := periods[periods > column.periods[-1]]):
        warn(f"'{column.name}' is carried on by its drift in {listed(map(column.label, late))}.")
    if len(gaps := np.setdiff1d(periods[periods <= column.periods[-1]], column.periods)):
        warn(f"'{column.name}' is interpolated linearly in {listed(map(column.label, gaps))}.")
    if len(outside := np.setdiff1d(column.periods, periods)):
        warn(
            f"Left out of '{column.name}', as other indicators do not reach them: "
            f"{listed(map(column.label, outside), 4)}."
        )
    return column._replace(
        periods=periods, values=np.interp(periods, column.periods, column.values, right=np.nan)
    )
