"""One distribution from the members' nowcasts: a linear pool with an adjusted spread.

Pooling widens the bands of members that disagree, so the pool is stretched or narrowed about its
mean by a factor learnt from past errors (Gneiting and Ranjan, 2013).
"""

from collections.abc import Sequence

import numpy as np
import scipy

from mfpipe.arrays import Floats, Integers
from mfpipe.models.common.projection import Projection

COMPONENTS = 400  # the normal distributions of a pool, which all have the same probability
POINTS = 25  # that stand for each normal distribution


def picks(draws: Sequence[Floats], weights: Floats, total: int) -> list[Integers]:
    """Evenly spaced indices into each member's `draws`, in numbers that follow the `weights`."""
    counts = np.diff(np.round(total * np.cumsum([0, *weights]))).astype(int)
    return [
        ((np.arange(count) + 0.5) * len(member) / max(count, 1)).astype(int)
        for member, count in zip(draws, counts, strict=True)
    ]


def pool(projections: Sequence[Projection], weights: Floats, spread: float) -> Projection:
    """Its mean is exactly the weighted mean of the members' means."""
    chosen = picks([member.growth for member in projections], weights, COMPONENTS)
    parts = [
        [array[draws] for array in member]
        for member, draws in zip(projections, chosen, strict=True)
    ]
    growth, deviation, expected = map(np.concatenate, zip(*parts, strict=True))
    mean = np.tensordot(weights, [member.growth.mean(axis=0) for member in projections], 1)
    return Projection(mean + spread * (growth - growth.mean(axis=0)), spread * deviation, expected)


def quantiles(projection: Projection, count: int) -> Floats:
    """(count, period): evenly spaced quantiles of the first case, which have its mean."""
    means, deviations = projection.growth[:, 0], projection.growth_sd
    # The draws take turns along the normal's quantiles, so that together they reach its tails.
    repeats = max(-(-4 * count // (POINTS * len(means))), 1)
    size = len(means) * POINTS * repeats
    normals = scipy.special.ndtri((np.arange(size) + 0.5) / size).reshape(-1, len(means), 1)
    shuffled = np.random.default_rng(0).permuted(normals, axis=1)
    points = np.sort((means + deviations * shuffled).reshape(size, -1), axis=0)
    # The farthest tails rest on one of the normals, which may be that of a huge outlier.
    shares = np.clip((np.arange(count) + 0.5) / count, 1 / COMPONENTS, 1 - 1 / COMPONENTS)
    chosen = points[(shares * size).astype(int)]
    return chosen - chosen.mean(axis=0) + means.mean(axis=0)
