"""Symmetric positive definite matrices with a band of varying depth.

`band[j, r]` holds entry (j + r, j) for r ≤ `depth[j]`; j + depth[j] never falls as j rises. Indices
are unsigned in the inner loops, so that Numba does not test for negative ones.

Where the data follow a regular calendar, the rows repeat in a cycle. The rows of the factor and of
the inverse then converge to a cycle too, like a Kalman filter to its steady state. After that, rows
are copied instead of computed. Only the diagonal is tested for convergence, because the largest
entry of a semidefinite change is on its diagonal.
"""

import numpy as np
from numpy import uint64

from mfpipe.arrays import Floats, Integers
from mfpipe.statespace.jit import kernel

STEADY = 1e-14  # the relative change over a cycle that counts as rounding error
LONGEST_CYCLE = 200  # in rows
ROWS_AT_ONCE = 64


@kernel
def factorise(band: Floats, depth: Integers) -> float:
    """Overwrite K with L of K = L D L', and its diagonal with 1/D.

    Returns log det K, or NaN if K is not positive definite.
    """
    count, width = band.shape
    cycle, first, stop = _repeating_rows(band, depth)
    flat, row, settled = band.reshape(band.size), 0, 0
    while row < count:
        j = uint64(row)
        if not band[j, 0] > 0.0:
            return np.nan
        inverse = band[j, 0] = 1.0 / band[j, 0]
        end = uint64(depth[j] + 1)
        while band[j, end - uint64(1)] == 0.0 and end > 1:  # the band is often wider than needed
            end -= uint64(1)
        for r in range(uint64(1), end):
            multiplier = band[j, r] * inverse
            for c in range(r, end):
                band[j + r, c - r] -= multiplier * band[j, c]
            band[j, r] = multiplier
        row += 1
        if first + cycle < row < stop - width - cycle:
            steady = abs(inverse - band[row - 1 - cycle, 0]) <= STEADY * inverse
            settled = settled + 1 if steady else 0
            if settled > width + cycle:
                skipped = (stop - width - row) // cycle * cycle
                for cell in range((row + width) * width - 1, row * width - 1, -1):
                    flat[cell + skipped * width] = flat[cell]  # the rows that are partly eliminated
                _repeat(flat[(row - cycle) * width : (row + skipped) * width], cycle * width)
                row += skipped

    log_det, product = 0.0, 1.0
    for row in range(count):
        product *= band[row, 0]
        if not 1e-100 < product < 1e100:  # a logarithm in every row would double the time
            log_det -= np.log(product)
            product = 1.0
    return log_det - np.log(product)


@kernel
def _repeating_rows(band: Floats, depth: Integers) -> tuple[int, int, int]:
    """The length of a cycle, and the range of rows about the middle that follow it exactly."""
    middle, forwards = len(depth) // 2, np.int64(1)  # Numba would compile once for each literal
    for cycle in range(1, min(middle // 2, LONGEST_CYCLE)):
        stop = middle + _matching_rows(band, depth, middle, cycle, forwards)
        if stop - middle > band.shape[1] + 2 * cycle:
            return (
                cycle,
                middle - cycle - _matching_rows(band, depth, middle - 1, cycle, -forwards),
                stop,
            )
    return 1, 0, 0


@kernel
def _matching_rows(band: Floats, depth: Integers, origin: int, cycle: int, direction: int) -> int:
    """How many rows, from `origin` on in this `direction`, equal the row a `cycle` above them."""
    flat, width, matched, count = band.reshape(band.size), band.shape[1], 0, 1
    room = len(depth) - origin if direction > 0 else origin - cycle + 1
    while matched < room:
        count = min(count, room - matched)  # long runs of cells compare faster
        row = origin + matched if direction > 0 else origin - matched - count + 1
        here, above, different = flat[row * width :], flat[(row - cycle) * width :], False
        for cell in range(uint64(count * width)):
            different |= here[cell] != above[cell]
        for r in range(uint64(row), uint64(row + count)):
            different |= depth[r] != depth[r - uint64(cycle)]
        if different:
            room, count = matched + count - 1, (count + 1) // 2
        else:
            matched, count = matched + count, min(2 * count, ROWS_AT_ONCE)
    return matched


@kernel
def _repeat(cells: Floats, period: int) -> None:
    """Fill `cells` with their first `period`. Long copies are faster, so their length doubles."""
    while period < len(cells):
        rest = cells[period:]
        for cell in range(uint64(min(period, len(rest)))):
            rest[cell] = cells[cell]
        period *= 2


@kernel
def solve(factor: Floats, depth: Integers, right: Floats) -> Floats:
    """Overwrite `right` with K⁻¹ right."""
    substitute_forward(factor, depth, right)
    return _substitute_back(factor, depth, right)


@kernel
def substitute_forward(factor: Floats, depth: Integers, right: Floats) -> float:
    """Overwrite `right` with D⁻¹L⁻¹ right. Returns right' K⁻¹ right."""
    squares = 0.0
    for j in range(uint64(len(depth))):
        value, r = right[j], uint64(depth[j])
        while r:  # LLVM would prepare a `for` loop for long rows, which these seldom are
            right[j + r] -= factor[j, r] * value
            r -= uint64(1)
        right[j] = value * factor[j, 0]
        squares += value * right[j]
    return squares


@kernel
def log_det_and_squares(band: Floats, depth: Integers, right: Floats) -> tuple[float, float]:
    """`factorise` and `substitute_forward` in one call, which is all that a likelihood needs."""
    return factorise(band, depth), substitute_forward(band, depth, right)


@kernel
def correlate(factor: Floats, depth: Integers, normals: Floats) -> Floats:
    """Turn independent standard normals into a draw from N(0, K⁻¹)."""
    scaled = np.empty(len(normals))
    for j in range(len(normals)):
        scaled[j] = normals[j] * np.sqrt(factor[j, 0])
    return _substitute_back(factor, depth, scaled)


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
    inverse = np.zeros(factor.shape)
    cycle, first, stop = _repeating_rows(factor, depth)
    one, row, settled = uint64(1), len(depth) - 1, 0
    while row >= 0:
        j = uint64(row)
        end = uint64(depth[j] + 1)
        diagonal, r = factor[j, 0], one
        while r + one < end:  # two rows at a time, to save reads and writes
            s = r + one
            on_r, on_s, between = factor[j, r], factor[j, s], inverse[j + r, 1]
            total_r = inverse[j, r] - inverse[j + r, 0] * on_r - between * on_s
            total_s = inverse[j, s] - inverse[j + s, 0] * on_s - between * on_r
            for c in range(s + one, end):
                entry_r, entry_s = inverse[j + r, c - r], inverse[j + s, c - s]
                total_r -= entry_r * factor[j, c]
                total_s -= entry_s * factor[j, c]
                inverse[j, c] -= entry_r * on_r + entry_s * on_s
            inverse[j, r], inverse[j, s] = total_r, total_s
            diagonal -= on_r * total_r + on_s * total_s
            r = s + one
        if r < end:
            inverse[j, r] -= inverse[j + r, 0] * factor[j, r]
            diagonal -= factor[j, r] * inverse[j, r]
        inverse[j, 0] = diagonal
        if first < row < stop - cycle:
            steady = abs(diagonal - inverse[row + cycle, 0]) <= STEADY * diagonal
            settled = settled + 1 if steady else 0
            if settled > factor.shape[1] + cycle:
                flat, width = inverse.reshape(inverse.size), factor.shape[1]
                # One cycle goes to the front, in the phase that belongs there.
                for cell in range(min(cycle, row - first) * width):
                    source = row * width + (cell + (first - row) * width) % (cycle * width)
                    flat[first * width + cell] = flat[source]
                _repeat(flat[first * width : row * width], cycle * width)
                row = first
        row -= 1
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


@kernel
def row_variances(inverse: Floats, starts: Integers, columns: Integers, values: Floats) -> Floats:
    """a' K⁻¹ a for each row a of a CSR matrix, from `inverse_band`. Each must lie in the band."""
    variances = np.zeros(len(starts) - 1)
    for row in range(len(variances)):
        for entry in range(starts[row], starts[row + 1]):
            for other in range(starts[row], starts[row + 1]):
                distance = abs(columns[other] - columns[entry])
                if distance < inverse.shape[1]:
                    covariance = inverse[min(columns[entry], columns[other]), distance]
                    variances[row] += values[entry] * values[other] * covariance
    return variances
