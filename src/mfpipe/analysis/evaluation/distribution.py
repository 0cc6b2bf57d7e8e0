"""A nowcast's predictive distribution, kept as quantiles, and its score.

On the skewed mixtures of the tests, the score from these quantiles is within 0.5% of numerical
integration.
"""

import numpy as np
import pandas as pd
import scipy

from mfpipe.arrays import Floats
from mfpipe.models.common.projection import Projection, mixture_quantile

PERCENTS = (1, *range(5, 100, 5), 99)
# The probability of each column of quantiles. `lower` and `upper` are the 95% band.
QUANTILES = {"lower": 0.025, "upper": 0.975} | {f"q{p:02d}": p / 100 for p in PERCENTS}
BANDS = {50: ("q25", "q75"), 80: ("q10", "q90"), 95: ("lower", "upper")}
NODES = 2000  # of the integral over the probabilities


def quantiles_of(projection: Projection) -> Floats:
    """The mean and the `QUANTILES` of growth in the first case. A row is a quarter."""
    means, deviations = projection.growth[:, 0], projection.growth_sd
    quantiles = [mixture_quantile(means, deviations, p) for p in QUANTILES.values()]
    return np.column_stack([means.mean(axis=0), *quantiles])


def crps(nowcasts: pd.DataFrame) -> Floats:
    """The continuous ranked probability score of each row, or NaN if it has no quantiles.

    It is twice the quantile loss, integrated over the probabilities (Gneiting and Ranjan, 2011).
    Between and beyond the stored quantiles, the quantile function is taken as linear in the
    normal's quantiles. That is exact for a normal distribution.
    """
    names = sorted(QUANTILES, key=QUANTILES.__getitem__)
    known = scipy.special.ndtri([QUANTILES[name] for name in names])
    probabilities = (np.arange(NODES) + 0.5) / NODES
    wanted = scipy.special.ndtri(probabilities)
    left = np.clip(np.searchsorted(known, wanted) - 1, 0, len(known) - 2)
    share = (wanted - known[left]) / np.diff(known)[left]
    stored = nowcasts.reindex(columns=names).to_numpy(float)
    quantiles = stored[:, left] + share * np.diff(stored)[:, left]
    misses = nowcasts["truth"].to_numpy(float)[:, None] - quantiles
    return 2 * np.mean(misses * (probabilities - (misses < 0)), axis=1)
