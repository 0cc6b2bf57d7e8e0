import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg
from statsmodels.tsa.arima_process import arma_acovf

from mfpipe.statespace import autoregression

partials = st.lists(st.floats(-0.95, 0.95), min_size=1, max_size=5).map(np.array)


def test_three_lags_follow_the_papers_equations_26_to_28():
    one, two, three = 0.9, -0.4, 0.25
    expected = [one - one * two - three * two, two - one * three + one * two * three, three]
    found = autoregression.coefficients_of(np.array([one, two, three]))
    np.testing.assert_allclose(found, expected)


@given(partials)
def test_partials_and_coefficients_are_inverses(partial):
    found = autoregression.partials_of(autoregression.coefficients_of(partial))
    np.testing.assert_allclose(found, partial, atol=1e-8)


@given(partials)
def test_simulated_paths_are_stationary_from_the_first_period(partial):
    root = autoregression.simulate(autoregression.predictors(partial, 2.0), np.eye(9))
    expected = arma_acovf(np.r_[1, -autoregression.coefficients_of(partial)], [1], 9, 2.0)
    np.testing.assert_allclose(root @ root.T, linalg.toeplitz(expected), atol=1e-7 * expected[0])


@pytest.mark.parametrize("phi", [[1.0], [0.6, 0.5], [np.nan]])
def test_an_unstable_process_has_no_partials(phi):
    with pytest.raises(np.linalg.LinAlgError):
        autoregression.partials_of(np.array(phi))


def test_the_transposed_recursion_is_the_transpose():
    phi = np.random.default_rng(0).normal(size=(6, 2))
    forward = autoregression.recurse(phi, np.eye(6))
    assert forward[2, 0] == pytest.approx(phi[2, 0] * phi[1, 0] + phi[2, 1])
    np.testing.assert_allclose(autoregression.recurse(phi, np.eye(6), True), forward.T)
