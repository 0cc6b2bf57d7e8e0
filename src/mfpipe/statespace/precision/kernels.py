"""Kernels that apply H, which whitens a path, and B, the basis of its free values.

Paths are (series, time), so that the inner loops run along time and vectorise. The arguments
`start`, `shape`, `series`, `length` and `values` are the fields of `NullBasis`; `filters` is that
of `Process`; `weights(series, time)` multiplies the shocks, and is empty if they are all one.
"""

import numpy as np
from numpy import uint64

from mfpipe.arrays import Floats, Integers
from mfpipe.statespace.jit import kernel
from mfpipe.statespace.precision.assembly import assemble as assemble
from mfpipe.statespace.precision.assembly import assemble_by_shapes


@kernel
def whiten(filters: Floats, weights: Floats, path: Floats) -> Floats:
    """The shocks H x."""
    size, periods = path.shape
    order, head = filters.shape[2] // size - 1, min(len(filters) - 1, periods)
    padded = np.empty((size, order + periods))
    for series in range(size):
        for t in range(order):
            padded[series, t] = 0.0
        for t in range(uint64(periods)):
            padded[series, uint64(order) + t] = path[series, t]
    shocks = np.zeros((size, periods))
    cells, origins = padded.ravel(), np.empty(filters.shape[2], np.uint64)
    for lag in range(order + 1):
        for series in range(size):
            origins[lag * size + series] = series * (order + periods) + order - lag
    # In a VAR nearly every equation has every term, so two equations can share each read.
    zeros = 0
    for equation in range(size):
        for column in range(filters.shape[2]):
            zeros += filters[-1, equation, column] == 0.0
    paired = size - size % 2 if 4 * zeros < size * filters.shape[2] else 0
    for equation in range(0, paired, 2):
        one, other = shocks[equation], shocks[equation + 1]
        _add_rows_to_both(one, other, filters[-1, equation : equation + 2], cells, origins)
    for equation in range(size):
        if equation >= paired:
            _add_rows(shocks[equation], filters[-1, equation], cells, origins)
        for t in range(head):
            total = 0.0
            for column in range(len(origins)):
                total += filters[t, equation, column] * cells[origins[column] + uint64(t)]
            shocks[equation, t] = total
        for t in range(weights.shape[1]):
            shocks[equation, t] *= weights[equation, t]
    return shocks


@kernel
def _add_rows(target: Floats, factors: Floats, cells: Floats, origins: Integers) -> None:
    """Add Σₖ factors[k] · cells[origins[k]:] to `target`.

    Zero factors are skipped. The others are added four at a time, to save reads and writes.
    """
    a = b = c = waiting = 0
    for d in range(len(factors)):
        if factors[d] == 0.0:
            continue
        if waiting < 3:
            a, b, c, waiting = d, a, b, waiting + 1
            continue
        w, x, y, z = origins[a], origins[b], origins[c], origins[d]
        p, q, r, s = factors[a], factors[b], factors[c], factors[d]
        for t in range(uint64(len(target))):
            target[t] += p * cells[w + t] + q * cells[x + t] + r * cells[y + t] + s * cells[z + t]
        waiting = 0
    for _ in range(waiting):
        w, p = origins[a], factors[a]
        for t in range(uint64(len(target))):
            target[t] += p * cells[w + t]
        a, b = b, c


@kernel
def _add_rows_to_both(
    one: Floats, other: Floats, factors: Floats, cells: Floats, origins: Integers
) -> None:
    """`_add_rows` for two targets, with a row of `factors` for each."""
    count = len(origins)
    for a in range(0, count, 4):
        b, c, d = min(a + 1, count - 1), min(a + 2, count - 1), min(a + 3, count - 1)
        w, x, y, z = origins[a], origins[b], origins[c], origins[d]
        p, e = factors[0, a], factors[1, a]
        q, f = factors[0, b] * (b > a), factors[1, b] * (b > a)
        r, g = factors[0, c] * (c > b), factors[1, c] * (c > b)
        s, h = factors[0, d] * (d > c), factors[1, d] * (d > c)
        for t in range(uint64(len(one))):
            wt, xt, yt, zt = cells[w + t], cells[x + t], cells[y + t], cells[z + t]
            one[t] += p * wt + q * xt + r * yt + s * zt
            other[t] += e * wt + f * xt + g * yt + h * zt


@kernel
def pull(
    filters: Floats,
    weights: Floats,
    shocks: Floats,
    start: Integers,
    shape: Integers,
    series: Integers,
    length: Integers,
    values: Floats,
) -> Floats:
    """−B'H' shocks: the gradient of the log-density in the free values."""
    size, periods = shocks.shape
    order, head = filters.shape[2] // size - 1, min(len(filters) - 1, periods)
    padded = np.empty((size, periods + order))
    for equation in range(size):
        for t in range(periods, periods + order):
            padded[equation, t] = 0.0
        for t in range(uint64(periods)):
            padded[equation, t] = shocks[equation, t]
        for t in range(weights.shape[1]):
            padded[equation, t] *= weights[equation, t]
    slopes = np.zeros((size, periods))
    for t in range(head):  # the first periods have different filters
        for equation in range(size):
            for column in range(min(t + 1, order + 1) * size):
                effect = filters[t, equation, column] * padded[equation, t]
                slopes[column % size, t - column // size] -= effect
            padded[equation, t] = 0.0

    origins, factors = np.empty(filters.shape[2], np.uint64), np.empty(filters.shape[2])
    for lag in range(order + 1):
        for equation in range(size):
            origins[lag * size + equation] = equation * (periods + order) + lag
    for kind, variable in enumerate(series):
        if kind == 0 or variable != series[kind - 1]:  # shapes are sorted by series
            for lag in range(order + 1):
                for equation in range(size):
                    factors[lag * size + equation] = -filters[-1, equation, lag * size + variable]
            _add_rows(slopes[variable], factors, padded.ravel(), origins)
    result = np.empty(len(start))
    for vector in range(uint64(len(start))):
        vector_shape, first_period = uint64(shape[vector]), uint64(start[vector])
        total = 0.0
        for step in range(uint64(length[vector_shape])):
            total += (
                values[vector_shape, step]
                * slopes[uint64(series[vector_shape]), first_period + step]
            )
        result[vector] = total
    return result


@kernel
def displace(
    path: Floats,
    amounts: Floats,
    start: Integers,
    shape: Integers,
    series: Integers,
    length: Integers,
    values: Floats,
) -> Floats:
    """path + B amounts."""
    result = path.copy()
    for vector in range(uint64(len(start))):
        kind, first_period = uint64(shape[vector]), uint64(start[vector])
        for step in range(uint64(length[kind])):
            result[uint64(series[kind]), first_period + step] += (
                amounts[vector] * values[kind, step]
            )
    return result


@kernel
def log_determinant(filters: Floats, weights: Floats, periods: int) -> float:
    """log |det H|, over the equations that are not left out."""
    total = 0.0
    for equation in range(len(weights)):
        for t in range(weights.shape[1]):
            total += np.log(weights[equation, t])
    for t in range(min(len(filters), periods)):
        repeats = periods - t if t == len(filters) - 1 else 1
        for equation in range(filters.shape[1]):
            if filters[t, equation, equation] != 0.0:
                total += repeats * np.log(abs(filters[t, equation, equation]))
    return total


@kernel
def sum_of_squares(shocks: Floats) -> float:
    total = 0.0
    flat = shocks.ravel()
    for cell in range(uint64(len(flat))):
        total += flat[cell] * flat[cell]
    return total


def quadratic(
    filters: Floats,
    known: Floats,
    start: Integers,
    shape: Integers,
    series: Integers,
    length: Integers,
    values: Floats,
) -> tuple[Floats, Integers, Floats, float, float]:
    """The log-density in z: K and its depths; the slope and the sum of squared shocks at z = 0;
    and log |det H|."""
    band = assemble_by_shapes(filters, known.shape[1], start, shape, series, length, values)
    return band + _at_zero(filters, known, start, shape, series, length, values)


@kernel
def _at_zero(
    filters: Floats,
    known: Floats,
    start: Integers,
    shape: Integers,
    series: Integers,
    length: Integers,
    values: Floats,
) -> tuple[Floats, float, float]:
    unweighted, periods = np.empty((0, 0)), known.shape[1]
    shocks = whiten(filters, unweighted, known)
    slope = pull(filters, unweighted, shocks, start, shape, series, length, values)
    return slope, sum_of_squares(shocks), log_determinant(filters, unweighted, periods)
