"""The bridge model's numerics, against dense Gaussian algebra."""

import numpy as np
import pytest
from scipy import stats

from mfpipe.models.bridge.forecast import FREEDOM, tail_scales
from mfpipe.models.bridge.indicators import Completed, Dynamics, Uncertain, fit_dynamics
from mfpipe.models.bridge.moments import fill, robust_scale, shrunk_covariance
from mfpipe.models.bridge.regression import Prior, Sample, regress
from mfpipe.statespace.process import spectral_radius


@pytest.mark.parametrize("seed", range(4))
def test_completed_paths_are_the_conditional_normal(seed):
    random = np.random.default_rng(seed)
    seen_periods, periods, size = 10, 15, 3
    root = random.normal(size=(size, size))
    dynamics = Dynamics(0.25 * random.normal(size=(2, size, size)), root @ root.T + np.eye(size))
    values = random.normal(size=(2, seen_periods, size))
    values[:, :3, 0] = values[:, 5, 1] = values[:, -2:, 0] = np.nan
    # An interpolated level, in first or second differences, and a running month.
    uncertain = Uncertain(np.array([[4, 2, 1 + seed % 2], [9, 1, 1]]), np.array([0.0, 2.0]))
    completed = Completed(dynamics, values, uncertain, periods)

    lags = sum(np.kron(np.eye(periods, k=-lag), phi) for lag, phi in enumerate(dynamics.phi, 1))
    impact = np.linalg.inv(np.eye(periods * size) - lags)
    prior = impact @ np.kron(np.eye(periods), dynamics.sigma) @ impact.T
    errors = np.zeros((2, periods, size))
    errors[0, 4:7, 2] = 1e4 * np.array([[1, -1, 0], [1, -2, 1]][seed % 2])
    errors[1, 9, 1] = np.sqrt(1 / 2)
    seen = np.flatnonzero(~np.isnan(values[0]))
    errors = errors.reshape(2, -1)[:, seen]
    gain = prior[:, seen] @ np.linalg.inv(prior[np.ix_(seen, seen)] + errors.T @ errors)
    expected = values.reshape(2, -1)[:, seen] @ gain.T
    np.testing.assert_allclose(completed.paths.reshape(2, -1), expected, atol=1e-5)
    loadings = random.normal(size=(4, periods * size))
    np.testing.assert_allclose(
        completed.covariance(loadings.reshape(4, periods, size)),
        loadings @ (prior - gain @ prior[seen]) @ loadings.T,
        rtol=1e-4,
    )


def test_the_dynamics_of_a_long_sample_are_recovered():
    random = np.random.default_rng(0)
    phi, sigma = np.array([[0.6, 0.0], [0.2, -0.3]]), np.array([[0.6, 0.3], [0.3, 0.8]])
    values = random.multivariate_normal([0, 0], sigma, 900)
    for period in range(1, len(values)):
        values[period] += phi @ values[period - 1]
    found = fit_dynamics(values, 1)
    np.testing.assert_allclose(found.phi[0], phi, atol=0.15)
    np.testing.assert_allclose(found.sigma, sigma, atol=0.12)


def test_explosive_series_get_stable_dynamics():
    values = 1.05 ** np.arange(100)[:, None] + np.random.default_rng(0).normal(size=(100, 2)) / 9
    assert spectral_radius(fit_dynamics(values / values.std(), 1).phi) < 1


def test_blanks_are_filled_by_regression():
    root = np.random.default_rng(0).normal(size=(3, 5))
    covariance = root @ root.T
    filled, variances, _ = fill(np.array([[np.nan, 1.0, -2.0]]), covariance, np.ones(1))
    slopes = np.linalg.solve(covariance[1:, 1:], covariance[1:, 0])
    np.testing.assert_allclose(filled[0], [slopes @ [1, -2], 1, -2])
    np.testing.assert_allclose(variances[0], [covariance[0, 0] - slopes @ covariance[1:, 0], 0, 0])


def test_a_late_start_does_not_weaken_a_correlation():
    values = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 4000)
    values[:2000, 0] = np.nan
    assert shrunk_covariance(values, np.ones(4000))[0, 1] == pytest.approx(0.8, abs=0.05)


def test_an_extreme_value_hardly_moves_a_scale():
    values = np.random.default_rng(0).normal(size=(200, 1))
    assert robust_scale(np.vstack([values, [[30.0]]])) == pytest.approx(values.std(), rel=0.05)


@pytest.mark.slow
def test_the_coefficients_errors_match_their_covariance():
    scores = []
    for seed in range(60):
        random = np.random.default_rng(seed)
        terms, truth = random.normal(size=(80, 3)), 0.5 * random.normal(size=3)
        target = terms @ truth + 0.5 * random.normal(size=80)
        sample = Sample(target, terms, 0 * terms, np.arange(80)[::-1] / 12, np.ones(80))
        found = regress(sample, Prior(np.zeros(3), np.full(3, 0.25), np.array([""] * 3)))
        scores.append((found.coefficients[:3] - truth) / np.sqrt(found.covariance.diagonal()[:3]))
    assert np.std(scores) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("probability", [0.75, 0.9, 0.975])
def test_the_mixture_is_close_to_students_t(probability):
    mixture = stats.norm.cdf(stats.t.ppf(probability, FREEDOM) / tail_scales()).mean()
    assert mixture == pytest.approx(probability, abs=0.002)
