"""Random tapes, against the joint distribution of their steps."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mfpipe.statespace.kalman import tape_filter
from mfpipe.statespace.kalman.tape import OBSERVE, READ, Steps, assemble

STEPS, COEFFICIENTS = 40, 6


def random_tape(seed):
    """Steps listed out of order, with few terms or many, some of them constant or repeated."""
    random = np.random.default_rng(seed)
    size = random.integers(1, 9)
    target = random.choice([OBSERVE, READ, *range(size)], STEPS)
    target[:2] = OBSERVE, READ
    terms = random.integers(0, 12, STEPS)
    steps = Steps(
        random.permutation(STEPS),
        target,
        terms,
        random.integers(size, size=terms.sum()),
        random.normal(size=terms.sum()) / 2,
        random.integers(COEFFICIENTS, size=terms.sum()),
        random.uniform(0.2, 1, STEPS),
        random.integers(COEFFICIENTS, size=STEPS),
    )
    coefficients = np.r_[1, random.uniform(0.3, 1, COEFFICIENTS - 1)]
    return steps, coefficients, random.normal(size=((target == OBSERVE).sum(), 3))


def covariance_of(steps, coefficients):
    """Of the results of all steps, as listed."""
    state, results = np.zeros((9, STEPS)), np.zeros((STEPS, STEPS))
    owner = np.repeat(np.arange(STEPS), steps.terms)
    for step in np.argsort(steps.time):
        terms = owner == step
        results[step] = (steps.weight * coefficients[steps.source])[terms] @ state[
            steps.element[terms]
        ]
        results[step, step] = np.sqrt(steps.noise[step] * coefficients[steps.noise_source[step]])
        if steps.target[step] >= 0:
            state[steps.target[step]] = results[step]
    return results @ results.T


def dense_loglike(steps, coefficients, values):
    seen = steps.target == OBSERVE
    covariance = covariance_of(steps, coefficients)[np.ix_(seen, seen)]
    return stats.multivariate_normal(cov=covariance).logpdf(values)


@pytest.mark.slow
@given(st.integers(0, 10_000))
def test_the_likelihood_and_its_score(seed):
    steps, coefficients, values = random_tape(seed)
    tape, first = assemble([steps]), values[:, 0]
    loglike, gradient, by_values = tape_filter.joint_score(tape, coefficients, first)
    assert loglike == pytest.approx(dense_loglike(steps, coefficients, first), rel=1e-9)
    assert loglike == pytest.approx(tape_filter.innovations(tape, coefficients, values).loglike())
    slopes = [
        dense_loglike(steps, coefficients + step, first)
        - dense_loglike(steps, coefficients - step, first)
        for step in 1e-6 * np.eye(COEFFICIENTS)[1:]
    ]
    np.testing.assert_allclose(gradient[1:], np.array(slopes) / 2e-6, rtol=1e-5, atol=1e-6)
    direction = values[:, 1]  # the likelihood is quadratic in the values
    up, down = (dense_loglike(steps, coefficients, first + way * direction) for way in (1, -1))
    released = tape_filter.score(tape, coefficients, first)
    np.testing.assert_equal(released, (loglike, gradient))
    assert by_values @ direction == pytest.approx((up - down) / 2, rel=1e-7)


@pytest.mark.slow
@given(st.integers(0, 10_000))
def test_readings_given_the_past_and_given_everything(seed):
    steps, coefficients, values = random_tape(seed)
    found = tape_filter.smooth(assemble([steps]), coefficients, values)
    covariance, seen = covariance_of(steps, coefficients), np.flatnonzero(steps.target == OBSERVE)
    for number, step in enumerate(np.flatnonzero(steps.target == READ)):
        for known, (means, variances) in (
            (steps.time[seen] < steps.time[step], found[:2]),
            (np.ones(len(seen), bool), found[2:]),
        ):
            across = covariance[seen[known], step]
            gain = np.linalg.solve(covariance[np.ix_(seen[known], seen[known])], across)
            np.testing.assert_allclose(means[number], gain @ values[known], atol=1e-9)
            assert variances[number] == pytest.approx(covariance[step, step] - gain @ across)


def test_an_observation_without_variance_is_refused():
    tape = assemble([Steps(np.array([0]), OBSERVE, 1, np.array([0]))])
    with pytest.raises(np.linalg.LinAlgError):
        tape_filter.innovations(tape, np.ones(1), np.ones((1, 1)))


@given(st.integers(0, 10_000))
def test_a_large_state_defers_its_updates_to_the_same_results(seed):
    """The small state's results are those that the tests above hold to dense algebra."""
    steps, coefficients, values = random_tape(seed)
    shift = tape_filter.LARGE_STATE
    moved = steps._replace(
        target=steps.target + shift * (steps.target >= 0), element=steps.element + shift
    )
    small, large = assemble([steps]), assemble([moved])
    found = tape_filter.innovations(large, coefficients, values).loglike()
    assert found == pytest.approx(dense_loglike(steps, coefficients, values[:, 0]), rel=1e-9)
    readings = (tape_filter.smooth(tape, coefficients, values) for tape in (small, large))
    for expected, actual in zip(*readings, strict=True):
        np.testing.assert_allclose(actual, expected, rtol=1e-8, atol=1e-9)
