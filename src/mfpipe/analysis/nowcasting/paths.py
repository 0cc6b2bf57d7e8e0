"""Draws of the target's recent and coming levels, from which every rate of a briefing is made."""

from typing import NamedTuple

import numpy as np
import scipy
import xarray as xr

from mfpipe.analysis.nowcasting.versions import aggregation_of
from mfpipe.arrays import Floats, Integers
from mfpipe.data import calendar
from mfpipe.data.dataset import Series, to_series
from mfpipe.data.growth import positive
from mfpipe.errors import InputError
from mfpipe.models.base import Model
from mfpipe.models.common.projection import Projection

YEARS_BACK = {"M": 5, "Q": 5, "Y": 11}  # by the target's frequency
DRAWS_WITHOUT_PATHS = 500


class Today(NamedTuple):
    """Where the data stand. Months and periods are numbered as in `calendar`."""

    target: Series
    month: int  # the last one with any data

    @classmethod
    def of(cls, model: Model) -> "Today":
        target = next(column for column in to_series(model.data) if column.name == model.target)
        last = model.transformed["time"].values[-1:]
        end = calendar.last_day(calendar.period_of(last, model.frequency), model.frequency)
        return cls(target, int(calendar.period_of(end, "M")[0]))

    @property
    def width(self) -> int:
        """The months in a period of the target."""
        return calendar.MONTHS_IN[self.target.frequency]

    @property
    def period(self) -> int:
        """The target's first unpublished period, which is the one that is nowcast."""
        return int(self.target.periods[-1]) + 1

    @property
    def year(self) -> int:
        return self.period * self.width // 12

    @property
    def span(self) -> tuple[int, int]:
        """The first month of the paths, and the one after their last. They hold whole years."""
        last_year = max(self.year, self.month // 12) + 1
        return 12 * (self.year - YEARS_BACK[self.target.frequency]), 12 * (last_year + 1)


class Paths(NamedTuple):
    """Levels at the target's published rate. Row 0 is the central path, and the rest are draws."""

    first: int  # the month in which they start
    step: int  # the months in each column
    levels: Floats
    is_stock: bool  # a period's value is its last month's, and not the mean of its months
    ahead: Projection  # the exact distribution of growth in each of `open_periods`
    open_periods: Integers
    lacking: str = ""  # why the model gave no draws. If so, the periods' draws are not joint.

    def over(self, months: int) -> Floats:
        """The level of each calendar period of so many months."""
        parts = self.levels.reshape(len(self.levels), -1, months // self.step)
        return parts[..., -1] if self.is_stock else parts.mean(axis=-1)


def draw_paths(model: Model, fit: xr.Dataset, today: Today) -> Paths:
    """The model's draws, scaled so that each period agrees with the data or with the nowcast.

    The nowcast's distribution is known exactly, so the draws need only give the months' shape and
    the dependence between the periods. That removes most of their sampling error.
    """
    target, width, (first, stop) = Today.of(model).target, today.width, today.span
    aggregation, lacking = aggregation_of(model, target.name), ""
    open_periods = np.arange(target.periods[-1] + 1, max(stop // width, target.periods[-1] + 2))
    ahead = model.distribution(fit, open_periods)
    open_periods = open_periods[open_periods < stop // width]
    try:
        step, draws = _drawn(model, fit, first, stop)
        if aggregation == "sum":
            draws = draws * (365.25 / 12 if model.frequency == "D" else 1 / step) * width
    except InputError as error:
        step, lacking = width, str(error)
        draws = np.ones((DRAWS_WITHOUT_PATHS, (stop - first) // width))
    # A draw that is not positive has no growth rate, so it takes the shape of the others.
    draws = np.where(draws > 0, draws, positive(np.median(draws, axis=0)))
    levels = np.vstack([np.exp(np.log(draws).mean(axis=0)), draws])
    paths = Paths(first, step, levels, aggregation == "last", ahead, open_periods, lacking)

    totals = paths.over(width)
    wanted = np.full(totals.shape, np.nan) if lacking else totals.copy()
    shown = target.where((target.periods >= first // width) & (target.periods < stop // width))
    wanted[:, shown.periods - first // width] = positive(shown.values)
    if count := len(open_periods):
        ranks = np.diff(np.log(totals[1:]))[:, -count:].argsort(axis=0, kind="stable").argsort(0)
        drawn = np.take_along_axis(_quantiles(ahead, len(ranks))[:, :count], ranks, axis=0)
        growth = np.vstack([ahead.growth[:, 0, :count].mean(axis=0), drawn])
        wanted[:, -count:] = wanted[:, -count - 1, None] * np.exp(growth.cumsum(axis=1) / 100)
    return paths._replace(levels=levels * (wanted / totals).repeat(width // step, axis=1))


def _drawn(model: Model, fit: xr.Dataset, first: int, stop: int) -> tuple[int, Floats]:
    """The months in a column, and `level(draw, column)`. Days are averaged by month."""
    frequency = model.frequency
    last_day = calendar.last_day(np.array([stop - 1]), "M")
    last, wanted = (
        calendar.period_of(day, frequency)[0]
        for day in (model.transformed["time"].values[-1:], last_day)
    )
    sample = model.sample_target(fit, max(int(wanted - last), 0))
    step = calendar.MONTHS_IN.get(frequency, 1)
    months = calendar.period_of(sample["time"].values, "M")
    inside = (months >= first) & (months < stop)
    columns, starts, counts = np.unique(
        (months[inside] - first) // step, return_index=True, return_counts=True
    )
    levels = np.full((sample.sizes["draw"], (stop - first) // step), np.nan)
    values = sample.values[:, inside]
    levels[:, columns] = np.add.reduceat(values, starts, axis=1) / counts
    return step, levels


def _quantiles(ahead: Projection, count: int) -> Floats:
    """(count, period): evenly spaced quantiles of each period's mixture of normals."""
    chances, columns = (np.arange(count) + 0.5) / count, []
    for means, deviations in zip(ahead.growth[:, 0].T, ahead.growth_sd.T + 1e-12, strict=True):
        scale = np.median(deviations) + means.std()
        grid = means.mean() + scale * np.sinh(np.linspace(-4.5, 4.5, 400))  # dense in the middle
        below = scipy.special.ndtr((grid[:, None] - means) / deviations).mean(axis=1)
        scores = scipy.special.ndtri(np.clip(below, 1e-12, 1 - 1e-12))  # linear for a normal
        columns.append(np.interp(scipy.special.ndtri(chances), scores, grid))
    return np.column_stack(columns)
