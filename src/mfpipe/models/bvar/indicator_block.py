"""Draws of the indicators' VAR, given their complete path."""

from functools import cache

import numpy as np
import scipy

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
    ranking, count = starts.argsort(kind="stable"), order * size
    starts = starts[ranking]
    stacked = np.empty(lags.shape)
    np.multiply(lags[size:], weights, out=stacked[:count])
    np.multiply(lags[ranking], weights, out=stacked[count:])
    decay, own_lag, upper = _patterns(order, size)
    centre, precision = (own_lag * prior.autocorrelation)[:, ranking], decay / tightness

    # The prior's part of the moments of (lags, current values). Only the lower triangle is read.
    moment = np.zeros((count + size,) * 2, order="F")
    moment[count:, :count] = centre.T * precision
    own = prior.autocorrelation[ranking] ** 2
    scatter = own / tightness + (1 - own) * (prior.extra_freedom - 1)
    moment.ravel("K")[:: len(moment) + 1] = np.concatenate([precision, scatter])
    if prior.twins is not None:
        twins = prior.twins * (1 - prior.autocorrelation**2).mean()  # in the units of the shocks
        moment[count:, count:] += twins[np.ix_(ranking, ranking)]
        of_lags = np.kron(np.eye(order), prior.twins)
        moment[:count, :count] += of_lags
        moment[count:, :count] += (pull := centre.T @ of_lags)
        moment[count:, count:] += pull @ centre

    # Bartlett's factor, below the normals of the lags. A column becomes an equation's whitener.
    filters = random.standard_normal((count + size, size))
    filters[count:] *= upper
    freedom = prior.extra_freedom + periods - starts + np.arange(1, size + 1)
    filters[count:].ravel()[:: size + 1] = np.sqrt(random.chisquare(freedom))
    end = periods
    for start in sorted(set(starts.tolist()), reverse=True):
        moment = scipy.linalg.blas.dsyrk(
            1.0, stacked[:, start:end].T, 1.0, moment, 1, 1, overwrite_c=True
        )
        group, end = starts == start, start
        filters[:, group] = scipy.linalg.lapack.dtrtrs(cholesky(moment), filters[:, group], 1, 1)[0]

    distances = filters[:count] + centre @ filters[count:]
    squares = float(np.vdot(distances * decay[:, None], distances))
    tightness = float(prior.tightness.draw(random, distances.size, squares))
    inverse, _ = scipy.linalg.lapack.dtrtri(filters[count:])
    impact = inverse[:, ranking.argsort()]  # Σ = impact' impact
    slopes = -filters[:count] @ impact
    return slopes.reshape(order, size, size).transpose(0, 2, 1), impact.T @ impact, tightness


@cache
def _patterns(order: int, size: int) -> tuple[Floats, Floats, Floats]:
    """Each regressor's prior precision at a tightness of 1, the own first lags, and a triangle."""
    decay = np.repeat(np.arange(1.0, order + 1) ** 2, size)
    return decay, np.eye(order * size, size), np.tri(size).T
