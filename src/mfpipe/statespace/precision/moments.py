"""Kernels for expected products of a path with its lags: all that EM and the score need.

Xₜ stacks (xₜ, …, xₜ₋ₚ), with zeros before the first period. `covariance` is the band of the
covariance of the free values z; the other arguments are as in `kernels`.
"""

import numpy as np
from numpy import uint64

from mfpipe.arrays import Floats, Integers
from mfpipe.statespace.jit import kernel


@kernel
def summed_moment(
    mean: Floats,
    order: int,
    covariance: Floats,
    depth: Integers,
    start: Integers,
    shape: Integers,
    series: Integers,
    length: Integers,
    values: Floats,
) -> Floats:
    """Σₜ E[Xₜ Xₜ'].

    Only the first block row is summed. Each later block is the one above and to the left of it,
    less the last period's term.
    """
    size, periods = mean.shape
    moment = np.zeros(((order + 1) * size, (order + 1) * size))
    for now in range(size):
        for lag in range(min(order + 1, periods)):
            for past in range(size):
                recent, lagged = mean[now, lag:], mean[past]
                total = 0.0
                for t in range(uint64(len(recent))):
                    total += recent[t] * lagged[t]
                moment[now, lag * size + past] = total

    # First sum the covariances of all pairs of basis vectors with the same shapes and distance.
    shapes, reach = len(series), values.shape[1] + order
    pooled = np.zeros((shapes, reach * shapes))
    position = np.empty(len(start), np.uint64)  # in a row of `pooled`, counted from period 0
    for vector in range(len(start)):
        position[vector] = start[vector] * shapes + shape[vector]
    for j in range(uint64(len(start))):
        early, origin = uint64(shape[j]), uint64(start[j] * shapes)
        pooled[early, early] += covariance[j, 0] / 2  # each pair is counted both ways below
        for r in range(uint64(1), uint64(depth[j] + 1)):
            cell = position[j + r] - origin
            if cell < uint64(reach * shapes):
                pooled[early, cell] += covariance[j, r]
    for one in range(shapes):
        for pair in range(reach * shapes):
            if pooled[one, pair] == 0.0:
                continue
            apart, other = divmod(pair, shapes)
            for u in range(length[one]):
                for v in range(length[other]):
                    term = pooled[one, pair] * values[one, u] * values[other, v]
                    lag = apart + v - u
                    if 0 <= lag <= order:
                        moment[series[other], lag * size + series[one]] += term
                    if 0 <= -lag <= order:
                        moment[series[one], -lag * size + series[other]] += term

    last = window_moment(
        mean, periods - 1, order, covariance, depth, start, shape, series, length, values
    )
    for row in range(len(moment)):
        for column in range(row, len(moment)):
            if row >= size:
                above = (row - size, column - size)
                moment[row, column] = moment[above] - last[above]
            moment[column, row] = moment[row, column]
    return moment


@kernel
def window_moment(
    mean: Floats,
    newest: int,
    width: int,
    covariance: Floats,
    depth: Integers,
    start: Integers,
    shape: Integers,
    series: Integers,
    length: Integers,
    values: Floats,
) -> Floats:
    """The second moment of `width` periods stacked, from period `newest` backwards."""
    size = len(mean)
    stacked = np.zeros(width * size)
    for lag in range(min(width, newest + 1)):
        for variable in range(size):
            stacked[lag * size + variable] = mean[variable, newest - lag]
    moment = np.empty((width * size, width * size))
    for row in range(width * size):
        for column in range(uint64(width * size)):
            moment[row, column] = stacked[row] * stacked[column]

    for j in range(len(start)):
        if not newest - width - values.shape[1] < start[j] <= newest:
            continue
        for i in range(j, j + depth[j] + 1):
            for u in range(length[shape[j]]):
                for v in range(length[shape[i]]):
                    lag_j, lag_i = newest - start[j] - u, newest - start[i] - v
                    if 0 <= lag_j < width and 0 <= lag_i < width:
                        term = covariance[j, i - j] * values[shape[j], u] * values[shape[i], v]
                        row, col = lag_j * size + series[shape[j]], lag_i * size + series[shape[i]]
                        moment[row, col] += term
                        if i != j:
                            moment[col, row] += term
    return moment
