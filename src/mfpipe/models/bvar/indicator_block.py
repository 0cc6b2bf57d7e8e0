"""Draws of the indicators' VAR, given their complete path."""

from functools import cache

import numpy as np
from scipy.linalg import blas, lapack

from mfpipe.arrays import Floats, Integers
from mfpipe.models.bvar.prior import Prior
from mfpipe.statespace.process import cholesky


def draw_indicator_var(
    lags: Floats,
    weights: Floats,
    order: int,
    tightness: float,
    prior: Prior,
    random: np.random.Generator,
    starts: Integers | None = None,
) -> tuple[Floats, Floats, float]:
    """`phi` and Σ from their posterior, and then the squared tightness.

    `lags` stacks the path and its lags, as `stack_lags` returns them. Each series' equation begins
    in its period of `starts`.

    Regress each series on the lags and on the series that start before it. Under a
    normal–inverse-Wishart prior these regressions are independent, so each can have its own sample
    (Anderson, 1957).
    """
    size, periods = len(lags) // (order + 1), lags.shape[1]
    starts = np.zeros(size, np.int64) if starts is None else starts
    ranking, count = np.argsort(starts, kind="stable"), order * size
    starts = starts[ranking]
    stacked = np.concatenate([lags[size:], lags[ranking]]) * weights
    decay, own_lag = _minnesota(order, size)
    centre, precision = (own_lag * prior.autocorrelation)[:, ranking], decay / tightness

    # The prior's part of the moments of (lags, current values). Only the lower triangle is read.
    moment = np.zeros((count + size,) * 2, order="F")
    moment[count:, :count] = centre.T * precision
    own = prior.autocorrelation[ranking] ** 2
    scatter = own / tightness + (1 - own) * (prior.extra_freedom - 1)
    np.fill_diagonal(moment, np.concatenate([precision, scatter]))
    if prior.twins is not None:
        twins = prior.twins * (1 - prior.autocorrelation**2).mean()  # in the units of the shocks
        moment[count:, count:] += twins[np.ix_(ranking, ranking)]
        of_lags = np.kron(np.eye(order), prior.twins)
        moment[:count, :count] += of_lags
        moment[count:, :count] += (pull := centre.T @ of_lags)
        moment[count:, count:] += pull @ centre

    # Bartlett's factor, below the normals of the lags. A column becomes an equation's whitener.
    filters = random.standard_normal((count + size, size))
    filters[count:] = np.triu(filters[count:])
    freedom = prior.extra_freedom + periods - starts + np.arange(1, size + 1)
    np.fill_diagonal(filters[count:], np.sqrt(random.chisquare(freedom)))
    end = periods
    for start in sorted(set(starts.tolist()), reverse=True):
        moment = blas.dsyrk(1.0, stacked[:, start:end].T, 1.0, moment, 1, 1, overwrite_c=True)
        group, end = starts == start, start
        filters[:, group] = lapack.dtrtrs(cholesky(moment), filters[:, group], 1, 1)[0]

    distances = filters[:count] + centre @ filters[count:]
    squares = float(np.vdot(distances * decay[:, None], distances))
    tightness = float(prior.tightness.draw(random, distances.size, squares))
    impact = lapack.dtrtri(filters[count:])[0][:, np.argsort(ranking)]  # Σ = impact' impact
    slopes = -filters[:count] @ impact
    return slopes.reshape(order, size, size).transpose(0, 2, 1), impact.T @ impact, tightness


@cache
def _minnesota(order: int, size: int) -> tuple[Floats, Floats]:
    """Each regressor's prior precision at a tightness of 1, and where the own first lags are."""
    return np.repeat(np.arange(1.0, order + 1) ** 2, size), np.eye(order * size, size)
