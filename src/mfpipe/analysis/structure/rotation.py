"""Factors turned so that each stands for its own group of series."""

import numpy as np

from mfpipe.arrays import Floats

MOST_ITERATIONS, TOLERANCE = 1000, 1e-12


def varimax(loadings: Floats) -> Floats:
    """The rotation of `loadings(series, factor)` under which their squares vary most."""
    rotation, reached = np.eye(loadings.shape[1]), 0.0
    for _ in range(MOST_ITERATIONS):
        turned = loadings @ rotation
        slope = loadings.T @ (turned * (turned**2 - (turned**2).mean(axis=0)))
        left, sizes, right = np.linalg.svd(slope)
        if sizes.sum() <= reached * (1 + TOLERANCE):
            break
        rotation, reached = left @ right, sizes.sum()
    return rotation


def rotated_factors(factors: Floats, loadings: Floats) -> tuple[Floats, Floats]:
    """`factors(time, factor)` and their loadings after varimax, with the same product.

    They are uncorrelated, of variance 1, in order of the variance that they explain, and signed
    so that large loadings are positive. So the result owes nothing to how a fit was identified.
    """
    deviations = factors.std(axis=0, ddof=1)
    correlation = np.atleast_2d(np.corrcoef(factors, rowvar=False))
    mixing = deviations[:, None] * np.linalg.cholesky(correlation)
    mixing = mixing @ np.linalg.svd(loadings @ mixing, full_matrices=False)[2].T  # a fixed start
    mixing = mixing @ varimax(loadings @ mixing)
    turned = loadings @ mixing
    signs = np.where((turned**3).sum(axis=0) < 0, -1, 1)
    mixing = (mixing * signs)[:, np.argsort(-(turned**2).sum(axis=0))]
    return factors @ np.linalg.inv(mixing).T, loadings @ mixing
