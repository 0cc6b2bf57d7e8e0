"""The airline model against dense Gaussian algebra and statsmodels."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, optimize, signal

from mfpipe.data.prepare.seasonal import airline
from mfpipe.data.prepare.seasonal.airline import Airline, canonical_decomposition, estimate

CASES = [(12, (0.4, 0.6), []), (12, (-0.5, 0.9), [3, 20, 21, 58]), (4, (0.8, 0.2), [1, 30, 34])]


def moving_average(parameters, seasons):
    return np.convolve([1, -parameters[0]], [1, *[0] * (seasons - 1), -parameters[1]])


def autocovariance(parameters, seasons):
    weights = moving_average(parameters, seasons)
    return np.correlate(weights, weights, "full")[seasons + 1 :]


def simulate(parameters, seasons, count, seed=0):
    shocks = np.random.default_rng(seed).normal(size=count)
    return signal.lfilter(
        moving_average(parameters, seasons), moving_average((1, 1), seasons), shocks
    )


def filtering(weights, count):
    return linalg.convolution_matrix(weights, count, "valid")


def precision(weights, covariances, count):
    """Of a series that the filter `weights` turns into a moving average, with a flat start."""
    differences = filtering(weights, count)
    covariance = linalg.toeplitz(np.pad(covariances, (0, len(differences) - len(covariances))))
    return differences.T @ np.linalg.solve(covariance, differences), covariance


def dense_loglike(parameters, seasons, values, regressors):
    weights = moving_average((1, 1), seasons)
    inverse, covariance = precision(weights, autocovariance(parameters, seasons), len(values))
    information, slope = regressors.T @ inverse @ regressors, regressors.T @ inverse @ values
    squares = values @ inverse @ values - slope @ np.linalg.solve(information, slope)
    log_dets = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(information)[1]
    return -((len(covariance) - len(slope)) * np.log(squares) + log_dets) / 2


@pytest.mark.parametrize(("seasons", "parameters", "missing"), CASES)
def test_the_likelihood_is_that_with_a_dummy_for_each_gap(seasons, parameters, missing):
    values, gaps = simulate(parameters, seasons, 60), np.isin(np.arange(60), missing)
    regressors = np.random.default_rng(1).normal(size=(60, 2))
    with_dummies = np.column_stack([regressors, np.eye(60)[:, missing]])
    differences = [
        Airline(np.array(point), seasons, gaps).loglike(values, regressors)
        - dense_loglike(point, seasons, values, with_dummies)
        for point in (parameters, (0.0, 0.5), (0.9, 0.95))
    ]
    assert np.ptp(differences) < 1e-4  # they differ by a constant


@pytest.mark.slow
def test_the_likelihood_is_that_of_statsmodels():
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    values, none = simulate((0.4, 0.6), 12, 100), np.empty((100, 0))
    orders = {"order": (0, 1, 1), "seasonal_order": (0, 1, 1, 12)}
    peer = SARIMAX(values, **orders, simple_differencing=True, concentrate_scale=True)
    for point in np.array([(0.4, 0.6), (-0.3, 0.9)]):
        ours = Airline(point, 12, np.zeros(100, bool)).loglike(values, none)
        assert ours - 87 * (1 + np.log(2 * np.pi)) / 2 == pytest.approx(peer.loglike(-point))


@pytest.mark.parametrize(("seasons", "parameters", "missing"), CASES)
def test_the_smoother_is_the_conditional_mean(seasons, parameters, missing):
    values, gaps = simulate(parameters, seasons, 60), np.isin(np.arange(60), missing)
    covariances = autocovariance(parameters, seasons)
    whole = precision(moving_average((1, 1), seasons), covariances, 60)[0]
    filled = values.copy()
    filled[gaps] = -np.linalg.solve(whole[gaps][:, gaps], whole[gaps][:, ~gaps] @ values[~gaps])
    of_seasonal, of_rest = canonical_decomposition(covariances, seasons)
    seasonal = precision(np.ones(seasons), of_seasonal, 60)[0]
    rest = precision([1.0, -2.0, 1.0], of_rest, 60)[0]

    model, guessed = Airline(np.array(parameters), seasons, gaps), values + 3 * gaps
    np.testing.assert_allclose(model.filled(guessed), filled, atol=1e-5)
    expected = np.linalg.solve(seasonal + rest, rest @ filled)
    np.testing.assert_allclose(model.seasonal(guessed), expected, atol=1e-5)


@given(st.floats(-0.9, 0.99), st.floats(0.01, 0.99), st.sampled_from([4, 12]))
def test_the_components_are_canonical_and_add_up(trend, seasonal, seasons):
    circle = np.exp(1j * np.linspace(0, np.pi, 2001))

    def spectrum(covariances):
        return 2 * np.polyval(covariances[::-1], circle).real - covariances[0]

    whole = autocovariance((trend, seasonal), seasons)
    of_seasonal, of_rest = map(spectrum, canonical_decomposition(whole, seasons))
    year = np.abs(np.polyval(np.ones(seasons), circle)) ** 2
    total = of_seasonal * np.abs(1 - circle) ** 4 + of_rest * year
    np.testing.assert_allclose(total, spectrum(whole), atol=1e-9)
    assert abs(of_seasonal.min()) < 1e-4 * of_seasonal.max()  # it touches zero
    assert of_rest.min() > -1e-9


@pytest.mark.parametrize("truth", [(0.4, 0.6), (-0.5, 0.3), (0.9, 0.9)])
def test_the_estimate_is_the_mode_and_near_the_truth(truth):
    values, none, gaps = simulate(truth, 12, 1200), np.empty((1200, 0)), np.zeros(1200, bool)
    found = estimate(Airline(airline.USUAL, 12, gaps), values, none).parameters

    def loss(point):
        prior = 2 * np.log(point - airline.LOWEST) + np.log(airline.HIGHEST - point)
        return -Airline(point, 12, gaps).loglike(values, none) - prior.sum()

    mode = optimize.minimize(loss, truth, method="Nelder-Mead").x
    np.testing.assert_allclose(found, mode, atol=0.005)
    np.testing.assert_allclose(found, truth, atol=0.08)
