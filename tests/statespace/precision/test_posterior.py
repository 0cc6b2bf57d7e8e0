"""The banded route and the Kalman route, each against brute-force Gaussian algebra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from mfpipe.statespace.kalman.univariate import StateSpace, run_filter, run_smoother
from mfpipe.statespace.precision import banded, kernels
from mfpipe.statespace.precision.observations import Aggregated, observe
from mfpipe.statespace.precision.posterior import Posterior, loglike
from mfpipe.statespace.process import (
    reduced_form,
    start_at_zero,
    start_stationary,
    structural_form,
)
from tests.references import var as reference

STARTS = {False: start_at_zero, True: start_stationary}


class Case:
    """A quarterly series and monthly ones, with holes in all."""

    def __init__(self, seed, size, order, stationary, holes, differences=1, last=False):
        random = np.random.default_rng(seed)
        self.periods, self.size, self.order, self.stationary = 33, size, order, stationary
        self.phi, self.sigma = reference.random_var(random, size, order)
        level_weights = np.eye(3)[2] if last else np.full(3, 1 / 3)
        weights = level_weights[::-1]
        for _ in range(differences):
            weights = np.convolve(weights, np.ones(3))
        self.weights = [weights] + [[1.0]] * (size - 1)

        ends = np.arange(2, self.periods, 3)
        totals = np.where(
            random.random(len(ends)) < holes / 2, np.nan, random.normal(size=len(ends))
        )
        changes = np.pad(np.diff(totals, differences), (differences, 0), constant_values=np.nan)
        self.values = random.normal(size=(self.periods, size))
        self.values[random.random(self.values.shape) < holes] = np.nan
        self.values[:, 0], self.values[ends, 0] = np.nan, changes
        seen = ~np.isnan(totals)
        unlinked = np.isnan(changes[seen]) & (np.arange(seen.sum()) >= differences)
        slow = Aggregated(
            ends[seen], np.tile(level_weights, (seen.sum(), 1)), totals[seen], differences, unlinked
        )
        self.observations = observe([slow, *self.values.T[1:]], self.periods)
        self.structure = structural_form(self.phi, self.sigma)
        prior = reference.path_covariance(self.phi, self.sigma, self.periods, stationary)
        self.loglike, self.mean, self.cov = reference.condition(prior, self.values, self.weights)

    def posterior(self, structure=None):
        structure = self.structure if structure is None else structure
        return Posterior(STARTS[self.stationary](structure), self.observations)

    def state_space(self):
        lags = max(self.order, len(self.weights[0]))
        design = np.zeros((self.size, lags, self.size))
        for series, weights in enumerate(self.weights):
            design[series, : len(weights), series] = weights
        noise = np.pad(self.sigma, (0, (lags - 1) * self.size))
        first = noise
        if self.stationary:
            stack = reference.path_covariance(self.phi, self.sigma, lags, True)
            first = stack.reshape((lags, self.size) * 2)[::-1, :, ::-1].reshape(noise.shape)
        transition = reference.companion(self.phi, lags)
        return StateSpace(
            design.reshape(self.size, -1), np.zeros(self.size), transition, noise, first
        )


cases = st.builds(
    Case,
    seed=st.integers(0, 10_000),
    size=st.integers(2, 4),
    order=st.integers(1, 7),
    stationary=st.booleans(),
    holes=st.sampled_from([0, 0.15, 0.4]),
    differences=st.integers(0, 2),
    last=st.booleans(),
)


@pytest.mark.slow
@given(cases)
def test_likelihood_and_mean_equal_brute_force(case):
    posterior = case.posterior()
    assert posterior.loglike == pytest.approx(case.loglike, rel=1e-9)
    np.testing.assert_allclose(posterior.mean.T, case.mean, atol=1e-7)


@pytest.mark.slow
@given(cases)
def test_lagged_moments_equal_brute_force(case):
    second = case.cov + np.outer(case.mean, case.mean)
    second = np.pad(second, (case.order * case.size, 0)).reshape(
        (-1, case.size, case.periods + case.order, case.size)
    )
    first = case.order if case.stationary else 0
    windows = [np.arange(t + case.order, t - 1, -1) for t in range(first, case.periods)]
    expected = sum(second[window][:, :, window] for window in windows)
    moment, periods = case.posterior().moment
    assert periods == len(windows)
    np.testing.assert_allclose(moment, expected.reshape(moment.shape), atol=1e-6)


@pytest.mark.slow
@given(cases)
def test_score_equals_finite_differences(case):
    direction = np.random.default_rng(0).normal(size=case.structure.shape)
    direction[:, : case.size] = np.tril(direction[:, : case.size])
    up, down = (case.posterior(case.structure + step * direction).loglike for step in (1e-6, -1e-6))
    slope = np.sum(case.posterior().score() * direction)
    assert slope == pytest.approx((up - down) / 2e-6, rel=1e-5, abs=1e-4)


@pytest.mark.slow
@given(cases)
def test_kalman_filter_and_smoother_equal_brute_force(case):
    model, size = case.state_space(), case.size
    assert run_filter(model, case.values).loglike == pytest.approx(case.loglike, rel=1e-9)
    smoothed = run_smoother(model, case.values)
    blocks, times = case.cov.reshape((case.periods, size) * 2), np.arange(case.periods)
    np.testing.assert_allclose(smoothed.mean[:, :size], case.mean, atol=1e-7)
    np.testing.assert_allclose(smoothed.cov[:, :size, :size], blocks[times, :, times], atol=1e-7)
    np.testing.assert_allclose(
        smoothed.lag_cov[:, :size, :size], blocks[times[1:], :, times[:-1]], atol=1e-7
    )


def test_filtered_state_uses_only_the_past():
    case = Case(1, 3, 2, False, 0.15)
    past = case.values[:20]
    prior = reference.path_covariance(case.phi, case.sigma, 20)
    expected = reference.condition(prior, past, case.weights)[1][-1]
    np.testing.assert_allclose(run_filter(case.state_space(), case.values).mean[19, :3], expected)


def test_draws_have_exactly_the_posterior_covariance():
    case = Case(2, 3, 2, False, 0.15)
    posterior = case.posterior()
    spread = np.array(
        [
            (posterior.draw(unit)[1] - posterior.mean).T.ravel()
            for unit in np.eye(len(posterior.free))
        ]
    )
    np.testing.assert_allclose(spread.T @ spread, case.cov, atol=1e-9)


def test_covariance_of_any_functionals():
    case = Case(3, 2, 3, True, 0.15)
    rows = np.random.default_rng(0).normal(size=(3, case.size, case.periods))
    loadings = case.observations.loadings(sparse.csr_array(rows.reshape(3, -1)))
    by_time = rows.transpose(0, 2, 1).reshape(3, -1)
    np.testing.assert_allclose(
        case.posterior().covariance(loadings), by_time @ case.cov @ by_time.T
    )


@pytest.mark.slow
@given(cases)
def test_the_likelihood_without_a_path_equals_brute_force(case):
    process = STARTS[case.stationary](case.structure)
    assert loglike(process, case.observations) == pytest.approx(case.loglike, rel=1e-9)


def test_the_likelihood_without_a_path_survives_a_wild_known_path():
    """Any path that agrees with the data will do, but this one's squares cancel all digits."""
    case = Case(4, 3, 2, False, 0.15)
    known, basis, *_ = case.observations
    wild = kernels.displace(known, np.full(len(basis.start), 1e6), *basis)
    found = loglike(start_at_zero(case.structure), case.observations.with_known(wild))
    assert found == pytest.approx(case.loglike, rel=1e-9)


def test_weighted_shocks_equal_brute_force():
    case = Case(4, 3, 3, False, 0.15)
    case.structure[:, 3 + 0 :: 3][:, 1:] = 0  # the slow series has one lag only, so a thinner band
    weights = np.random.default_rng(0).uniform(0.1, 2, (case.size, case.periods))
    blocks = np.hsplit(case.structure, case.order + 1)
    whitener = sum(np.kron(np.eye(case.periods, k=-lag), block) for lag, block in enumerate(blocks))
    root = np.linalg.inv(weights.T.reshape(-1, 1) * whitener)
    loglike, mean, _ = reference.condition(root @ root.T, case.values, case.weights)
    posterior = Posterior(start_at_zero(case.structure), case.observations, weights)
    assert posterior.loglike == pytest.approx(loglike, rel=1e-10)
    np.testing.assert_allclose(posterior.mean.T, mean, atol=1e-8)


def test_weighted_shocks_after_a_stationary_start_equal_brute_force():
    case = Case(5, 3, 2, True, 0.15)
    weights = np.random.default_rng(0).uniform(0.1, 2, (case.size, case.periods))
    prior = reference.path_covariance(case.phi, case.sigma, case.periods, stationary=True)
    root = np.linalg.cholesky(prior) / weights.T.ravel()
    loglike, mean, _ = reference.condition(root @ root.T, case.values, case.weights)
    posterior = Posterior(start_stationary(case.structure), case.observations, weights)
    assert posterior.loglike == pytest.approx(loglike, rel=1e-10)
    np.testing.assert_allclose(posterior.mean.T, mean, atol=1e-8)


def test_the_two_forms_are_inverse():
    phi, sigma = reference.random_var(np.random.default_rng(0), 3, 2)
    for found, expected in zip(
        reduced_form(structural_form(phi, sigma)), (phi, sigma), strict=True
    ):
        np.testing.assert_allclose(found, expected)


def test_an_explosive_process_has_no_stationary_start():
    with pytest.raises(np.linalg.LinAlgError, match="not stationary"):
        start_stationary(structural_form(np.array([[[1.01]]]), np.eye(1)))


def test_an_indefinite_band_is_reported():
    assert np.isnan(banded.factorise(np.array([[1.0, 2.0], [1.0, 0.0]]), np.array([1, 0])))


@pytest.mark.slow
@given(cases, st.integers(1, 33), st.booleans())
def test_the_last_periods_alone_give_the_effects_of_late_changes(case, last, is_weighted):
    random, known = np.random.default_rng(last), case.observations.known
    weights = random.uniform(0.5, 2, known.shape) if is_weighted else np.empty((0, 0))
    posterior = Posterior(case.posterior().process, case.observations, weights)
    changes = random.normal(size=(2, case.size, last))
    padded = np.pad(changes, ((0, 0), (0, 0), (case.periods - last, 0)))
    whole = np.array([posterior.condition(known + change)[1] for change in padded])
    expected = (whole - posterior.mean)[..., -last:]
    np.testing.assert_allclose(posterior.late_effects(changes), expected, atol=1e-8)
