"""Standard errors from the observed information."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from mfpipe.arrays import Floats
from mfpipe.estimation.likelihood import Likelihood

STEP = 1e-4  # in complete-data standard errors


def covariance_root(likelihood: Likelihood, point: Floats) -> Floats:
    """A matrix R such that R'R is the estimator's covariance.

    The Hessian is the central difference of the exact score, along directions that are scaled by
    the complete-data information. Raises LinAlgError if `point` is not a strict maximum.
    """
    directions = np.linalg.cholesky(likelihood.inverse_information(point)).T.astype(np.float64)
    information = -_slopes(lambda near: likelihood.score(near)[1], point, directions) @ directions.T
    factor = np.linalg.cholesky((information + information.T) / 2)
    return linalg.solve_triangular(factor, directions, lower=True, check_finite=False)


def standard_errors(
    likelihood: Likelihood, point: Floats, report: Callable[[Floats], Floats]
) -> Floats:
    """Delta-method standard errors of `report(point)`. All NaN unless at a strict maximum."""
    try:
        return np.linalg.norm(_slopes(report, point, covariance_root(likelihood, point)), axis=0)
    except np.linalg.LinAlgError:
        return np.full(len(report(point)), np.nan)


def _slopes(function: Callable[[Floats], Floats], point: Floats, directions: Floats) -> Floats:
    changes = [function(point + step) - function(point - step) for step in STEP * directions]
    return np.array(changes) / (2 * STEP)
