"""Growth rates of levels, as 100·Δlog, and their plain percent changes."""

from typing import Any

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


def percent(growth: Any) -> Any:
    """The plain percent change for 100·Δlog."""
    return 100 * np.expm1(growth / 100)


def log_growth(change: Any) -> Any:
    """100·Δlog for a plain percent change."""
    return 100 * np.log1p(change / 100)


def is_published(nowcast: Any) -> Any:
    """For each period of a nowcast, or row of its table: a published one's band has no width."""
    return nowcast["upper"] - nowcast["lower"] < 1e-4
