"""A nowcast's predictive distribution, kept as quantiles, and its score."""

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
    weights = getattr(projection, "weights", None)
    if weights is not None:
        # Repeat each draw in proportion to its probability, which gives an equal mixture.
        weights = np.broadcast_to(np.reshape(weights, (len(means), -1)), means.shape)
        mean = np.average(means, axis=0, weights=weights)
        means, deviations = _resampled(means, deviations, weights)
    else:
        mean = means.mean(axis=0)
    quantiles = [mixture_quantile(means, deviations, p) for p in QUANTILES.values()]
    return np.column_stack([mean, *quantiles])


def _resampled(means: Floats, deviations: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Systematic resampling of each quarter's draws, in the order of their means."""
    order = np.argsort(means, axis=0)
    totals = np.take_along_axis(weights, order, axis=0).cumsum(axis=0)
    steps = (np.arange(NODES) + 0.5) / NODES
    ranks = np.column_stack([np.searchsorted(total, steps * total[-1]) for total in totals.T])
    draws = np.take_along_axis(order, ranks, axis=0)
    return np.take_along_axis(means, draws, axis=0), np.take_along_axis(deviations, draws, axis=0)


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
