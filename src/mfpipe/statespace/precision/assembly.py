"""Kernels that assemble the precision K = B'H'HB of the free values, as a band.

The arguments are as in `kernels`.
"""

import numpy as np
from numpy import uint64

from mfpipe.arrays import Floats, Integers
from mfpipe.statespace.jit import kernel

LONGEST_CYCLE = 200  # in basis vectors


def assemble(
    filters: Floats, weights: Floats, periods: int, *moves: np.ndarray
) -> tuple[Floats, Integers]:
    """K and its depths, as `banded` stores them. `moves` are the fields of `NullBasis`.

    Entry (i, j) is the inner product of the shocks that basis vectors i and j cause.
    """
    if weights.size:
        return _assemble_by_shocks(filters, weights, *moves)
    return assemble_by_shapes(filters, periods, *moves)


@kernel
def assemble_by_shapes(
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
    for vector in range(uint64(len(start))):
        position[vector] = start[vector] * shapes + shape[vector]

    cycle, first, stop = _repeating_vectors(position, shape)
    # Between these, a row is like the one a cycle before: it reaches neither end of the sample.
    first = max(first, len(responses) - shapes) + cycle
    while stop > first and start[stop - 1] + reach > periods:
        stop -= 1
    stop, flat, width, at = stop - band.shape[1] - 1, band.ravel(), band.shape[1], 0
    while at < len(start):
        if pooling and first <= at <= stop - cycle:
            count = min(at - first + cycle, stop - at) // cycle * cycle  # doubles each time
            old, new = flat[(first - cycle) * width :], flat[at * width :]
            for cell in range(uint64(count * width)):
                new[cell] = old[cell]
            at += count
            continue
        j, at = uint64(at), at + 1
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
def _repeating_vectors(position: Integers, shape: Integers) -> tuple[int, int, int]:
    """The length of the basis vectors' cycle, and the range about the middle that follows it."""
    middle = len(shape) // 2
    for cycle in range(1, min(middle // 2, LONGEST_CYCLE)):
        shift, first, stop = position[middle] - position[middle - cycle], middle, middle
        if shape[middle] != shape[middle - cycle]:
            continue
        while stop < len(shape) and position[stop] - position[stop - cycle] == shift:
            stop += 1
        if stop - middle > LONGEST_CYCLE // 4 + cycle:
            while first > cycle and position[first - 1] - position[first - 1 - cycle] == shift:
                first -= 1
            return cycle, first - cycle, stop
    return 1, 0, 0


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
    count, stop, deepest = uint64(len(start)), uint64(0), 0
    for vector in range(count):
        beyond = start[vector] + spans[uint64(shape[vector])]
        while stop < count and start[stop] < beyond:
            stop += uint64(1)
        depth[vector] = np.int64(stop - vector) - 1
        deepest = max(deepest, depth[vector])
    return np.zeros((len(start), deepest + 1)), depth, spans


@kernel
def _responses(
    filters: Floats, start: Integers, shape: Integers, series: Integers, values: Floats
) -> tuple[Floats, Integers]:
    """The shocks H b of the basis vectors b, flattened from (period, equation); and each b's row.

    There is a row for each shape, and then one for each vector under the filters of the start.
    """
    size, head = filters.shape[1], len(filters) - 1
    row, early = shape.copy(), 0
    while early < len(start) and start[early] < head:
        row[early] = len(series) + early
        early += 1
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
