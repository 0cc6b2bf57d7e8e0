"""Indicators that start late.

Drawing all the months before a start would be slow, and the draws would hold the coefficients
where they are. So those months are fixed at a *backcast*, the series' regression on the indicators
that started before it, and the series' own equation begins only with its data. The other equations
then keep the coefficients that they would have with complete data (regression calibration).

What a backcast misses goes into the slow series' own shock, whose era scales follow it.
"""

import numpy as np

from mfpipe.arrays import Floats, Integers
from mfpipe.models.monthly.data import MonthlyData
from mfpipe.statespace.precision.observations import Observations

LATE = 6  # up to this many months before a start are drawn, like any missing value
RIDGE = 10.0  # in months, plus one for each regressor
CLIP = 4.0  # standard deviations, so that a few months do not determine a backcast


def first_months(data: MonthlyData) -> Integers:
    """(indicator,): the row in which each indicator's equation begins."""
    first = np.isnan(data.values).argmin(axis=0)
    first[data.estimated] = 0  # a monthly target's early months are wanted
    return np.where(first > LATE, first, 0)[~data.slow]


def backcast(indicators: Floats, starts: Integers) -> Floats:
    """The standardised `indicators(time, series)`, with the months before `starts` filled in."""
    filled = indicators.copy()
    for start in np.unique(starts[starts > 0]):
        earlier = np.nan_to_num(filled[:, starts < start])
        for index in np.flatnonzero(starts == start):
            seen = ~np.isnan(indicators[:, index])
            regressors = earlier[seen].clip(-CLIP, CLIP)
            ridge = (RIDGE + earlier.shape[1]) * np.eye(earlier.shape[1])
            slopes = np.linalg.solve(
                regressors.T @ regressors + ridge,
                regressors.T @ indicators[seen, index].clip(-CLIP, CLIP),
            )
            filled[:start, index] = earlier[:start] @ slopes
    return filled


def with_backcast(
    observations: Observations, rows: Integers, starts: Integers, filled: Floats
) -> Observations:
    """Fix the path's `rows` before their `starts` at the values of `filled(time, series)`."""
    known, moves = observations.known.copy(), observations.moves
    first_free = np.zeros(len(known), np.int64)
    first_free[rows] = starts
    for row, start, values in zip(rows, starts, filled.T, strict=True):
        known[row, :start] = values[:start]
    kept = moves.start >= first_free[moves.series[moves.shape]]
    return keep_moves(observations.with_known(known), np.flatnonzero(kept))


def keep_moves(observations: Observations, kept: Integers) -> Observations:
    """Fix at zero all the free values but those numbered in `kept`."""
    moves, precision = observations.moves, observations.precision
    return observations._replace(
        moves=moves._replace(start=moves.start[kept], shape=moves.shape[kept]),
        levels={
            row: level._replace(loadings=level.loadings[:, kept])
            for row, level in observations.levels.items()
        },
        precision=precision[kept] if len(precision) else precision,
    )
