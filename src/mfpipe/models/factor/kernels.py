"""The factor model's filter and its chain rule, compiled, as a search needs them at every step.

The arguments are the fields of `Parameters`. The filter is [A₀ … Aₘ] of the series and the factors.
"""

import numpy as np

from mfpipe.arrays import Floats
from mfpipe.statespace.jit import exact_kernel


@exact_kernel
def structure(loadings: Floats, factor_phi: Floats, error_phi: Floats, error_var: Floats) -> Floats:
    size, count = loadings.shape
    width = size + count
    result = np.zeros((width, (max(len(factor_phi), len(error_phi)) + 1) * width))
    for series in range(size):
        deviation = np.sqrt(error_var[series])
        for lag in range(len(error_phi) + 1):
            weight = (-error_phi[lag - 1, series] if lag else 1.0) / deviation
            result[series, lag * width + series] = weight
            for factor in range(count):
                result[series, lag * width + size + factor] = -weight * loadings[series, factor]
    for factor in range(count):
        result[size + factor, size + factor] = 1.0
        for lag in range(len(factor_phi)):
            for other in range(count):
                column = (lag + 1) * width + size + other
                result[size + factor, column] = -factor_phi[lag, factor, other]
    return result


@exact_kernel
def filters_of_fit(
    loadings: Floats,
    factor_phi: Floats,
    factor_cov: Floats,
    error_phi: Floats,
    error_var: Floats,
    least_var: Floats,
) -> Floats:
    """`structure` after `with_unit_shocks`, as a process's filters. NaN where that would fail."""
    size, count = loadings.shape
    root = np.zeros((count, count))
    for row in range(count):
        for column in range(row + 1):
            rest = factor_cov[row, column]
            for earlier in range(column):
                rest -= root[row, earlier] * root[column, earlier]
            if column < row:
                root[row, column] = rest / root[column, column]
            else:
                root[row, row] = np.sqrt(rest) if rest > 0 else np.nan
    unit_loadings, unit_phi = np.zeros(loadings.shape), np.zeros(factor_phi.shape)
    for column in range(count):
        for other in range(column, count):
            for series in range(size):
                unit_loadings[series, column] += loadings[series, other] * root[other, column]
        for lag in range(len(factor_phi)):
            for row in range(count):
                rest = 0.0
                for other in range(count):
                    rest += factor_phi[lag, row, other] * root[other, column]
                    rest -= root[row, other] * unit_phi[lag, other, column]
                unit_phi[lag, row, column] = rest / root[row, row]
    result = structure(unit_loadings, unit_phi, error_phi, error_var)
    for series in range(size):
        if not least_var[series] <= error_var[series] < np.inf:
            result[series, size] = np.nan
    return result.reshape((1, *result.shape))


@exact_kernel
def chain_rule(
    filters: Floats, by_filters: Floats, loadings: Floats, lags: int, error_lags: int
) -> Floats:
    """From the gradient in the filter to that in Λ (lower trapezoid), Φ, ψ and log σ."""
    size, count = loadings.shape
    width, at = size + count, 0
    of_errors = size * count - count * (count - 1) // 2 + lags * count * count
    gradient = np.zeros(of_errors + (error_lags + 1) * size)
    for series in range(size):
        for lag in range(error_lags + 1):
            first = lag * width
            weight, by_weight = filters[series, first + series], by_filters[series, first + series]
            for factor in range(min(series + 1, count)):
                by_common = by_filters[series, first + size + factor]
                by_weight -= by_common * loadings[series, factor]
                gradient[at + factor] -= weight * by_common
            gradient[of_errors + error_lags * size + series] -= by_weight * weight
            if lag:
                gradient[of_errors + (lag - 1) * size + series] = (
                    -by_weight * filters[series, series]
                )
        at += min(series + 1, count)
    for lag in range(1, lags + 1):
        for factor in range(count):
            for other in range(count):
                gradient[at] = -by_filters[size + factor, lag * width + size + other]
                at += 1
    return gradient
