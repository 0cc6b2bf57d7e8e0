"""The VAR's filter, compiled: NumPy's overhead would be a fifth of the time of a likelihood."""

import numpy as np

from mfpipe.arrays import Floats
from mfpipe.statespace.jit import kernel


@kernel
def filters(phi: Floats, sigma: Floats) -> Floats:
    """`start_at_zero(structural_form(phi, sigma)).filters`; NaN unless Σ is positive definite."""
    order, size, _ = phi.shape
    root, result = np.zeros((size, size)), np.zeros((1, size, (order + 1) * size))
    for row in range(size):
        equation = result[0, row]
        equation[row] = 1.0
        for lag in range(order):
            for column in range(size):
                equation[(lag + 1) * size + column] = -phi[lag, row, column]
        for earlier in range(row + 1):  # a row of the Cholesky factor, and of the solve with it
            rest = sigma[row, earlier]
            for column in range(earlier):
                rest -= root[row, column] * root[earlier, column]
            if earlier < row:
                root[row, earlier] = weight = rest / root[earlier, earlier]
                for column in range(len(equation)):
                    equation[column] -= weight * result[0, earlier, column]
            else:
                root[row, row] = deviation = np.sqrt(rest) if rest > 0 else np.nan
                for column in range(len(equation)):
                    equation[column] /= deviation
    return result
