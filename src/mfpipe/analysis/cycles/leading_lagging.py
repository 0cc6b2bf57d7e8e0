"""Leading and lagging indices: the target some months ahead and behind, as known at each date.

One pass of the Kalman filter gives them all. Its state is the model's own, followed by the
target's level and the lags of that level.
"""

import math
from typing import Protocol

import numpy as np
import xarray as xr
from scipy import linalg

from mfpipe.arrays import Floats, Integers
from mfpipe.data import calendar
from mfpipe.data.growth import growth_between
from mfpipe.errors import InputError
from mfpipe.models.common.bands import BAND_WIDTH, SIDES
from mfpipe.models.common.limits import check_memory
from mfpipe.models.monthly.data import MonthlyData
from mfpipe.models.monthly.filtering import state_space
from mfpipe.statespace.kalman.univariate import StateSpace, run_filter

UNKNOWN_LEVEL = 1e8  # the variance of the level before the sample, in monthly shock variances
INDICES = ("leading", "coincident", "lagging")


class Autoregressive(Protocol):
    monthly: MonthlyData

    def as_var(self, fit: xr.Dataset) -> tuple[Floats, Floats]:
        """`phi` and `sigma` of the series, followed by any latent ones."""


def leading_and_lagging(
    model: Autoregressive, fit: xr.Dataset, months: int = 6, delay: int = 0
) -> xr.Dataset:
    """The target's level `months` ahead, now and `months` ago, given the data up to each month.

    A quarter or year counts as known `delay` months after its last. `leading_growth` runs from
    the coincident index to the leading one. Each has 95% bands, with the parameters as known.
    """
    if months < 1 or delay < 0:
        raise InputError(
            f"`months` must be 1 or more and `delay` 0 or more, not {months}, {delay}."
        )
    data, column = model.monthly, model.monthly.columns[0]
    transform, periods = column.transform, len(data.months)
    mean, scale = data.location_and_scale(fit)
    totals = data.aggregated(0)
    ends = totals.ends + (delay if column.width > 1 else 0)
    first = max(ends[max(transform.differences - 1, 0)], months - transform.differences)
    if first >= periods:
        raise InputError(
            f"{periods} months of data are too few for indices with `months` {months} and "
            f"`delay` {delay}. Lower them, or widen the `sample`."
        )

    def trend(month: Integers) -> Floats:
        """The level that the mean change alone leads to."""
        power = transform.differences
        return mean[0] * (month / column.width) ** power / math.factorial(power)

    cells = totals.ends[:, None] + np.arange(1 - column.width, 1)
    detrended = totals.totals - (trend(cells) * totals.weights).sum(axis=1)
    origin = detrended[0] if transform.differences else 0.0
    seen = _as_published(data, (data.values - mean) / scale, delay)
    seen[:, 0] = np.nan
    seen[ends[ends < periods], 0] = (detrended[ends < periods] - origin) / scale[0]

    system, level = _with_level(data, *model.as_var(fit), months, delay)
    centre, variance = _moments(system, seen, level, months)
    dates = np.arange(first, periods)
    centre = scale[0] * centre[:3, first:] + origin + trend(dates + months * np.c_[[1, 0, -1]])
    margin = BAND_WIDTH * scale[0] * np.sqrt(np.maximum(variance[:, first:], 0.0))
    return _labelled(data, centre, margin, months).assign_attrs(months=months, delay=delay)


def _as_published(data: MonthlyData, values: Floats, delay: int) -> Floats:
    late = np.pad(values, ((delay, 0), (0, 0)), constant_values=np.nan)[: len(values)]
    return np.where(data.slow, late, values)


def _with_level(
    data: MonthlyData, phi: Floats, sigma: Floats, months: int, delay: int
) -> tuple[StateSpace, int]:
    """The system in which the target is seen as levels, and where its level is in the state."""
    size, column = len(sigma), data.columns[0]
    reach = delay + max(len(data.path_weights(place)) for place in range(len(data.names)))
    padded = np.pad(phi, ((0, max(reach - len(phi), 0)), (0, 0), (0, 0)))
    base = state_space(data, padded, sigma, stationary=False)
    level, differences = len(base.transition), column.transform.differences
    kept = max(months + 1, delay + column.width, differences)
    check_memory(
        f"Indices over {len(data.months)} months, with a state of {level + kept},",
        len(data.months) * (level + kept) ** 2,
        "Lower `months` or `delay`.",
    )

    cumulator = np.eye(kept, k=-1)
    cumulator[0, :differences] = ([], [1], [2, -1])[differences]
    transition = linalg.block_diag(base.transition, cumulator)
    transition[level, :level] = base.transition[0]
    impact = np.eye(level + kept, level)
    impact[level, 0] = 1.0
    shock_cov = impact @ base.shock_cov @ impact.T
    before = transition[:, level : level + differences]

    design = np.pad(base.design, ((0, 0), (0, kept)))
    design[0] = 0.0
    design[0, level : level + column.width] = data.aggregated(0).weights[0, ::-1]
    for place, own in enumerate(data.columns):
        if own.width > 1:
            design[place] = np.roll(design[place], delay * (size if place else 1))
    initial_cov = shock_cov + UNKNOWN_LEVEL * sigma[0, 0] * before @ before.T
    return StateSpace(design, base.noise, transition, shock_cov, initial_cov), level


def _moments(system: StateSpace, seen: Floats, level: int, months: int) -> tuple[Floats, Floats]:
    """(4, time): means and variances of the three indices, and of leading less coincident."""
    picks = np.eye(len(system.transition))
    ahead, to_come = picks[level], 0.0
    for _ in range(months):
        to_come += ahead @ system.shock_cov @ ahead
        ahead = ahead @ system.transition
    rows = np.array([ahead, picks[level], picks[level + months], ahead - picks[level]])
    filtered = run_filter(system, seen, keep_covariances=True)
    before = ((rows @ filtered.predicted_cov) * rows).sum(axis=2)
    learnt = (filtered.gain @ rows.T) ** 2 * np.nan_to_num(filtered.innovation_var)[..., None]
    return rows @ filtered.mean.T, (before - learnt.sum(axis=1) + [to_come, 0, 0, to_come]).T


def _labelled(data: MonthlyData, centre: Floats, margin: Floats, months: int) -> xr.Dataset:
    column = data.columns[0]
    ahead, now, _ = (np.where(own > 0, own, np.nan) for own in column.transform.restore(centre))
    growth_margin = margin[3] * column.transform.growth_per_unit(now)
    growth_units = {"units": f"percent over the next {months} months (100·Δlog), not annualised"}
    variables = {}
    for end, sign in SIDES.items():
        levels = column.transform.restore(centre + sign * margin[:3]) / column.summed
        for name, values in zip(INDICES, levels, strict=True):
            variables[name + end] = ("time", values, {"units": "the series' own units"})
        growth = growth_between(now, ahead) + sign * growth_margin
        variables["leading_growth" + end] = ("time", growth, growth_units)
    time = calendar.time_axis(data.months[-centre.shape[1]], data.months[-1], "M")
    return xr.Dataset(variables, coords={"time": time}, attrs={"frequency": "M"})
