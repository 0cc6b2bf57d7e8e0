"""Chow–Lin with enough indicators that the search for ρ takes the normal equations."""

import numpy as np
import pytest
from scipy import linalg, optimize

from mfpipe.models.disaggregation.regression import MANY_REGRESSORS, Regression, autoregressive
from mfpipe.statespace.precision.observations import Aggregated

QUARTERS = 100


@pytest.mark.parametrize("collinear", [False, True])
def test_rho_maximises_the_dense_likelihood(collinear):
    random, months = np.random.default_rng(0), np.arange(3 * QUARTERS)
    regressors = random.normal(size=(len(months), MANY_REGRESSORS + 5)).cumsum(axis=0)
    if collinear:
        regressors[:, 0] = regressors[:, 1] - regressors[:, 2]
    errors = np.linalg.cholesky(linalg.toeplitz(0.8**months)) @ random.normal(size=len(months))
    means = np.kron(np.eye(QUARTERS), np.full(3, 1 / 3))
    totals = means @ (regressors.sum(axis=1) + errors)

    def cost(rho):
        root = np.linalg.cholesky(means @ linalg.toeplitz(rho**months) @ means.T)
        design, values = (np.linalg.solve(root, own) for own in (means @ regressors, totals))
        left = values - design @ np.linalg.lstsq(design, values)[0]
        variance = 2 * np.pi * np.e * left @ left / QUARTERS
        return np.log(root.diagonal()).sum() + QUARTERS * np.log(variance) / 2

    best = optimize.minimize_scalar(cost, bounds=(0, 0.999), options={"xatol": 1e-9})
    seen = Aggregated(months[2::3], np.full((QUARTERS, 3), 1 / 3), totals)
    rho, tried = Regression(seen, regressors).best_rho(autoregressive)
    assert rho == pytest.approx(best.x, abs=1e-5)
    assert max(tried) == pytest.approx(-best.fun, rel=1e-9)
