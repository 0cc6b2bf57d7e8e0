import numpy as np
import pytest
from statsmodels.multivariate.factor_rotation import rotate_factors

from mfpipe.analysis.structure.rotation import rotated_factors, varimax


@pytest.mark.slow
def test_varimax_is_that_of_statsmodels():
    loadings = np.random.default_rng(0).normal(size=(30, 3)) ** 3
    expected = rotate_factors(loadings, "varimax")[0]
    # Neither the order of the factors nor their signs are determined.
    ours, theirs = (
        np.sort(np.abs(rotated)) for rotated in (loadings @ varimax(loadings), expected)
    )
    np.testing.assert_allclose(ours, theirs, atol=1e-4)


def test_rotated_factors_keep_the_fit_and_ignore_the_identification():
    random = np.random.default_rng(1)
    factors, loadings, mixing = (random.normal(size=(rows, 3)) for rows in (80, 20, 3))
    turned, weights = rotated_factors(factors, loadings)
    np.testing.assert_allclose(turned @ weights.T, factors @ loadings.T, atol=1e-10)
    np.testing.assert_allclose(np.cov(turned.T), np.eye(3), atol=1e-10)
    other, _ = rotated_factors(factors @ mixing, loadings @ np.linalg.inv(mixing).T)
    np.testing.assert_allclose(other, turned, atol=1e-5)
