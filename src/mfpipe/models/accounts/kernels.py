"""Loops over the sparse rows that give each month's value of each latent series from z.

Row t · series + i is in CSR form (`starts`, `columns`, `values`). The factors of month t are the
entries of z from `factors_at[t]` on. Bands are stored as in `statespace.banded`.
"""

import numpy as np

from mfpipe.arrays import Floats, Integers
from mfpipe.statespace.jit import kernel


@kernel
def add_equations(
    band: Floats,
    starts: Integers,
    columns: Integers,
    values: Floats,
    precisions: Floats,
    loadings: Floats,
    factors_at: Integers,
) -> None:
    """Add the precision of row · z − loadings · factors, but for its part in the factors alone."""
    months, size = precisions.shape
    for month in range(months):
        for series in range(size):
            row = month * size + series
            for entry in range(starts[row], starts[row + 1]):
                own, weighted = columns[entry], values[entry] * precisions[month, series]
                for other in range(starts[row], starts[row + 1]):
                    if columns[other] >= own:
                        band[own, columns[other] - own] += weighted * values[other]
                for factor in range(loadings.shape[1]):
                    place = factors_at[month] + factor
                    band[min(own, place), abs(own - place)] -= weighted * loadings[series, factor]


@kernel
def row_covariances(
    band: Floats,
    starts: Integers,
    columns: Integers,
    values: Floats,
    factors_at: Integers,
    factors: int,
) -> Floats:
    """(month, series, factors + 1): each row's covariances with its month's factors and itself."""
    size = (len(starts) - 1) // len(factors_at)
    result = np.zeros((len(factors_at), size, factors + 1))
    for month in range(len(factors_at)):
        for series in range(size):
            row = month * size + series
            for entry in range(starts[row], starts[row + 1]):
                own, total = columns[entry], 0.0
                for other in range(starts[row], starts[row + 1]):
                    place = columns[other]
                    total += values[other] * band[min(own, place), abs(own - place)]
                result[month, series, factors] += values[entry] * total
                for factor in range(factors):
                    place = factors_at[month] + factor
                    covariance = band[min(own, place), abs(own - place)]
                    result[month, series, factor] += values[entry] * covariance
    return result
