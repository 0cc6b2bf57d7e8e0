"""From a latent path to an estimate: levels that add up to the published ones, and growth."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import xarray as xr

from mfpipe.arrays import Floats
from mfpipe.data import calendar
from mfpipe.data.aggregation import Aggregation, weights_of
from mfpipe.data.dataset import Series
from mfpipe.data.transforms import Transform
from mfpipe.errors import FitWarning, listed, warn
from mfpipe.models.monthly import MonthlyData
from mfpipe.models.projection import COVERAGE
from mfpipe.statespace.posterior import Posterior

BAND_WIDTH = NormalDist().inv_cdf((1 + COVERAGE) / 2)  # in standard deviations


class Path(NamedTuple):
    """A level on its transform's scale. Each margin is (2, time): the distance down, then up."""

    level: Floats
    level_margin: Floats
    change_margin: Floats  # of the change from the period before, so one period shorter

    @classmethod
    def normal(cls, level: Floats, level_variance: Floats, change_variance: Floats) -> "Path":
        margins = (BAND_WIDTH * np.sqrt([v, v]) for v in (level_variance, change_variance))
        return cls(level, *margins)

    def last(self, periods: int) -> "Path":
        start = len(self.level) - periods
        return Path(self.level[start:], self.level_margin[:, start:], self.change_margin[:, start:])


class Published(NamedTuple):
    """The values that a path must add up to."""

    levels: Series
    transform: Transform
    aggregation: Aggregation


def gaussian_path(posterior: Posterior, place: int, scale: float = 1.0) -> Path:
    """The level of an aggregated series, with the parameters taken as known."""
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
    published = [Published(*data.columns[place]) for place in data.estimated]
    return to_estimate([path.last(months) for path in paths], published, data.first_level, "M")


def to_estimate(
    paths: Sequence[Path], published: Sequence[Published], first: int, frequency: str
) -> xr.Dataset:
    """Label paths that start in period `first`. The path of a sum is at its published rate."""
    own = [_own_units(*pair, first, frequency) for pair in zip(paths, published, strict=True)]
    period = calendar.PERIOD_NAMES[frequency]
    units = {
        "level": "the series' own units",
        "growth": f"percent over the previous {period} (100·Δlog), not annualised",
    }
    names = [f"{name}{end}" for name in units for end in ("", "_lower", "_upper")]
    return xr.Dataset(
        {
            name: (("time", "series"), values, {"units": units[name.split("_")[0]]})
            for name, values in zip(names, np.stack(own, axis=-1), strict=True)
        },
        coords={
            "time": calendar.time_axis(first, first + len(paths[0].level) - 1, frequency),
            "series": [series.levels.name for series in published],
        },
        attrs={"frequency": frequency, "coverage": COVERAGE},
    )


def _own_units(path: Path, published: Published, first: int, frequency: str) -> Floats:
    """(6, time): level, lower, upper; growth, lower, upper."""
    totals, transform, aggregation = published
    width = calendar.MONTHS_IN[totals.frequency] // calendar.MONTHS_IN[frequency]
    down, up = path.level_margin
    levels = transform.restore(np.array([path.level, path.level - down, path.level + up]))
    if aggregation == "sum":
        levels /= width
    if transform.power is not None:  # the path met the totals as geometric means
        cells = totals.periods[:, None] * width - first + np.arange(width)
        levels[:, cells] *= (totals.values / (levels[0, cells] @ weights_of(aggregation, width)))[
            :, None
        ]

    positive = np.where(levels[0] > 0, levels[0], np.nan)
    if np.isnan(positive).any():
        dates = calendar.first_day(first + np.flatnonzero(np.isnan(positive)), frequency)
        remedy = " A model in logarithms stays positive." if (totals.values > 0).all() else ""
        warn(
            f"The estimate of '{totals.name}' is zero or negative in "
            f"{listed((calendar.label(date, frequency) for date in dates), 24)}, so it has no "
            f"growth rate there.{remedy}",
            FitWarning,
        )
    growth = 100 * np.diff(np.log(positive))
    at_published_rate = np.sqrt(positive[1:] * positive[:-1]) * (
        width if aggregation == "sum" else 1
    )
    down, up = path.change_margin * transform.growth_per_unit(at_published_rate)
    growths = np.array([growth, growth - down, growth + up])
    return np.vstack([levels, np.pad(growths, ((0, 0), (1, 0)), constant_values=np.nan)])
