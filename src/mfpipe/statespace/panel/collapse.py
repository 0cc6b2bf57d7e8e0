"""Kernels that collapse a panel onto its factors, in time linear in its size.

Series i is Σⱼ loadings[i, j] · factors[t − j] plus an error of precision Ωᵢ. The data reach the
factors only through Λ'ΩΛ and Λ'Ωy, as in Jungbacker and Koopman (2008, section 4.1). Λ'ΩΛ is
never inverted, so it may have any rank. `runs` is that of `ARPrecision`; `weights(term)` gives Ω.
Products of factors are stored as `(time, distance, factor, factor)`: f[t] times f[t − distance].
"""

import numpy as np
from numpy import uint64

from mfpipe.arrays import Floats, Integers
from mfpipe.statespace.jit import kernel


@kernel
def weigh(runs: Integers, weights: Floats, values: Floats) -> Floats:
    """Ω `values(series, time)`. It is zero where a value is missing."""
    weighted = np.zeros(values.shape)
    for run in range(len(runs)):
        term, series, first, stop, distance = runs[run]
        weight = weights[term] / 2 if distance else weights[term]
        for source, target in ((first - distance, first), (first, first - distance)):
            given, result = values[series, source:], weighted[series, target:]
            for t in range(uint64(stop - first)):
                result[t] += weight * given[t]
            if not distance:
                break
    return weighted


@kernel
def add_information(runs: Integers, weights: Floats, loadings: Floats, blocks: Floats) -> None:
    """Fill `blocks` with Λ'ΩΛ. It is updated only where the pattern of the data changes."""
    _, lags, size = loadings.shape
    for run in range(len(runs)):
        term, series, first, stop, distance = runs[run]
        for near in range(lags):
            for far in range(lags):
                newer, older, back, apart = _in_time_order(near, far, distance)
                for row in range(size):
                    for column in range(size):
                        value = loadings[series, newer, row] * loadings[series, older, column]
                        if not apart:
                            value += loadings[series, older, row] * loadings[series, newer, column]
                        value *= weights[term] / 2
                        blocks[first - back, apart, row, column] += value
                        if stop - back < len(blocks):
                            blocks[stop - back, apart, row, column] -= value
    _cumulate(blocks)


@kernel
def add_data_moments(runs: Integers, values: Floats, factors: Floats, moments: Floats) -> None:
    """Add to row 0 of `moments(term, ·, ·)` the sums of y·y and y·F over each term's periods.

    F stacks the factors and their lags. Moments are symmetric in the newer and older period.
    """
    size = len(factors)
    for run in range(len(runs)):
        term, series, first, stop, distance = runs[run]
        share = 0.5 if distance else 1.0
        for start, other in ((first - distance, first), (first, first - distance)):
            data = values[series, start:]
            for column in range(moments.shape[2]):
                lag, factor = divmod(column - 1, size)
                partner = factors[factor, other - lag :] if column else values[series, other:]
                total = 0.0
                for t in range(uint64(stop - first)):
                    total += data[t] * partner[t]
                moments[term, 0, column] += share * total
            if not distance:
                break


@kernel
def add_factor_moments(runs: Integers, products: Floats, moments: Floats) -> None:
    """Complete `moments` with the sums of F·F. `products` is left cumulated over time."""
    _cumulate(products)
    size = products.shape[2]
    lags = (moments.shape[1] - 1) // size
    for run in range(len(runs)):
        term, _, first, stop, distance = runs[run]
        for near in range(lags):
            for far in range(lags):
                newer, older, back, apart = _in_time_order(near, far, distance)
                for row in range(size):
                    for column in range(size):
                        total = products[stop - back - 1, apart, row, column]
                        if first > back:
                            total -= products[first - back - 1, apart, row, column]
                        one, other = 1 + newer * size + row, 1 + older * size + column
                        moments[term, one, other] += total / 2
                        moments[term, other, one] += total / 2
    for term in range(len(moments)):
        for column in range(moments.shape[1]):
            moments[term, column, 0] = moments[term, 0, column]


@kernel
def _in_time_order(near: int, far: int, distance: int) -> tuple[int, int, int, int]:
    """Sort the two periods t − `near` and t − `distance` − `far`.

    Returns the lag (`near` or `far`) of the later one, the lag of the earlier one, the distance
    from t back to the later one, and the distance between the two.
    """
    if near <= distance + far:
        return near, far, near, distance + far - near
    return far, near, distance + far, near - distance - far


@kernel
def _cumulate(blocks: Floats) -> None:
    flat = blocks.reshape(len(blocks), -1)
    for t in range(1, len(flat)):
        for cell in range(uint64(flat.shape[1])):
            flat[t, cell] += flat[t - 1, cell]
