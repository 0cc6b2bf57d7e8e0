"""Kernels for the precision K = B'H'HB of the free values, where H whitens a path.

Paths are (series, time), so that the inner loops run along time and vectorise. The arguments
`start`, `shape`, `series`, `length` and `values` are the fields of `Moves`; `filters` is that of
`Process`; `weights(series, time)` multiplies the shocks, and is empty if they are all one.
"""

import numpy as np
from numba import uint64

from mfpipe.arrays import Floats, Integers
from mfpipe.statespace.jit import kernel

MOST_SHAPES_POOLED = 64


@kernel
def whiten(filters: Floats, weights: Floats, path: Floats) -> Floats:
    """The shocks H x."""
    size, periods = path.shape
    head = min(len(filters) - 1, periods)
    shocks = np.zeros((size, periods))
    for equation in range(size):
        for lag in range(min(filters.shape[2] // size, periods)):
            first = max(head, lag)
            target = shocks[equation, first:]
            for series in range(size):
                coefficient = filters[-1, equation, lag * size + series]
                if coefficient != 0.0:
                    source = path[series, first - lag :]
                    for t in range(uint64(len(target))):
                        target[t] += coefficient * source[t]
                for early in range(lag, head):
                    coefficient = filters[early, equation, lag * size + series]
                    shocks[equation, early] += coefficient * path[series, early - lag]
    if weights.size:
        shocks *= weights
    return shocks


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
    """−B'H' shocks: the slope of the log-density along each move."""
    size, periods = shocks.shape
    head = min(len(filters) - 1, periods)
    if weights.size:
        shocks = shocks * weights
    slopes = np.zeros((size, periods))
    done = np.zeros(size, np.bool_)
    for moved in series:
        if done[moved]:
            continue
        done[moved] = True
        for lag in range(min(filters.shape[2] // size, periods)):
            first = max(head, lag)
            target = slopes[moved, first - lag :]
            for equation in range(size):
                coefficient = filters[-1, equation, lag * size + moved]
                if coefficient != 0.0:
                    source = shocks[equation, first:]
                    for t in range(uint64(len(source))):
                        target[t] -= coefficient * source[t]
                for early in range(lag, head):
                    coefficient = filters[early, equation, lag * size + moved]
                    slopes[moved, early - lag] -= coefficient * shocks[equation, early]
    result = np.empty(len(start))
    for move in range(uint64(len(start))):
        own, first_period = uint64(shape[move]), uint64(start[move])
        total = 0.0
        for step in range(uint64(length[own])):
            total += values[own, step] * slopes[uint64(series[own]), first_period + step]
        result[move] = total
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
    moved = path.copy()
    for move in range(uint64(len(start))):
        own, first_period = uint64(shape[move]), uint64(start[move])
        for step in range(uint64(length[own])):
            moved[uint64(series[own]), first_period + step] += amounts[move] * values[own, step]
    return moved


@kernel
def assemble(
    filters: Floats,
    weights: Floats,
    periods: int,
    start: Integers,
    shape: Integers,
    series: Integers,
    length: Integers,
    values: Floats,
) -> tuple[Floats, Integers]:
    """K and its depths, as `banded` stores them.

    Entry (i, j) is the inner product of the shocks that moves i and j cause. Away from the ends
    of the sample it depends on their shapes and distance alone, and is computed once.
    """
    size = filters.shape[1]
    order = filters.shape[2] // size - 1
    count, shapes = len(start), len(series)
    reach = values.shape[1] + order
    # Moments need covariances across all lags. Weighted paths are only drawn, and need less.
    lags = _longest_lags(filters) if weights.size else np.full(size, max(order, 1))
    spans = length.copy()
    for own in range(shapes):
        spans[own] += lags[series[own]]
    depth = _depths(start, shape, spans)
    band = np.zeros((count, depth.max() + 1 if count else 1))

    # Rows of `responses`: one a shape, then one for each move that cannot share its shape's.
    pooling = shapes <= MOST_SHAPES_POOLED and not weights.size
    row = shape.copy()
    rows = shapes
    for move in range(count):
        if not pooling or start[move] < len(filters) - 1 or start[move] + reach > periods:
            row[move] = rows
            rows += 1
    responses = np.zeros((rows, reach * size))
    for own in range(shapes):
        _respond(responses[own], filters, series[own], values[own], len(filters))
    for move in range(count):
        if row[move] < shapes:
            continue
        own, response = shape[move], responses[row[move]]
        if start[move] < len(filters) - 1:
            _respond(response, filters, series[own], values[own], start[move])
        else:
            for cell in range(uint64(len(response))):
                response[cell] = responses[own, cell]
        inside = min(reach, periods - start[move])
        response[inside * size :] = 0.0
        if weights.size:
            for step in range(uint64(min(inside, spans[own]))):
                period, first = uint64(start[move]) + step, step * uint64(size)
                for equation in range(uint64(size)):
                    response[first + equation] *= weights[equation, period]

    products = np.full((shapes, shapes, reach) if pooling else (0, 0, 0), np.nan)
    for j in range(uint64(count)):
        early, span = uint64(row[j]), uint64(min(spans[shape[j]], reach))
        for r in range(uint64(depth[j] + 1)):
            late, distance = uint64(row[j + r]), uint64(start[j + r] - start[j])
            if distance >= span:
                break
            pooled = early < shapes and late < shapes
            total = products[early, late, distance] if pooled else np.nan
            if np.isnan(total):
                total, shift = 0.0, distance * uint64(size)
                for cell in range(span * uint64(size) - shift):
                    total += responses[early, shift + cell] * responses[late, cell]
                if pooled:
                    products[early, late, distance] = total
            band[j, r] = total
    return band, depth


@kernel
def _longest_lags(filters: Floats) -> Integers:
    """The last lag at which each series enters any equation; at least 1."""
    size = filters.shape[1]
    lags = np.ones(size, np.int64)
    for period, equation, column in np.ndindex(filters.shape):
        if filters[period, equation, column] != 0.0:
            lags[column % size] = max(lags[column % size], column // size)
    return lags


@kernel
def _depths(start: Integers, shape: Integers, spans: Integers) -> Integers:
    """How many later moves start within the span of each one's shocks."""
    depth = np.empty(len(start), np.int64)
    last = 0
    for move in range(len(start)):
        beyond = start[move] + spans[shape[move]]
        last = max(last, move)
        while last + 1 < len(start) and start[last + 1] < beyond:
            last += 1
        depth[move] = last - move
    return depth


@kernel
def _respond(response: Floats, filters: Floats, series: int, values: Floats, start: int) -> None:
    """Add the shocks that a move causes, period by period from its start."""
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
    total = np.log(weights).sum()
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
