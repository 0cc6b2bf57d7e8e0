"""Standard errors from the observed information."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from mfpipe.arrays import Floats
from mfpipe.estimation.likelihood import Likelihood

STEP = 1e-4  # in complete-data standard errors


def standard_errors(
    likelihood: Likelihood, point: Floats, report: Callable[[Floats], Floats]
) -> Floats:
    """Of `report(point)`, by the delta method. All NaN where `point` is no strict maximum.

    The Hessian is the central difference of the exact score, along directions that the
    complete-data information makes alike in scale.
    """
    try:
        directions = np.linalg.cholesky(likelihood.inverse_information(point)).T

        def slopes(function: Callable[[Floats], Floats]) -> Floats:
            changes = [function(point + d) - function(point - d) for d in STEP * directions]
            return np.array(changes) / (2 * STEP)

        information = -slopes(lambda nearby: likelihood.score(nearby)[1]) @ directions.T
        factor = np.linalg.cholesky((information + information.T) / 2)
        return np.linalg.norm(linalg.solve_triangular(factor, slopes(report), lower=True), axis=0)
    except np.linalg.LinAlgError:
        return np.full(len(report(point)), np.nan)
