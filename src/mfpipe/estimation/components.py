"""Principal components of a panel with gaps, and Bai and Ng's (2002) number of factors."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from mfpipe.arrays import Floats

MOST_REFILLS, REFILL_TOLERANCE = 50, 1e-4


class Components(NamedTuple):
    """values ≈ factors @ loadings.T. The factors are orthogonal, each with a mean square of 1."""

    factors: Floats  # (time, factor)
    loadings: Floats  # (series, factor); each column sums to zero or more


class BaiNg(NamedTuple):
    """The criteria for 1, 2, ... factors. As their authors define them, the smallest wins."""

    icp1: Floats
    icp2: Floats
    icp3: Floats


def principal_components(values: Floats, count: int, refills: int = MOST_REFILLS) -> Components:
    """The first `count` components of standardised `values(time, series)`.

    Gaps start at zero and are refilled with their fitted values, at most `refills` times.
    """
    if not 1 <= count <= min(values.shape):
        raise ValueError(f"A panel of shape {values.shape} has no {count} components.")
    missing = np.isnan(values)
    filled = np.where(missing, 0.0, values)
    components = _leading(filled, count)
    for _ in range(refills if missing.any() else 0):
        fitted = (components.factors @ components.loadings.T)[missing]
        if np.abs(fitted - filled[missing]).max() < REFILL_TOLERANCE:
            break
        filled[missing] = fitted
        components = _leading(filled, count)
    return components


def bai_ng(values: Floats, most: int) -> BaiNg:
    """ICp1, ICp2 and ICp3 of standardised `values(time, series)`, for 1 to `most` factors.

    Gaps are filled once, with `most` components, and only observed values count in the fit.
    """
    periods, series = values.shape
    factors, loadings = principal_components(values, most)
    residuals, unexplained = values.copy(), np.empty(most)
    for index in range(most):
        residuals -= np.outer(factors[:, index], loadings[:, index])
        unexplained[index] = np.nanmean(residuals**2)
    misfit = np.log(np.maximum(unexplained, np.finfo(float).eps))
    counts, shorter = np.arange(1, most + 1), min(periods, series)
    rate = (periods + series) / (periods * series)
    return BaiNg(
        misfit - counts * rate * np.log(rate),
        misfit + counts * rate * np.log(shorter),
        misfit + counts * np.log(shorter) / shorter,
    )


def _leading(values: Floats, count: int) -> Components:
    """The first components. It uses the smaller of X'X and XX', to be fast on wide panels."""
    periods, series = values.shape
    wide = series > periods
    products = values @ values.T if wide else values.T @ values
    size = len(products)
    vectors = linalg.eigh(products, subset_by_index=(size - count, size - 1))[1][:, ::-1]
    factors = np.sqrt(periods) * (vectors if wide else np.linalg.qr(values @ vectors)[0])
    loadings = values.T @ factors / periods
    signs = np.where(loadings.sum(axis=0) < 0, -1.0, 1.0)
    return Components(factors * signs, loadings * signs)
