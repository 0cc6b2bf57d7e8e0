"""Compiled loops over the sparse matrix that maps the unknowns z to the latent series.

The matrix is in CSR form (`starts`, `columns`, `values`), with a row for each month and series. The
factors of month t are the entries of z from `factors_at[t]` on. Bands are stored as in
`statespace.precision.banded`.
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
    """Add to `band` the precision from the errors, row · z − loadings · factors.

    The block of the factors with themselves is left out, because the caller has added it.
    """
    months, size = precisions.shape
    for month in range(months):
        for series in range(size):
            row = month * size + series
            for entry in range(starts[row], starts[row + 1]):
                column, weighted = columns[entry], values[entry] * precisions[month, series]
                for other in range(starts[row], starts[row + 1]):
                    if columns[other] >= column:
                        band[column, columns[other] - column] += weighted * values[other]
                for factor in range(loadings.shape[1]):
                    position = factors_at[month] + factor
                    band[min(column, position), abs(column - position)] -= (
                        weighted * loadings[series, factor]
                    )


@kernel
def row_covariances(
    band: Floats,
    starts: Integers,
    columns: Integers,
    values: Floats,
    factors_at: Integers,
    factors: int,
) -> Floats:
    """Return each row's covariances with the factors of its month, and then its variance.

    `band` holds the covariance of z. The result has the shape (month, series, factors + 1).
    """
    size = (len(starts) - 1) // len(factors_at)
    result = np.zeros((len(factors_at), size, factors + 1))
    for month in range(len(factors_at)):
        for series in range(size):
            row = month * size + series
            for entry in range(starts[row], starts[row + 1]):
                column, total = columns[entry], 0.0
                for other in range(starts[row], starts[row + 1]):
                    position = columns[other]
                    total += values[other] * band[min(column, position), abs(column - position)]
                result[month, series, factors] += values[entry] * total
                for factor in range(factors):
                    position = factors_at[month] + factor
                    covariance = band[min(column, position), abs(column - position)]
                    result[month, series, factor] += values[entry] * covariance
    return result
