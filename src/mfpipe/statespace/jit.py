"""How every kernel is compiled.

Numba's cache notices a change only in the file that defines a kernel. So a kernel never calls
one from another file: Python does the joining.
"""

from collections.abc import Callable
from typing import Any

from numba import njit

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
kernel: Callable[[Callable[..., Any]], Callable[..., Any]] = njit(
    cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract", "nsz", "arcp"}
)
