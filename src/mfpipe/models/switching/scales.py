"""The scale of each month: volatile or calm years, and extreme months such as those of 2020.

An extreme month is an ordinary one on a larger scale. A crash is then one clear month of recession,
and a rebound one clear month of expansion. As an outlier it would say nothing about the regime, and
at face value it would be the only recession. No scale depends on a value of a later period.
"""

from typing import NamedTuple

import numpy as np

from mfpipe.arrays import Floats
from mfpipe.models.monthly.data import MonthlyData
from mfpipe.statespace.jit import kernel

# In standard deviations: the largest ordinary move of the median series, and of a single one.
COMMON_LIMIT, OWN_LIMIT = 2.0, 3.0
MEMORY = 60  # months, of the moving average that measures volatility
CALMEST = 0.25  # the least volatility, as a share of the whole sample's
MEAN_SIZE = np.sqrt(2 / np.pi)  # of a standard normal
FADING = 0.7  # a month later, what is not seen keeps this much of an extreme month's scale


class Scales(NamedTuple):
    common: Floats  # (time,) multiplies the factor
    own: Floats  # (series, time) multiplies each series' own part


def scales_of(data: MonthlyData, values: Floats, noise: Floats) -> Scales:
    """From the standardised `values(time, series)`, and the `noise` of their levels."""
    sizes = np.where(np.isinf(noise), np.nan, np.abs(values)).T
    widths = np.array([column.width for column in data.columns])
    for index in np.flatnonzero(data.slow).tolist():  # a quarter's size holds for its months
        seen = np.flatnonzero(~np.isnan(sizes[index]))
        sizes[index] /= np.linalg.norm(data.path_weights(index))
        for back in range(1, widths[index]):
            sizes[index, seen[seen >= back] - back] = sizes[index, seen[seen >= back]]
    # In each month only the fastest series with a value count, as slower ones would look ahead.
    present = np.where(np.isnan(sizes), np.inf, widths[:, None])
    fastest = np.ma.masked_where(np.isnan(sizes) | (present > present.min(axis=0)), sizes)
    is_monthly = present.min(axis=0) == 1
    usual = np.ma.minimum(fastest, OWN_LIMIT).mean(axis=0).filled(np.nan) / MEAN_SIZE
    volatility = np.maximum(_trailing_mean(np.where(is_monthly, usual, np.nan)), CALMEST)
    common = np.maximum(np.ma.median(fastest, axis=0).filled(0.0) / COMMON_LIMIT, volatility)
    own = np.fmax(sizes / OWN_LIMIT, common)

    ages = np.arange(len(common)) * np.log(FADING)
    peaks = np.maximum.accumulate(np.log(np.where(is_monthly, common, volatility)) - ages)
    unseen = data.slow[:, None] | np.isnan(sizes)
    return Scales(common, np.where(unseen, np.maximum(own, np.exp(peaks + ages)), own))


@kernel
def _trailing_mean(values: Floats) -> Floats:
    """The exponential average of the earlier values that are not missing, starting from 1."""
    means = np.ones(len(values))
    for t in range(len(values) - 1):
        means[t + 1] = means[t] + (0.0 if np.isnan(values[t]) else (values[t] - means[t]) / MEMORY)
    return means
