"""The ensemble's months: the members' mean path, made to agree with the pooled nowcast.

The influence of a secondary member, or of one with `role: months`, is bounded, and the bands come
from the other members' draws. Leaving out Fernández's draws raised the lowest coverage from 75% to
83%, on the samples that docs/ensemble.md lists. The right width still varied by about 0.25 in logs,
as the size of the noise inside a period is uncertain. So each draw's error gets a log-normal
factor.
"""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np
import scipy
import xarray as xr

from mfpipe.arrays import Floats, Integers
from mfpipe.data import calendar
from mfpipe.data.growth import growth_between, growth_over
from mfpipe.data.prepare.aggregation import weights_of
from mfpipe.errors import InputError
from mfpipe.models.base import Member
from mfpipe.models.common.bands import band_of
from mfpipe.models.common.levels import label_estimate, with_growth
from mfpipe.models.common.projection import Projection
from mfpipe.models.ensemble import mixture
from mfpipe.models.ensemble.members import as_member
from mfpipe.models.monthly.data import Column

DRAWS = 1000
MOST_INFLUENCE = 0.1  # of a secondary member, as a share of the months' own variation
# The members' errors inside a period are right only up to a log-normal factor, as the data do not
# reveal their size. These are its median, by the months in a period, and its standard deviation.
NOISE_MEDIANS, NOISE_DEVIATION = {3: 1.0, 12: 0.8}, 0.25


class Months(NamedTuple):
    """The target's levels in its own units, from the month `first` to the end of a period."""

    first: int
    level: Floats  # (month,)
    draws: Floats  # (draw, month)

    def until(self, last: int) -> "Months":
        count = last - self.first + 1
        return Months(self.first, self.level[:count], self.draws[:, :count])

    def to_sample(self, name: str) -> xr.DataArray:
        time = calendar.time_axis(self.first, self.first + len(self.level) - 1, "M")
        return xr.DataArray(
            self.draws[..., None].copy(),
            dims=("draw", "time", "series"),
            coords={"time": time, "series": [name]},
            name="level",
            attrs={"units": "the series' own units"},
        )

    def to_estimate(self, target: Column) -> xr.Dataset:
        levels = _nested(self.level, band_of(self.draws))
        no_margin = np.zeros((2, len(self.level) - 1))
        rows = with_growth(levels, no_margin, target.transform, target.levels, self.first, "M")
        # A draw that is not positive has no growth rate. It counts as an extreme one.
        growth = np.nan_to_num(growth_over(self.draws.T), nan=-1e6)
        rows[3:] = _nested(rows[3], band_of(growth.T))
        return label_estimate([rows], [target.levels.name], self.first, "M")


def _nested(centre: Floats, band: Floats) -> Floats:
    return np.array([centre, np.minimum(band[0], centre), np.maximum(band[1], centre)])


def mean_path(
    members: Sequence[Member], secondary: Collection[str], target: Column, last: int
) -> Months:
    """The weighted mean of the members' paths up to the month `last`, and a mixture of their draws.

    Each path adds up to the published values, so their mean does too. A `secondary` member moves
    the mean, but its draws are left out.
    """
    drawn = [_drawn(member, target.levels.name, last) for member in members]
    months = max(draws.shape[1] for draws in drawn)
    # A member with fewer series may start later. It borrows the earlier months of another.
    longest = next(draws for draws in drawn if draws.shape[1] == months)
    weights = np.array([member.month_weight for member in members])
    shares = weights * [member.name not in secondary for member in members]
    shares = shares / shares.sum() if shares.any() else weights
    picks = mixture.picks(drawn, shares, DRAWS)
    means, mixed = [], []
    for draws, picked in zip(drawn, picks, strict=True):
        earlier = np.resize(longest, (len(draws), months))[:, : months - draws.shape[1]]
        draws = np.hstack([earlier, draws])
        means.append(draws.mean(axis=0))
        mixed.append(draws[picked])
    first, level, errors = last - months + 1, weights @ means, np.vstack(mixed) - shares @ means
    if target.width in NOISE_MEDIANS:
        published = target.last_months(target.levels.periods[-1:])[0] + 1 - first
        normals = scipy.special.ndtri((np.random.default_rng(0).permutation(DRAWS) + 0.5) / DRAWS)
        factors = NOISE_MEDIANS[target.width] * np.exp(NOISE_DEVIATION * normals)
        # The draws of a period that is missing in the target differ by more than noise.
        periods = (first + np.arange(published)) // target.width
        errors[:, np.flatnonzero(np.isin(periods, target.levels.periods))] *= factors[:, None]
    return Months(first, level, level + errors)


def month_weights(members: Sequence[Member], secondary: Collection[str], target: Column) -> Floats:
    """Equal weights for the members that have a `month_weight`, with one exception.

    That of a `secondary` member is lowered until it moves the others' monthly changes by no more
    than `MOST_INFLUENCE` of their size.
    """
    weights = np.array([member.month_weight for member in members], float)
    weights /= weights.sum()
    is_main = (weights > 0) & [member.name not in secondary for member in members]
    bounded = np.flatnonzero((weights > 0) & ~is_main).tolist()
    if not (is_main.any() and len(bounded)):
        return weights
    last = target.last_months(target.levels.periods[-1:])[0]
    paths = {
        index: np.diff(
            target.transform.rescale(_drawn(members[index], target.levels.name, last).mean(axis=0))
        )
        for index in np.flatnonzero(weights).tolist()
    }
    months = min(map(len, paths.values()))
    others = np.mean([paths[index][-months:] for index in np.flatnonzero(is_main).tolist()], axis=0)
    allowed = MOST_INFLUENCE * np.abs(others - np.median(others)).mean()
    for index in bounded:
        distance = np.abs(paths[index][-months:] - others).mean()
        if not weights[index] * distance <= allowed:
            weights[index] = np.nan_to_num(allowed / distance)
    weights[is_main] *= (1 - weights[bounded].sum()) / weights[is_main].sum()
    return weights


def _drawn(member: Member, name: str, last: int) -> Floats:
    model = member.model
    if model.frequency != "M":
        raise InputError(
            f"The member '{member.name}' does not estimate months. Give it `role: nowcast`."
        )
    end = calendar.period_of(model.transformed["time"].values[-1:], "M")[0]
    with as_member(member.name, quietly=True):
        draws = model.sample(member.fit, max(last - end, 0)).sel(series=name)
    return draws.values[:, calendar.period_of(draws["time"].values, "M") <= last]


def agreeing(months: Months, target: Column, nowcast: Callable[[Integers], Projection]) -> Months:
    """Scale the unpublished periods, so that their growth has the distribution of the `nowcast`.

    A draw keeps its rank in each period, and so the members' dependence between the periods.
    """
    width, published = target.width, target.levels.periods[-1]
    start = (published + 1) * width - months.first
    periods = published + 1 + np.arange((len(months.level) - start) // width)
    paths = np.vstack([months.level, months.draws])
    ahead = paths[:, start:].reshape(len(paths), len(periods), width)
    weights = weights_of(target.aggregation, width)
    before = np.full((len(paths), 1), target.levels.values[-1])
    totals = np.hstack([before, ahead @ weights])
    if not len(periods) or (totals[0] <= 0).any():
        return months
    projection = nowcast(periods)
    if not np.isfinite(projection.growth).all():
        return months
    growth = np.nan_to_num(growth_between(totals[:, :-1], totals[:, 1:]), nan=-np.inf)
    ranks = growth[1:].argsort(axis=0).argsort(axis=0)
    drawn = np.take_along_axis(mixture.quantiles(projection, len(ranks)), ranks, axis=0)
    wanted = before * np.exp(np.vstack([drawn.mean(axis=0), drawn]).cumsum(axis=1) / 100)
    # A draw that turned negative has no shape to keep, so it takes that of the mean.
    ahead = np.where((ahead > 0).all(axis=(1, 2), keepdims=True), ahead, ahead[0])
    shifts = np.log(wanted / (ahead @ weights)) @ _smoothest_spread(weights, len(periods))
    ahead = ahead * np.exp(shifts).reshape(ahead.shape)
    paths[:, start:] = (ahead * (wanted / (ahead @ weights))[..., None]).reshape(len(paths), -1)
    return Months(months.first, paths[0], paths[1:])


def _smoothest_spread(weights: Floats, periods: int) -> Floats:
    """(period, month): spreads each period's shift over the months without a step (Denton)."""
    months = np.arange(1.0, periods * len(weights) + 1)
    means = np.kron(np.eye(periods), weights / weights.sum())
    covariance = means @ np.minimum.outer(months, months)  # of a random walk from zero
    return np.linalg.solve(covariance @ means.T, covariance)
