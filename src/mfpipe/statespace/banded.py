"""Symmetric positive definite matrices with a band of varying depth.

`band[j, r]` holds entry (j + r, j) for r ≤ `depth[j]`; j + depth[j] never falls as j rises.
Indices are unsigned in the inner loops, which spares Numba's test for negative ones.
"""

import numpy as np
from numba import uint64

from mfpipe.arrays import Floats, Integers
from mfpipe.statespace.jit import kernel


@kernel
def factorise(band: Floats, depth: Integers) -> float:
    """Overwrite K with L of K = L D L', and its diagonal with 1/D.

    Returns log det K, or NaN if K is not positive definite.
    """
    log_det, product = 0.0, 1.0
    for j in range(uint64(len(depth))):
        pivot = band[j, 0]
        if not pivot > 0.0:
            return np.nan
        product *= pivot
        if not 1e-100 < product < 1e100:  # a logarithm a row would cost as much as the rest
            log_det += np.log(product)
            product = 1.0
        inverse = 1.0 / pivot
        band[j, 0] = inverse
        end = uint64(depth[j] + 1)
        for r in range(uint64(1), end):
            multiplier = band[j, r] * inverse
            for c in range(r, end):
                band[j + r, c - r] -= multiplier * band[j, c]
            band[j, r] = multiplier
    return log_det + np.log(product)


@kernel
def solve(factor: Floats, depth: Integers, right: Floats) -> Floats:
    """Overwrite `right` with K⁻¹ right."""
    for j in range(uint64(len(depth))):
        value = right[j]
        for r in range(uint64(1), uint64(depth[j] + 1)):
            right[j + r] -= factor[j, r] * value
        right[j] = value * factor[j, 0]
    return _substitute_back(factor, depth, right)


@kernel
def correlate(factor: Floats, depth: Integers, normals: Floats) -> Floats:
    """Turn independent standard normals into a draw from N(0, K⁻¹)."""
    return _substitute_back(factor, depth, normals * np.sqrt(factor[:, 0]))


@kernel
def _substitute_back(factor: Floats, depth: Integers, right: Floats) -> Floats:
    for row in range(len(depth) - 1, -1, -1):
        j = uint64(row)
        value = right[j]
        for r in range(depth[j], 0, -1):
            value -= factor[j, uint64(r)] * right[j + uint64(r)]
        right[j] = value
    return right


@kernel
def inverse_band(factor: Floats, depth: Integers) -> Floats:
    """The entries of K⁻¹ inside the band, by Takahashi's recursion."""
    inverse = np.zeros_like(factor)
    one = uint64(1)
    for row in range(len(depth) - 1, -1, -1):
        j = uint64(row)
        end = uint64(depth[j] + 1)
        diagonal = factor[j, 0]
        for r in range(one, end):
            weight = factor[j, r]
            total = inverse[j, r] - inverse[j + r, 0] * weight
            for c in range(r + one, end):
                entry = inverse[j + r, c - r]
                total -= entry * factor[j, c]
                inverse[j, c] -= entry * weight
            inverse[j, r] = total
            diagonal -= weight * total
        inverse[j, 0] = diagonal
    return inverse


@kernel
def decorrelate(factor: Floats, depth: Integers, columns: Floats) -> Floats:
    """W with W'W = columns' K⁻¹ columns."""
    result = columns.copy()
    for j in range(uint64(len(depth))):
        for r in range(uint64(1), uint64(depth[j] + 1)):
            for column in range(uint64(result.shape[1])):
                result[j + r, column] -= factor[j, r] * result[j, column]
        root = np.sqrt(factor[j, 0])
        for column in range(uint64(result.shape[1])):
            result[j, column] *= root
    return result
