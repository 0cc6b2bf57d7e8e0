"""Growth rates of levels, as 100·Δlog."""

import numpy as np

from mfpipe.arrays import Floats


def positive(levels: Floats) -> Floats:
    """With NaN for a level that is zero or negative, as it has no growth rate."""
    return np.where(levels > 0, levels, np.nan)


def growth_between(before: Floats, after: Floats) -> Floats:
    return 100 * (np.log(positive(after)) - np.log(positive(before)))


def growth_over(levels: Floats, periods: int = 1) -> Floats:
    """Over so many `periods` along the first axis. The first of them have no growth rate."""
    growth = np.full(levels.shape, np.nan)
    growth[periods:] = growth_between(levels[:-periods], levels[periods:])
    return growth
