"""Kernels for the precision K = B'H'HB of the free values, where H whitens a path.

Paths are (series, time), so that the inner loops run along time and vectorise. The arguments
`start`, `shape`, `series`, `length` and `values` are the fields of `NullBasis`; `filters` is that
of `Process`; `weights(series, time)` multiplies the shocks, and is empty if they are all one.
"""

import numpy as np
from numpy import uint64

from mfpipe.arrays import Floats, Integers
from mfpipe.statespace.jit import kernel


@kernel
def whiten(filters: Floats, weights: Floats, path: Floats) -> Floats:
    """The shocks H x."""
    size, periods = path.shape
    order, head = filters.shape[2] // size - 1, min(len(filters) - 1, periods)
    padded = np.zeros((size, order + periods))
    for series in range(size):
        for t in range(uint64(periods)):
            padded[series, uint64(order) + t] = path[series, t]
    shocks = np.zeros((size, periods))
    rows, offsets = np.empty(filters.shape[2], np.int64), np.empty(filters.shape[2], np.int64)
    for column in range(filters.shape[2]):
        rows[column], offsets[column] = column % size, order - column // size
    for equation in range(size):
        _add_rows(shocks[equation], filters[-1, equation], padded, rows, offsets)
        for t in range(head):
            total = 0.0
            for column in range(len(rows)):
                total += filters[t, equation, column] * padded[rows[column], offsets[column] + t]
            shocks[equation, t] = total
        for t in range(weights.shape[1]):
            shocks[equation, t] *= weights[equation, t]
    return shocks


@kernel
def _add_rows(
    target: Floats, factors: Floats, source: Floats, rows: Integers, offsets: Integers
) -> None:
    """Add Σₖ factors[k] · source[rows[k], offsets[k]:] to `target`.

    Zero factors are skipped. The others are added four at a time, to save reads and writes.
    """
    a = b = c = waiting = 0
    for d in range(len(factors)):
        if factors[d] == 0.0:
            continue
        if waiting < 3:
            a, b, c, waiting = d, a, b, waiting + 1
            continue
        w, x = source[rows[a], offsets[a] :], source[rows[b], offsets[b] :]
        y, z = source[rows[c], offsets[c] :], source[rows[d], offsets[d] :]
        on_w, on_x, on_y, on_z = factors[a], factors[b], factors[c], factors[d]
        for t in range(uint64(len(target))):
            target[t] += on_w * w[t] + on_x * x[t] + on_y * y[t] + on_z * z[t]
        waiting = 0
    for _ in range(waiting):
        w, on_w = source[rows[a], offsets[a] :], factors[a]
        for t in range(uint64(len(target))):
            target[t] += on_w * w[t]
        a, b = b, c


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
    padded = np.zeros((size, periods + order))
    for equation in range(size):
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

    rows, lags = np.empty(filters.shape[2], np.int64), np.empty(filters.shape[2], np.int64)
    for term in range(len(rows)):
        rows[term], lags[term] = term % size, term // size
    factors = np.empty(len(rows))
    for kind, variable in enumerate(series):
        if kind == 0 or variable != series[kind - 1]:  # shapes are sorted by series
            for term in range(len(rows)):
                factors[term] = -filters[-1, rows[term], lags[term] * size + variable]
            _add_rows(slopes[variable], factors, padded, rows, lags)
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


def assemble(
    filters: Floats, weights: Floats, periods: int, *moves: np.ndarray
) -> tuple[Floats, Integers]:
    """K and its depths, as `banded` stores them. `moves` are the fields of `NullBasis`.

    Entry (i, j) is the inner product of the shocks that basis vectors i and j cause.
    """
    if weights.size:
        return _assemble_by_shocks(filters, weights, *moves)
    return _assemble_by_shapes(filters, periods, *moves)


@kernel
def _assemble_by_shapes(
    filters: Floats,
    periods: int,
    start: Integers,
    shape: Integers,
    series: Integers,
    length: Integers,
    values: Floats,
) -> tuple[Floats, Integers]:
    """Away from the sample's ends an entry depends only on the two shapes and their distance."""
    size, shapes = filters.shape[1], len(series)
    lags = np.empty(size, np.int64)
    lags[:] = max(filters.shape[2] // size - 1, 1)  # moments need covariances across all lags
    band, depth, spans = _empty_band(lags, start, shape, series, length)
    responses, row = _responses(filters, start, shape, series, values)

    reach = responses.shape[1] // size
    pooling = shapes * shapes * reach <= band.size
    products = np.zeros((shapes if pooling else 0, reach * shapes))
    for early in range(len(products)):
        for distance in range(spans[early]):
            for late in range(shapes):
                products[early, distance * shapes + late] = _overlap(
                    responses, early, late, distance * size, spans[early] * size
                )
    position = np.empty(len(start), np.uint64)  # in a row of `products`, counted from period 0
    for vector in range(len(start)):
        position[vector] = start[vector] * shapes + shape[vector]

    for j in range(uint64(len(start))):
        span = min(spans[shape[j]], periods - start[j])
        if pooling and row[j] < shapes and span == spans[shape[j]]:
            kind, origin = uint64(row[j]), uint64(start[j] * shapes)
            for r in range(uint64(depth[j] + 1)):
                band[j, r] = products[kind, position[j + r] - origin]
        else:
            for r in range(uint64(depth[j] + 1)):
                shift = (start[j + r] - start[j]) * size
                band[j, r] = _overlap(responses, row[j], row[j + r], shift, span * size)
    return band, depth


@kernel
def _overlap(responses: Floats, early: int, late: int, shift: int, stop: int) -> float:
    """The inner product of two responses, of which the late one starts `shift` cells on."""
    total = 0.0
    for cell in range(uint64(max(stop - shift, 0))):
        total += responses[early, uint64(shift) + cell] * responses[late, cell]
    return total


@kernel
def _assemble_by_shocks(
    filters: Floats,
    weights: Floats,
    start: Integers,
    shape: Integers,
    series: Integers,
    length: Integers,
    values: Floats,
) -> tuple[Floats, Integers]:
    """With weights, every period differs. Only basis vectors that share a shock are paired."""
    size, periods = weights.shape
    # Weighted paths are only drawn, and need no covariances beyond each series' own lags.
    band, depth, _ = _empty_band(_longest_lags(filters), start, shape, series, length)
    responses, row = _responses(filters, start, shape, series, values)
    # Most of a response is zero: list the cells that are not.
    cells, counts = np.empty(responses.shape, np.uint64), np.zeros(len(responses), np.int64)
    for kind in range(len(responses)):
        for cell in range(responses.shape[1]):
            if responses[kind, cell] != 0.0:
                cells[kind, counts[kind]] = cell
                counts[kind] += 1
    squares = np.zeros(periods * size + responses.shape[1])  # in the order of the responses
    for equation in range(size):
        for t in range(uint64(periods)):
            squares[t * uint64(size) + uint64(equation)] = weights[equation, t] ** 2

    # For each shock, a linked list of the basis vectors so far that cause it. Entry 0 ends a list.
    latest, room = np.zeros(len(squares), np.uint32), 1
    for kind in row:
        room += counts[kind]
    before, vectors, effects = np.empty(room, np.uint32), np.empty(room, np.uint32), np.empty(room)
    entries = uint64(0)
    for vector in range(uint64(len(start))):
        response, origin = uint64(row[vector]), uint64(start[vector] * size)
        for k in range(uint64(counts[response])):
            shock, effect = origin + cells[response, k], responses[response, cells[response, k]]
            entries += uint64(1)
            before[entries], vectors[entries], effects[entries] = latest[shock], vector, effect
            latest[shock], entry, weighted = entries, entries, effect * squares[shock]
            while entry:
                band[vectors[entry], vector - vectors[entry]] += weighted * effects[entry]
                entry = uint64(before[entry])
    return band, depth


@kernel
def _longest_lags(filters: Floats) -> Integers:
    """The last lag at which each series enters any equation; at least 1."""
    size = filters.shape[1]
    lags = np.empty(size, np.int64)
    lags[:] = 1
    for period in range(len(filters)):
        for equation in range(size):
            for column in range(filters.shape[2]):
                if filters[period, equation, column] != 0.0:
                    lags[column % size] = max(lags[column % size], column // size)
    return lags


@kernel
def _empty_band(
    lags: Integers, start: Integers, shape: Integers, series: Integers, length: Integers
) -> tuple[Floats, Integers, Integers]:
    """A band of zeros, its depths, and the number of periods in which each shape causes shocks."""
    spans = np.empty(len(series), np.int64)
    for kind in range(len(series)):
        spans[kind] = length[kind] + lags[series[kind]]
    depth = np.empty(len(start), np.int64)
    last = deepest = 0
    for vector in range(len(start)):
        beyond = start[vector] + spans[shape[vector]]
        last = max(last, vector)
        while last + 1 < len(start) and start[last + 1] < beyond:
            last += 1
        depth[vector] = last - vector
        deepest = max(deepest, last - vector)
    return np.zeros((len(start), deepest + 1)), depth, spans


@kernel
def _responses(
    filters: Floats, start: Integers, shape: Integers, series: Integers, values: Floats
) -> tuple[Floats, Integers]:
    """The shocks H b of the basis vectors b, flattened from (period, equation); and each b's row.

    There is a row for each shape, and then one for each vector under the filters of the start.
    """
    size, head = filters.shape[1], len(filters) - 1
    row, early = np.empty(len(start), np.int64), 0
    for vector in range(len(start)):
        early += start[vector] < head
        row[vector] = len(series) + vector if start[vector] < head else shape[vector]
    reach = values.shape[1] + max(filters.shape[2] // size - 1, 1)
    responses = np.zeros((len(series) + early, reach * size))
    for kind in range(len(series)):
        _respond(responses[kind], filters, series[kind], values[kind], head)
    for vector in range(early):
        kind = shape[vector]
        _respond(responses[row[vector]], filters, series[kind], values[kind], start[vector])
    return responses, row


@kernel
def _respond(response: Floats, filters: Floats, series: int, values: Floats, start: int) -> None:
    """Add the shocks that a basis vector causes, period by period from its start."""
    size = filters.shape[1]
    for step in range(len(values)):
        for lag in range(filters.shape[2] // size):
            current = min(start + step + lag, len(filters) - 1)
            for equation in range(size):
                coefficient = filters[current, equation, lag * size + series]
                response[(step + lag) * size + equation] += coefficient * values[step]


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


@kernel
def quadratic(
    filters: Floats,
    known: Floats,
    start: Integers,
    shape: Integers,
    series: Integers,
    length: Integers,
    values: Floats,
) -> tuple[Floats, Integers, Floats, float, float]:
    """The log-density in z, in one call: K and its depths; the slope and the sum of squared
    shocks at z = 0; and log |det H|."""
    unweighted, periods = np.empty((0, 0)), known.shape[1]
    band, depth = _assemble_by_shapes(filters, periods, start, shape, series, length, values)
    shocks = whiten(filters, unweighted, known)
    slope = pull(filters, unweighted, shocks, start, shape, series, length, values)
    return band, depth, slope, sum_of_squares(shocks), log_determinant(filters, unweighted, periods)
