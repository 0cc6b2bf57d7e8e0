"""Baxter and King's (1999) band-pass filter."""

import numpy as np

from mfpipe.arrays import Floats


def baxter_king(values: Floats, shortest: int = 18, longest: int = 96, reach: int = 36) -> Floats:
    """The cycles of `shortest` to `longest` periods in `values(time, ...)`; monthly by default.

    The filter looks `reach` periods both ways, so that many at each end are NaN.
    """
    lags = np.arange(-reach, reach + 1)
    above_shortest, above_longest = (
        2 / own * np.sinc(2 * lags / own) for own in (shortest, longest)
    )
    weights = above_shortest - above_longest
    weights -= weights.mean()  # so that trends vanish
    cycles = np.full(values.shape, np.nan)
    if len(values) >= len(lags):
        windows = np.lib.stride_tricks.sliding_window_view(values, len(lags), axis=0)
        cycles[reach : len(values) - reach] = windows @ weights
    return cycles
