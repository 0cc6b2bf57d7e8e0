"""The filter of regimes against statsmodels' Markov regression, which has no other state."""

import numpy as np
import pytest
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

from mfpipe.statespace.kalman.regimes import REGIME, draw_chain, infer_regimes, long_run
from mfpipe.statespace.kalman.tape import OBSERVE, Steps, assemble

LEAVING, DEPTH, ROOT, VARIANCE, DRAWS = np.array([0.05, 0.2]), 1.5, 0.4, 0.8, 4000


@pytest.fixture(scope="module")
def case():
    """yₜ = ROOT yₜ₋₁ − DEPTH sₜ + N(0, VARIANCE): our tape, the values, and statsmodels' result."""
    time = np.arange(150)
    values = np.random.default_rng(0).normal(size=len(time)) - 2 * (time % 40 > 30)
    weights = np.tile([ROOT, -DEPTH], len(time))
    steps = [
        Steps(time, REGIME, 0, time[:0]),
        Steps(time, 1, 2, np.tile([1, REGIME], len(time)), weights, noise=VARIANCE),
        Steps(time, OBSERVE, 1, np.ones_like(time)),
    ]
    model = MarkovRegression(values, 2, exog=np.r_[0, values[:-1]], switching_exog=False)
    theirs = model.smooth([1 - LEAVING[0], LEAVING[1], 0, -DEPTH, ROOT, VARIANCE], cov_type="none")
    return assemble(steps), values, theirs


@pytest.mark.parametrize("depth", [2, 8])
def test_probabilities_and_likelihood_equal_those_of_statsmodels(case, depth):
    tape, values, theirs = case
    ours = infer_regimes(tape, values, LEAVING, depth)
    assert ours.loglike == pytest.approx(theirs.llf, abs=1e-9)
    np.testing.assert_allclose(
        ours.filtered, theirs.filtered_marginal_probabilities[:, 1], atol=1e-12
    )
    np.testing.assert_allclose(
        ours.smoothed, theirs.smoothed_marginal_probabilities[:, 1], atol=1e-12
    )


def test_both_kinds_of_draws_have_the_joint_probabilities_of_neighbouring_months(case):
    tape, values, theirs = case
    random = np.random.default_rng(0)
    evidence = -DEPTH * (values - ROOT * np.r_[0, values[:-1]] + DEPTH / 2) / VARIANCE
    uniforms = random.random((DRAWS, len(values)))
    for paths in (
        infer_regimes(tape, values, LEAVING).draw(random, DRAWS),
        np.array([draw_chain(evidence, LEAVING, long_run(LEAVING), row) for row in uniforms]),
    ):
        both = (paths[:, 1:] * paths[:, :-1]).mean(axis=0)
        expected = theirs.smoothed_joint_probabilities[1, 1, 1:]
        np.testing.assert_allclose(both, expected, atol=4 * 0.5 / DRAWS**0.5)


def test_a_value_that_one_regime_cannot_explain_leaves_probabilities(case):
    tape, values, _ = case
    ours = infer_regimes(tape, np.where(np.arange(len(values)) == 70, -1e4, values), LEAVING)
    assert ours.smoothed[70] == pytest.approx(1) and ours.smoothed[71] == pytest.approx(0)
    assert ((ours.smoothed >= 0) & (ours.smoothed <= 1)).all()
