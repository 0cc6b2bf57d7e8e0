"""Forecasts from several versions of the data, from which nowcasts and news are computed.

Here a "quarter" is a period of the target, so it may also be a year or a month.
"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import scipy
import xarray as xr

from mfpipe.arrays import Floats, Integers
from mfpipe.data import calendar
from mfpipe.data.dataset import Series
from mfpipe.data.growth import growth_between, is_published, percent
from mfpipe.data.prepare.transforms import Transform
from mfpipe.models.common.bands import TAILS
from mfpipe.models.common.periods import period_labels

NO_CELLS = np.empty((0, 2), np.int64)  # for a projection of growth alone


class Projection(NamedTuple):
    """The result of `Model.project`. A model with point estimates has one draw."""

    growth: Floats  # (draw, case, quarter): the target's 100·Δlog on the quarter before
    growth_sd: Floats  # (draw, quarter), in the first case
    expected: Floats  # (draw, case, cell), in the units of `changes`


class TargetQuarters:
    """Computes the target's growth in some quarters, from its transformed values."""

    def __init__(self, levels: Series, transform: Transform, quarters: Integers) -> None:
        self._transform, differences = transform, transform.differences
        # Start from the last run of published levels that comes before the quarters.
        earlier = levels.periods[levels.periods < quarters.min()]
        runs = earlier[np.isin(earlier + max(differences - 1, 0), earlier)]
        every = np.arange(runs[-1] if len(runs) else levels.periods[0], quarters.max() + 1)
        self.periods = every[differences:]  # the quarters whose values are passed to `growth`

        first_levels = transform.rescale(levels.values[levels.periods >= every[0]][:differences])
        self._first = np.diff(np.pad(first_levels, (differences, 0)), differences)
        cumulator = np.linalg.matrix_power(np.tri(len(every)), differences)
        self._before, self._after = (
            cumulator[quarters - every[0] - 1],
            cumulator[quarters - every[0]],
        )
        self.change_weights = (self._after - self._before)[:, differences:]

    def growth(self, values: Floats) -> tuple[Floats, Floats]:
        """The growth from `values(case, cell)`, and its derivative by the transformed change."""
        values = np.hstack([np.tile(self._first, (len(values), 1)), values])
        before, after = (
            self._transform.restore(values @ rows.T) for rows in (self._before, self._after)
        )
        with np.errstate(invalid="ignore", divide="ignore"):
            return growth_between(before, after), self._transform.growth_per_unit(after)


def quarter_ends(quarters: Integers, frequency: str, first: int, of: str = "Q") -> Integers:
    """Where periods of the frequency `of` end, on a calendar of `frequency` from period `first`."""
    return calendar.period_of(calendar.last_day(quarters, of), frequency) - first


class ProjectionPlan(NamedTuple):
    """What a model must forecast in order to answer `Model.project`."""

    target: TargetQuarters
    periods: int  # the length of the calendar that this needs
    asked: Integers  # (cell, 2): the (time, series) cells that the caller wants
    of_target: Integers  # (cell, 2): the target's values that give its growth

    @classmethod
    def of(
        cls,
        levels: Series,
        transform: Transform,
        frequency: str,
        first: int,
        values: Floats,
        quarters: Integers,
        cells: Integers,
    ) -> "ProjectionPlan":
        """For a target with these `levels`, on a calendar that starts in period `first`."""
        target = TargetQuarters(levels, transform, quarters)
        ends = quarter_ends(target.periods, frequency, first, levels.frequency)
        periods = max(values.shape[1], ends.max() + 1, cells[:, 0].max(initial=0) + 1)
        return cls(target, int(periods), cells, np.column_stack([ends, np.zeros_like(ends)]))

    @property
    def cells(self) -> Integers:
        return np.vstack([self.asked, self.of_target]).astype(np.int64)

    def change_design(self, design: "scipy.sparse.csr_array") -> "scipy.sparse.csr_array":
        """The matrix from a path to the target's changes. `design` maps it to `cells`."""
        return scipy.sparse.csr_array(self.target.change_weights) @ design[len(self.asked) :]

    def projection(self, expected: Floats, variances: Floats) -> Projection:
        """The result, from `expected(draw, case, cell)` and the changes' variances by draw."""
        count, (draws, cases, _) = len(self.asked), expected.shape
        growth, per_unit = (
            part.reshape(draws, cases, -1)
            for part in self.target.growth(expected[:, :, count:].reshape(draws * cases, -1))
        )
        deviations = np.sqrt(np.abs(variances)) * per_unit[:, 0]
        return Projection(growth, deviations, expected[:, :, :count])


def to_nowcast(projection: Projection, quarters: Integers, frequency: str = "Q") -> xr.Dataset:
    """The mean and 95% band of the first case, from the mixture of the draws' normals."""
    means, deviations = projection.growth[:, 0], projection.growth_sd
    growth = means.mean(axis=0)
    rates = {  # in a published period, rounding must not put growth outside its band
        "growth": growth,
        "lower": np.minimum(mixture_quantile(means, deviations, TAILS[0]), growth),
        "upper": np.maximum(mixture_quantile(means, deviations, TAILS[1]), growth),
    }
    units = {"units": f"percent over the previous {calendar.PERIOD_NAMES[frequency]} (100·Δlog)"}
    annual_units = {"units": "percent at an annual rate, compounded"}
    variables = {name: ("quarter", values, units) for name, values in rates.items()}
    for name, values in rates.items():
        annualised = percent(values * calendar.periods_in_year(frequency))
        variables[f"annualised_{name}"] = ("quarter", annualised, annual_units)
    return xr.Dataset(variables, coords={"quarter": period_labels(quarters, frequency)})


def headline_period(nowcast: xr.Dataset) -> str:
    """The first period that is not published yet, or else the last."""
    periods = nowcast["quarter"].values
    is_open = ~is_published(nowcast).values & np.isfinite(nowcast["growth"].values)
    return str(periods[is_open][0] if is_open.any() else periods[-1])


def mixture_quantile(means: Floats, deviations: Floats, probability: float) -> Floats:
    """A quantile of an equal mixture of the normals along the first axis, by bisection."""
    if len(means) == 1:
        return means[0] + NormalDist().inv_cdf(probability) * deviations[0]
    low, high = (means - 5 * deviations).min(axis=0), (means + 5 * deviations).max(axis=0)
    deviations = np.maximum(deviations, 1e-300)
    for _ in range(60):
        middle = (low + high) / 2
        with np.errstate(over="ignore"):
            below = scipy.special.ndtr((middle - means) / deviations).mean(axis=0) < probability
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return (low + high) / 2
