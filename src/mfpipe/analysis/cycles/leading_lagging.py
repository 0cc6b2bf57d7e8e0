"""Leading and lagging indices: the target some months ahead and behind, as known at each date.

One pass of the Kalman filter gives them all. The model's state vector is extended by the target's
level and the lags of that level.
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
        """Return `phi` and `sigma` of a VAR in the series, followed by any latent variables."""


def leading_and_lagging(
    model: Autoregressive, fit: xr.Dataset, months: int = 6, delay: int = 0
) -> xr.Dataset:
    """Compute leading, coincident and lagging indices of the target.

    In month t, the leading index is E[level at t + h | data up to t], where h is `months`. The
    coincident index has h = 0, and the lagging index has −h.

    A Bayesian VAR enters at its posterior means, with no outlier scales. A quarter is the geometric
    mean of its months, which are not rescaled to match its arithmetic mean.

    Parameters
    ----------
    model
        An `MFVAR`, a `BayesianMFVAR` or an `MFFactor`.
    fit
        The result of `model.fit()`.
    months
        How many months the leading index looks ahead, and the lagging index back.
    delay
        How many months after its last month a quarterly or annual value becomes known.

    Returns
    -------
    xarray.Dataset
        Over time: `leading`, `coincident` and `lagging` in the target's units, and
        `leading_growth`, the growth expected from t to t + h in percent (100·Δlog). Each has a 95%
        band (`_lower`, `_upper`), which treats the parameters as known.

    Examples
    --------
    >>> import mfpipe
    >>> data = mfpipe.select(mfpipe.bundled(), ["GDPC1", "PAYEMS"])
    >>> model = mfpipe.MFVAR(mfpipe.cut(data, ("1990-01", "2019-12")), target="GDPC1", starts=1)
    >>> indices = mfpipe.leading_and_lagging(model, model.fit(), months=6, delay=1)
    >>> last = indices.isel(time=-1)
    >>> bool(last["lagging"] < last["coincident"] < last["leading"])
    True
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
        """Return the deterministic trend of the level, which the mean change implies."""
        power = transform.differences
        return mean[0] * (month / column.width) ** power / math.factorial(power)

    cells = totals.ends[:, None] + np.arange(1 - column.width, 1)
    detrended = totals.totals - (trend(cells) * totals.weights).sum(axis=1)
    origin = detrended[0] if transform.differences else 0.0
    observed = _as_published(data, (data.bridged - mean) / scale, delay)
    observed[:, 0] = np.nan
    observed[ends[ends < periods], 0] = (detrended[ends < periods] - origin) / scale[0]

    system, level = _with_level(data, *model.as_var(fit), months, delay)
    for index in (np.flatnonzero(data.noise[:, 1:].any(axis=0)) + 1).tolist():
        noise = _as_published(data, data.noise / scale**2, delay)[:, index]
        unknown = UNKNOWN_LEVEL * (data.deviation[index] / scale[index]) ** 2
        system, observed = _with_level_error(data, index, system, observed, noise, unknown)
    centre, variance = _moments(system, observed, level, months)
    dates = np.arange(first, periods)
    centre = scale[0] * centre[:3, first:] + origin + trend(dates + months * np.c_[[1, 0, -1]])
    margin = BAND_WIDTH * scale[0] * np.sqrt(np.maximum(variance[:, first:], 0.0))
    return _labelled(data, centre, margin, months).assign_attrs(months=months, delay=delay)


def _as_published(data: MonthlyData, values: Floats, delay: int) -> Floats:
    """Move the quarterly and annual values `delay` months later, to when they become known."""
    late = np.pad(values, ((delay, 0), (0, 0)), constant_values=np.nan)[: len(values)]
    return np.where(data.slow, late, values)


def _with_level(
    data: MonthlyData, phi: Floats, sigma: Floats, months: int, delay: int
) -> tuple[StateSpace, int]:
    """Build the system that observes the target in levels. Also return the level's state index."""
    size, column = len(sigma), data.columns[0]
    reach = delay + max(len(data.path_weights(index)) for index in range(len(data.names)))
    padded = np.pad(phi, ((0, max(reach - len(phi), 0)), (0, 0), (0, 0)))
    base = state_space(data, padded, sigma, stationary=False)
    level, differences = len(base.transition), column.transform.differences
    level_states = max(months + 1, delay + column.width, differences)
    check_memory(
        f"Indices over {len(data.months)} months, with a state of {level + level_states},",
        len(data.months) * (level + level_states) ** 2,
        "Lower `months` or `delay`.",
    )

    cumulator = np.eye(level_states, k=-1)
    cumulator[0, :differences] = ([], [1], [2, -1])[differences]
    transition = linalg.block_diag(base.transition, cumulator)
    transition[level, :level] = base.transition[0]
    impact = np.eye(level + level_states, level)
    impact[level, 0] = 1.0
    shock_cov = impact @ base.shock_cov @ impact.T
    before = transition[:, level : level + differences]

    design = np.pad(base.design, ((0, 0), (0, level_states)))
    design[0] = 0.0
    design[0, level : level + column.width] = data.aggregated(0).weights[0, ::-1]
    for index, series in enumerate(data.columns):
        if series.width > 1:
            design[index] = np.roll(design[index], delay * (size if index else 1))
    initial_cov = shock_cov + UNKNOWN_LEVEL * sigma[0, 0] * before @ before.T
    return StateSpace(design, base.noise, transition, shock_cov, initial_cov), level


def _with_level_error(
    data: MonthlyData,
    index: int,
    system: StateSpace,
    observed: Floats,
    noise: Floats,
    unknown: float,
) -> tuple[StateSpace, Floats]:
    """Add the error in the level of the series `index` to the state, so that its gaps count.

    The error has the huge variance `unknown`. It is observed to be zero, exactly where the level is
    published and with `noise` in a running month. The two new observations come last.
    """
    width, differences = data.columns[index].width, data.differences[index]
    first, states = len(system.transition), width * differences + 1
    shocks = np.diag(np.r_[unknown, np.zeros(states - 1)])
    design = np.pad(system.design, ((0, 2), (0, states)))
    design[index, first::width] = np.poly(np.ones(differences))
    design[-2:, first] = 1.0
    running = (noise > 0) & np.isfinite(noise)
    zeros = np.where(np.column_stack([~(noise > 0), running]), 0.0, np.nan)
    extended = StateSpace(
        design,
        np.r_[system.noise, 0.0, noise[running].sum()],
        linalg.block_diag(system.transition, np.eye(states, k=-1)),
        linalg.block_diag(system.shock_cov, shocks),
        linalg.block_diag(system.initial_cov, shocks),
    )
    return extended, np.hstack([observed, zeros])


def _moments(
    system: StateSpace, observed: Floats, level: int, months: int
) -> tuple[Floats, Floats]:
    """Return the means and the variances, each of shape (4, time).

    The rows are the leading, coincident and lagging index, and leading minus coincident.
    """
    identity = np.eye(len(system.transition))
    ahead, future_shock_var = identity[level], 0.0
    for _ in range(months):
        future_shock_var += ahead @ system.shock_cov @ ahead
        ahead = ahead @ system.transition
    rows = np.array([ahead, identity[level], identity[level + months], ahead - identity[level]])
    filtered = run_filter(system, observed, keep_covariances=True)
    predicted_var = ((rows @ filtered.predicted_cov) * rows).sum(axis=2)
    var_reduction = (filtered.gain @ rows.T) ** 2 * np.nan_to_num(filtered.innovation_var)[
        ..., None
    ]
    return rows @ filtered.mean.T, (
        predicted_var - var_reduction.sum(axis=1) + [future_shock_var, 0, 0, future_shock_var]
    ).T


def _labelled(data: MonthlyData, centre: Floats, margin: Floats, months: int) -> xr.Dataset:
    column = data.columns[0]
    ahead, now, _ = (
        np.where(level > 0, level, np.nan) for level in column.transform.restore(centre)
    )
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
