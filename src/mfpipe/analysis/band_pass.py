"""Baxter and King's (1999) band-pass filter."""

import numpy as np

from mfpipe.arrays import Floats


def baxter_king(values: Floats, shortest: int = 18, longest: int = 96, reach: int = 36) -> Floats:
    """The cycles of `shortest` to `longest` periods in `values(time, ...)`; monthly by default.

    The filter looks `reach` periods both ways, so that many at each end are NaN.
    """
    lags = np.arange(-reach, reach + 1)
    weights = 2 / shortest * np.sinc(2 * lags / shortest) - 2 / longest * np.sinc(
        2 * lags / longest
    )
    weights -= weights.mean()  # so that trends vanish
    cycles = np.full(values.shape, np.nan)
    if len(values) >= len(lags):
        windows = np.lib.stride_tricks.sliding_window_view(values, len(lags), axis=0)
        cycles[reach : len(values) - reach] = windows @ weights
    return cycles
