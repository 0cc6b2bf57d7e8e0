"""Varimax rotation, after which each factor loads mainly on one group of series."""

import numpy as np

from mfpipe.arrays import Floats

MOST_ITERATIONS, TOLERANCE = 1000, 1e-12


def varimax(loadings: Floats) -> Floats:
    """Return the orthogonal matrix that maximises the variance of the squared loadings.

    `loadings` has the shape (series, factor).
    """
    rotation, criterion = np.eye(loadings.shape[1]), 0.0
    for _ in range(MOST_ITERATIONS):
        rotated = loadings @ rotation
        gradient = loadings.T @ (rotated * (rotated**2 - (rotated**2).mean(axis=0)))
        left, singular_values, right = np.linalg.svd(gradient)
        if singular_values.sum() <= criterion * (1 + TOLERANCE):
            break
        rotation, criterion = left @ right, singular_values.sum()
    return rotation


def rotated_factors(factors: Floats, loadings: Floats) -> tuple[Floats, Floats]:
    """Rotate factors by varimax, without changing the common component `factors @ loadings.T`.

    The new factors are uncorrelated, have variance 1, are ordered by the variance that they
    explain, and are signed so that large loadings are positive. So the result does not depend on
    how the fit was identified.

    Parameters
    ----------
    factors
        A NumPy array of shape (time, factor).
    loadings
        A NumPy array of shape (series, factor).

    Returns
    -------
    factors, loadings : numpy.ndarray
        The rotated arrays, in the same shapes.

    Examples
    --------
    >>> import mfpipe
    >>> import numpy as np
    >>> random = np.random.default_rng(0)
    >>> factors, loadings = random.normal(size=(100, 2)), random.normal(size=(6, 2))
    >>> new_factors, new_loadings = mfpipe.rotated_factors(factors, loadings)
    >>> np.allclose(new_factors @ new_loadings.T, factors @ loadings.T)
    True
    >>> np.allclose(np.cov(new_factors.T), np.eye(2))
    True
    """
    deviations = factors.std(axis=0, ddof=1)
    correlation = np.atleast_2d(np.corrcoef(factors, rowvar=False))
    mixing = deviations[:, None] * np.linalg.cholesky(correlation)
    # Start from the principal axes, which are the same under every identification.
    mixing = mixing @ np.linalg.svd(loadings @ mixing, full_matrices=False)[2].T
    mixing = mixing @ varimax(loadings @ mixing)
    rotated = loadings @ mixing
    signs = np.where((rotated**3).sum(axis=0) < 0, -1, 1)
    mixing = (mixing * signs)[:, np.argsort(-(rotated**2).sum(axis=0))]
    return factors @ np.linalg.inv(mixing).T, loadings @ mixing
