"""The banded kernels against dense algebra, on matrices long enough to reach a steady state."""

import numpy as np
import pytest

from mfpipe.statespace.precision import banded

ROWS, DEPTH = 400, 5


def cyclic_matrix(cycle, decay, disturbed=()):
    """H'H for a filter H that repeats. The nearer `decay` is to 1, the later the factor settles."""
    random = np.random.default_rng(cycle)
    taps = random.normal(size=(cycle, DEPTH + 1))
    taps[:, 0] = np.abs(taps[:, 1:]).sum(axis=1) / decay
    taps *= 10.0 ** random.integers(-2, 3, (cycle, 1))
    root = sum(np.diag(np.resize(taps[:, lag], ROWS - lag), -lag) for lag in range(DEPTH + 1))
    matrix = root.T @ root + np.diag(np.resize(taps[:, 0] ** 2 / 50, ROWS))
    matrix[disturbed, disturbed] *= 1.5
    return matrix


def band_of(matrix):
    return np.column_stack([np.pad(matrix.diagonal(-r), (0, r)) for r in range(DEPTH + 1)])


@pytest.mark.slow
@pytest.mark.parametrize("disturbed", [[], [3], [120], [200], [260, 261], [ROWS - 2]])
@pytest.mark.parametrize(("cycle", "decay"), [(1, 0.3), (1, 3.0), (2, 0.9), (7, 0.5), (30, 0.5)])
def test_factor_and_inverse_equal_dense_algebra(cycle, decay, disturbed):
    matrix = cyclic_matrix(cycle, decay, disturbed)
    factor, depth = band_of(matrix), np.minimum(DEPTH, np.arange(ROWS)[::-1])
    log_det = banded.factorise(factor, depth)

    np.testing.assert_allclose(log_det, np.linalg.slogdet(matrix)[1], rtol=1e-12)
    units = np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))
    inverse = np.linalg.inv(matrix / units)
    ours = banded.inverse_band(factor, depth) * band_of(units)
    np.testing.assert_allclose(ours, band_of(inverse), atol=1e-11 * inverse.max())
    right = np.random.default_rng(0).normal(size=ROWS)
    np.testing.assert_allclose(matrix @ banded.solve(factor, depth, right.copy()), right, atol=1e-8)


@pytest.mark.slow
def test_a_late_negative_pivot_is_found_after_a_steady_stretch():
    matrix = cyclic_matrix(2, 0.3)
    matrix[350, 350] = -1.0
    assert np.isnan(banded.factorise(band_of(matrix), np.minimum(DEPTH, np.arange(ROWS)[::-1])))
