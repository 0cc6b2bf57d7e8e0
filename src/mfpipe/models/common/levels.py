"""From a latent path to an estimate: levels that add up to the published ones, and growth."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from mfpipe.arrays import Dates, Floats
from mfpipe.data import calendar
from mfpipe.data.dataset import Series
from mfpipe.data.growth import growth_over, positive
from mfpipe.data.prepare.aggregation import Aggregation, weights_of
from mfpipe.data.prepare.transforms import Transform
from mfpipe.errors import FitWarning, listed, warn
from mfpipe.models.common.bands import BAND_WIDTH, COVERAGE, SIDES, band_of
from mfpipe.models.monthly.data import MonthlyData
from mfpipe.statespace.precision.posterior import Posterior

SAMPLED_PATHS = 500


class Path(NamedTuple):
    """A level on its transform's scale. A margin, (2, time), is the distance to each band."""

    level: Floats
    level_margin: Floats  # to the lower band, then to the upper
    change_margin: Floats  # for the change on the previous period, so one period shorter

    @classmethod
    def normal(cls, level: Floats, level_variance: Floats, change_variance: Floats) -> "Path":
        margins = (BAND_WIDTH * np.sqrt([v, v]) for v in (level_variance, change_variance))
        return cls(level, *margins)

    @classmethod
    def from_draws(cls, level: Floats, draws: Floats) -> "Path":
        """Equal-tailed bands from `draws(draw, time)` about their mean `level`."""
        errors = draws - level
        margins = band_of(errors), band_of(np.diff(errors))
        return cls(level, *(np.maximum(margin * [[-1], [1]], 0.0) for margin in margins))

    def last(self, periods: int) -> "Path":
        start = len(self.level) - periods
        return Path(self.level[start:], self.level_margin[:, start:], self.change_margin[:, start:])


class Published(NamedTuple):
    """The values that a path must add up to."""

    levels: Series
    transform: Transform
    aggregation: Aggregation


def gaussian_path(posterior: Posterior, place: int, scale: float = 1.0) -> Path:
    """The level of the aggregated series at index `place`, with the parameters taken as known."""
    known, loadings = posterior.observations.levels[place]
    loadings = scale * loadings
    return Path.normal(
        known + loadings @ posterior.free,
        posterior.variance(loadings),
        posterior.variance(loadings[1:] - loadings[:-1]),
    )


def monthly_estimate(data: MonthlyData, paths: Sequence[Path], horizon: int) -> xr.Dataset:
    """The estimate of a monthly model, from the paths of `data.estimated`."""
    months = data.months[-1] + horizon - data.first_level + 1
    published = [Published(*data.columns[index]) for index in data.estimated]
    return to_estimate([path.last(months) for path in paths], published, data.first_level, "M")


def gaussian_estimate(
    data: MonthlyData, posterior: Posterior, scale: Floats, horizon: int
) -> xr.Dataset:
    """The estimate, with the parameters taken as known."""
    paths = [gaussian_path(posterior, index, scale[index]) for index in data.estimated]
    return monthly_estimate(data, paths, horizon)


def gaussian_sample(
    data: MonthlyData, posterior: Posterior, scale: Floats, horizon: int, seed: int
) -> xr.DataArray:
    """Drawn levels, with the parameters taken as known."""
    free = posterior.draw_free(np.random.default_rng(seed), SAMPLED_PATHS)
    parts = posterior.observations.levels.values()  # of the estimated series, in their order
    draws = [
        known + factor * (loadings @ free.T).T
        for (known, loadings), factor in zip(parts, scale[data.estimated], strict=True)
    ]
    return monthly_levels(data, draws, horizon)


def monthly_levels(data: MonthlyData, draws: Sequence[Floats], horizon: int) -> xr.DataArray:
    """`level(draw, time, series)` in the data's units, from `draws` on the transforms' scales."""
    last = data.months[-1] + horizon
    levels = []
    for index, paths in zip(data.estimated, draws, strict=True):
        paths, published = paths[:, data.first_level - last - 1 :], Published(*data.columns[index])
        levels.append(restored(paths, paths, published, data.first_level, "M"))
    time = calendar.time_axis(data.first_level, last, "M")
    return label_draws(np.stack(levels, axis=-1), time, [data.names[i] for i in data.estimated])


def label_draws(levels: Floats, time: Dates, series: Sequence[str]) -> xr.DataArray:
    """The result of `Model.sample`, from `levels(draw, time, series)`."""
    return xr.DataArray(
        levels,
        dims=("draw", "time", "series"),
        coords={"time": time, "series": list(series)},
        name="level",
        attrs={"units": "the series' own units"},
    )


def to_estimate(
    paths: Sequence[Path], published: Sequence[Published], first: int, frequency: str
) -> xr.Dataset:
    """The estimate, from `paths` that start in period `first`.

    If a quarter is the sum of its months, the path must hold each month multiplied by 3.
    """
    tables = [
        _level_and_growth(*pair, first, frequency) for pair in zip(paths, published, strict=True)
    ]
    return label_estimate(tables, [series.levels.name for series in published], first, frequency)


def label_estimate(
    own: Sequence[Floats], series: Sequence[str], first: int, frequency: str
) -> xr.Dataset:
    """The estimate as a Dataset. `own` has the result of `with_growth` for each series."""
    period = calendar.PERIOD_NAMES[frequency]
    units = {
        "level": "the series' own units",
        "growth": f"percent over the previous {period} (100·Δlog), not annualised",
    }
    names = [f"{name}{end}" for name in units for end in SIDES]
    return xr.Dataset(
        {
            name: (("time", "series"), values, {"units": units[name.split("_")[0]]})
            for name, values in zip(names, np.stack(own, axis=-1), strict=True)
        },
        coords={
            "time": calendar.time_axis(first, first + own[0].shape[1] - 1, frequency),
            "series": list(series),
        },
        attrs={"frequency": frequency, "coverage": COVERAGE},
    )


def _width(totals: Series, frequency: str) -> int:
    return calendar.MONTHS_IN[totals.frequency] // calendar.MONTHS_IN[frequency]


def restored(
    rows: Floats, guide: Floats, published: Published, first: int, frequency: str
) -> Floats:
    """`rows(row, time)` in the units of the data.

    The values in each published period are multiplied by the factor that makes `guide` add up to
    the published value.
    """
    totals, transform, aggregation = published
    width = _width(totals, frequency)
    levels = transform.restore(rows) / (width if aggregation == "sum" else 1)
    if transform.power is not None:  # so far, only the geometric means match the totals
        cells = totals.periods[:, None] * width - first + np.arange(width)
        weights = weights_of("mean" if aggregation == "sum" else aggregation, width)
        levels[:, cells] *= (totals.values / (transform.restore(guide[:, cells]) @ weights))[
            ..., None
        ]
    return levels


def _level_and_growth(path: Path, published: Published, first: int, frequency: str) -> Floats:
    """(6, time): level, lower, upper; growth, lower, upper."""
    totals, transform, aggregation = published
    width = _width(totals, frequency)
    down, up = path.level_margin
    rows = np.array([path.level, path.level - down, path.level + up])
    levels = restored(rows, rows[:1], published, first, frequency)
    per_period = width if aggregation == "sum" else 1
    return with_growth(levels, path.change_margin, transform, totals, first, frequency, per_period)


def with_growth(
    levels: Floats,
    change_margin: Floats,
    transform: Transform,
    totals: Series,
    first: int,
    frequency: str,
    per_period: Floats | float = 1.0,
    quiet: bool = False,
) -> Floats:
    """Shape (6, time): `levels` (estimate, lower, upper), then their growth in the same order.

    `change_margin` refers to the level multiplied by `per_period`, which is 3 for the months of a
    quarterly sum.
    """
    if (levels[0] <= 0).any() and not quiet:
        dates = calendar.first_day(first + np.flatnonzero(levels[0] <= 0), frequency)
        remedy = " A model in logarithms stays positive." if (totals.values > 0).all() else ""
        warn(
            f"The estimate of '{totals.name}' is zero or negative in "
            f"{listed((calendar.label(date, frequency) for date in dates), 24)}, so it has no "
            f"growth rate there.{remedy}",
            FitWarning,
        )
    growth = growth_over(levels[0])
    down, up = change_margin * growth_per_change(levels[0], transform, 1, per_period)
    margins = np.pad([np.zeros_like(down), -down, up], ((0, 0), (1, 0)))
    return np.vstack([levels, growth + margins])


def growth_per_change(
    level: Floats, transform: Transform, periods: int = 1, rate: Floats | float = 1.0
) -> Floats:
    """The growth over `periods` that results from a change of one unit on the transform's scale.

    It converts the band of a change into the band of a growth rate. The change refers to the level
    multiplied by `rate`, which is 3 for the months of a quarterly sum.
    """
    level = positive(level)
    return transform.growth_per_unit(np.sqrt(level[periods:] * level[:-periods]) * rate)
