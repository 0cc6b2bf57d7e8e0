"""The members' past errors on the user's own data, and the weights that follow from them.

Each past period is nowcast from the data that would have been out, by fits made before it. The
values are today's, so this is pseudo real time.

Each period is nowcast once, early or late in it, with each series as late as it is today. The
weights are positive and add up to one. They shrink towards equal shares, of which a secondary
member has a half. Old and wild periods count for less.

On the data that docs/ensemble.md lists, a factor model in place of Fernández with 8 periods of
shrinkage did worse. An AR(1) member, a shorter memory, a correction for past bias and
`outliers: 10` gave no steady gain.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from mfpipe.arrays import Floats, Integers
from mfpipe.data import calendar
from mfpipe.data.dataset import Series
from mfpipe.data.growth import growth_between
from mfpipe.errors import InputError
from mfpipe.models.common.projection import Projection
from mfpipe.models.ensemble import members, mixture

FITS = 2  # of each member, over the past periods
# How far the earliest indicator has come, in thirds of a period from its end. Periods take turns.
HORIZONS = (0, -2, 1, -1, 0)
FEWEST_PERIODS = 12  # of the target, before the first past fit
FEWEST_MONTHS = 24  # an indicator with fewer sits out a past fit
HALF_LIFE = 20  # periods after which an error counts half
PRIOR_WEIGHTS_COUNT, UNIT_SPREAD_COUNT = 24.0, 10.0  # each prior is worth so many periods
WILDEST = 12.0  # a period's squared errors count up to so many times the median period's
LARGEST_SURPRISE = 3.5  # in mean absolute deviations


class Record(NamedTuple):
    periods: Integers
    errors: Floats  # (period, member): the nowcast less the outcome, as 100·Δlog
    projections: list[list[Projection]]  # by period, then by member


def _last_months(column: Series) -> Integers:
    return calendar.period_of(calendar.last_day(column.periods, column.frequency), "M")


def known_for(columns: Sequence[Series], period: int) -> list[Series]:
    """The data while the target's `period` was open. Each series is as late as it is today."""
    target, ends = columns[0], [_last_months(column) for column in columns]
    width = calendar.MONTHS_IN[target.frequency]
    month = (period + 1) * width - 1 + round(HORIZONS[period % len(HORIZONS)] * width / 3)
    today, known = max(months[-1] for months in ends), [target.where(target.periods < period)]
    for column, months in zip(columns[1:], ends[1:], strict=True):
        last = month - (today - months[-1])
        if calendar.MONTHS_IN.get(column.frequency, 1) >= width > 1:
            # A slow series comes out with the target, unless it is ahead of it today.
            last = month if months[-1] > ends[0][-1] else period * width - 1
            last -= max(ends[0][-1] - months[-1], 0)
        known.append(column.where(months <= last))
    return known


def past_record(
    recipes: Mapping[str, members.Recipe],
    columns: Sequence[Series],
    shared: Mapping[str, Any],
    count: int,
) -> Record:
    """Of the target's last `count` periods, or as many as all the members can nowcast."""
    target = columns[0]
    growth = growth_between(target.values[:-1], target.values[1:])
    usable = np.isfinite(growth) & (np.diff(target.periods) == 1)
    usable &= ~calendar.in_windows(
        target.periods[1:], target.frequency, shared["exclude"], "exclude"
    )
    usable[: max(FEWEST_PERIODS, len(growth) // 3, len(growth) - count)] = False
    periods, errors, projections = [], [], []
    for block in filter(len, np.array_split(np.flatnonzero(usable), FITS)):
        try:
            made = _nowcasts(recipes, columns, shared, target.periods[1:][block])
        except InputError:  # the data were still too few for one of the members
            continue
        for index, nowcasts in zip(block, made, strict=True):
            means = np.array([nowcast.growth[:, 0].mean() for nowcast in nowcasts])
            if np.isfinite(means).all():
                periods.append(target.periods[index + 1])
                errors.append(means - growth[index])
                projections.append(nowcasts)
    return Record(np.array(periods, np.int64), np.reshape(errors, (-1, len(recipes))), projections)


def _nowcasts(
    recipes: Mapping[str, members.Recipe],
    columns: Sequence[Series],
    shared: Mapping[str, Any],
    periods: Integers,
) -> list[list[Projection]]:
    first = known_for(columns, periods[0])
    long_enough = [first[0]] + [
        column
        for column in first[1:]
        if len(column.values) > 3
        and np.ptp(_last_months(column)) >= FEWEST_MONTHS
        and np.ptp(column.values) > 0
    ]
    with members.as_member("", quietly=True):
        fits = [
            members.fitted(members.build(r, long_enough, shared, rough=True))
            for r in recipes.values()
        ]
        return [
            [
                members.rebuild(recipe, fit, known).distribution(fit, np.array([period]))
                for recipe, fit in zip(recipes.values(), fits, strict=True)
            ]
            for period in periods
            for known in [_at_least(known_for(columns, period), first)]
        ]


def _at_least(known: Sequence[Series], before: Sequence[Series]) -> list[Series]:
    """An early horizon must not take back what the fit had already seen."""
    return [
        max(pair, key=lambda column: len(column.values)) for pair in zip(known, before, strict=True)
    ]


def _importance(record: Record) -> Floats:
    return 0.5 ** ((record.periods.max() - record.periods) / HALF_LIFE)


def learnt_weights(record: Record, shares: Floats) -> Floats:
    """Least squares for weights that are positive and add up to one, shrunk towards `shares`.

    A period with very large errors, as in 2020, counts as much as several, but does not decide.
    """
    errors, shares = record.errors, shares / shares.sum()
    if not len(errors) or not np.ptp(errors, axis=1).any():
        return shares
    squares = (errors**2).mean(axis=1)
    scale = np.sqrt(np.maximum(squares, WILDEST * np.median(squares)) + 1e-300)
    errors = errors / scale[:, None]
    disagreement = errors.var(axis=1, ddof=1).mean()
    prior = np.sqrt(PRIOR_WEIGHTS_COUNT * disagreement) * np.eye(len(shares))
    adding_up = np.full((1, len(shares)), 1e4)
    design = np.vstack([errors * np.sqrt(_importance(record))[:, None], prior, adding_up])
    wanted = np.concatenate([np.zeros(len(errors)), prior @ shares, adding_up[0, :1]])
    weights = scipy.optimize.nnls(design, wanted)[0]
    return weights / weights.sum()


def learnt_spread(record: Record, weights: Floats) -> float:
    """The size of the pool's past errors, over the size that it expected, shrunk towards one."""
    if not len(record.periods):
        return 1.0
    surprises = []
    for errors, projections in zip(record.errors, record.projections, strict=True):
        points = mixture.quantiles(mixture.pool(projections, weights, 1.0), 200)
        surprises.append(abs(errors @ weights) / np.abs(points - points.mean()).mean())
    importance = _importance(record)
    total = importance @ np.minimum(surprises, LARGEST_SURPRISE)
    return float((total + UNIT_SPREAD_COUNT) / (importance.sum() + UNIT_SPREAD_COUNT))
