"""Names for the array types in signatures, and a sparse matrix as plain arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Dates = NDArray[np.datetime64]


def compressed(matrix: Any) -> tuple[Integers, Integers, Floats]:
    """The starts, indices and values of a CSR or CSC matrix, as the kernels take them."""
    starts, indices = np.asarray(matrix.indptr, np.int64), np.asarray(matrix.indices, np.int64)
    return starts, indices, np.asarray(matrix.data, float)
