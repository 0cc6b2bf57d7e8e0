"""Baxter and King's (1999) band-pass filter."""

import numpy as np

from mfpipe.arrays import Floats


def baxter_king(values: Floats, shortest: int = 18, longest: int = 96, reach: int = 36) -> Floats:
    """Extract the business cycle with Baxter and King's (1999) band-pass filter.

    The defaults are for monthly data, and keep cycles of 1½ to 8 years. For quarterly data, the
    same filter has `shortest=6, longest=32, reach=12`.

    Parameters
    ----------
    values
        A NumPy array with time on its first axis. Each column is filtered separately.
    shortest, longest
        The lengths of the shortest and the longest cycle to keep, in periods.
    reach
        The number of leads, and of lags, in the moving average.

    Returns
    -------
    numpy.ndarray
        The cyclical component, in the shape of `values`. The first and last `reach` rows are NaN.

    Examples
    --------
    A linear trend has no cycle.

    >>> import mfpipe
    >>> import numpy as np
    >>> cycle = mfpipe.baxter_king(np.arange(120.0))
    >>> int(np.isnan(cycle).sum()), np.allclose(cycle[36:-36], 0)
    (72, True)
    """
    lags = np.arange(-reach, reach + 1)
    above_shortest, above_longest = (
        2 / period * np.sinc(2 * lags / period) for period in (shortest, longest)
    )
    weights = above_shortest - above_longest
    weights -= weights.mean()  # weights that sum to zero remove a trend
    cycles = np.full(values.shape, np.nan)
    if len(values) >= len(lags):
        windows = np.lib.stride_tricks.sliding_window_view(values, len(lags), axis=0)
        cycles[reach : len(values) - reach] = windows @ weights
    return cycles
