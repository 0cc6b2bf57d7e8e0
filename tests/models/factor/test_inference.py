"""With given parameters: the likelihood, its score, the smoother and the projections."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mfpipe
from mfpipe.models.factor.likelihood import FactorLikelihood, monthly_deviations
from mfpipe.models.factor.parameters import DIMENSIONS, Orders, with_unit_shocks
from tests.references import factor as reference
from tests.references.var import QUARTER, sums_across_gaps
from tests.samples import changed, coincident, economy

ORDERS = st.tuples(st.integers(1, 2), st.integers(0, 5), st.integers(0, 5))
SEEDS = st.integers(0, 10_000)
Z = 1.959963984540054


def case(seed, orders, months=36, quarterly=1):
    """Parameters, and a model of data with a blank month and a ragged edge."""
    random = np.random.default_rng(seed)
    fit = reference.random_fit(random, 4, *orders)
    data = reference.simulate(random, fit, months, quarterly)
    data = changed(changed(data, "y2", "1901-02-01"), "y3", data["time"].values[-1])
    return fit, mfpipe.MFFactor(data, "y0", *orders)


@pytest.mark.slow
@given(SEEDS, ORDERS, st.integers(1, 2))
def test_the_likelihood_equals_that_of_statsmodels(seed, orders, quarterly):
    fit, model = case(seed, orders, quarterly=quarterly)
    peer = reference.PaperFactor(model.transformed.values, fit, quarterly)
    assert model.loglike(fit) == pytest.approx(peer.loglike(), rel=1e-8)
    assert model.filter(fit)["loglik"] == pytest.approx(peer.loglike(), rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("variance", [1e-3, 1e-5, 1e-6, 1e-7, 1e-12, 0.0])
@pytest.mark.parametrize("series", [0, 3])
def test_a_vanishing_variance_keeps_the_likelihood_exact(us, series, variance):
    model = mfpipe.MFFactor(coincident(us), "GDPC1", 2, 1, 2)
    fit = reference.random_fit(np.random.default_rng(0), 5, 2, 1, 2)
    fit["error_var"][series] = variance
    peer = reference.PaperFactor(model.transformed.values, fit)
    assert model.loglike(fit) == pytest.approx(peer.loglike(), rel=1e-8)
    assert np.isfinite(model.estimate(fit)["level_upper"]).all()


@pytest.mark.slow
@given(SEEDS, ORDERS)
def test_the_score_equals_finite_differences(seed, orders):
    fit, model = case(seed, orders)
    monthly = model.monthly
    observations = monthly.for_fit(monthly.mean, np.ones(4), orders[0])
    likelihood = FactorLikelihood(observations, monthly_deviations(monthly), Orders(*orders))
    point = likelihood.pack(with_unit_shocks([fit[name].values for name in DIMENSIONS])[0])
    loglik, score = likelihood.score(point)
    steps = 1e-5 * np.eye(len(point))
    slopes = [
        (likelihood.score(point + s)[0] - likelihood.score(point - s)[0]) / 2e-5 for s in steps
    ]
    assert loglik == pytest.approx(model.loglike(fit), rel=1e-10)
    assert len(point) == Orders(*orders).parameter_count(4)
    np.testing.assert_allclose(score, slopes, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("orders", [(1, 0, 0), (1, 1, 2), (2, 3, 1)])
def test_the_estimate_equals_gaussian_conditioning(orders):
    fit, model = case(1, orders)
    estimate = model.estimate(fit, horizon=2).isel(time=slice(1, None), series=0)
    values = np.pad(model.transformed.values, ((0, 2), (0, 0)), constant_values=np.nan)
    _, mean, covariance = reference.condition(fit, values, sums=sums_across_gaps(model))
    margin = Z * np.sqrt(np.abs(covariance.diagonal())).reshape(mean.shape)
    drift = model.monthly.mean[0] / 3
    np.testing.assert_allclose(estimate["factors"], mean[:, 4:], atol=1e-8)
    np.testing.assert_allclose(estimate["factors_upper"], (mean + margin)[:, 4:], atol=1e-8)
    np.testing.assert_allclose(estimate["common_growth"], drift + mean[:, 4], atol=1e-8)
    np.testing.assert_allclose(estimate["growth_upper"] - estimate["growth"], margin[:, 0])
    # Scaling each quarter to its arithmetic mean moves only the growth of its first month.
    inside = estimate["time.month"].values % 3 != 1
    np.testing.assert_allclose(estimate["growth"][inside], drift + mean[inside, 0], atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("aggregation", ["mean", "sum", "last"])
@pytest.mark.parametrize("transform", ["dlog", "diff", "d2log"])
def test_without_a_specific_factor_the_level_is_its_common_component(aggregation, transform):
    data, _ = economy(months=60)
    model = mfpipe.MFFactor(data, "GDP", transform={"GDP": transform}, aggregation=aggregation)
    fit = reference.as_fit([[1], [1], [1]], [[[0.5]]], [[0.2]], [[0, 0, 0]], [0, 0.2, 0.2])
    estimate = model.estimate(fit)
    np.testing.assert_allclose(estimate["common_level"], estimate["level"], rtol=1e-4)
    months = estimate["level"].values.reshape(-1, 3)
    totals = {"mean": months.mean(axis=1), "sum": months.sum(axis=1), "last": months[:, 2]}
    np.testing.assert_allclose(totals[aggregation], data["value"][2::3, 0], rtol=1e-10)


@pytest.mark.parametrize("months", [35, 37, 38])  # to November, January and February
def test_the_nowcast_equals_gaussian_conditioning(months):
    fit, model = case(2, (2, 1, 1), months)
    nowcast = model.nowcast(fit).isel(quarter=1)
    end = -(-months // 3) * 3 - 1
    values = np.pad(
        model.transformed.values, ((0, end + 1 - months), (0, 0)), constant_values=np.nan
    )
    _, mean, covariance = reference.condition(fit, values, sums=sums_across_gaps(model))
    weights = np.zeros(mean.shape)
    weights[-5:, 0] = QUARTER
    weights = weights.ravel()
    assert nowcast["growth"] == pytest.approx(model.monthly.mean[0] + weights @ mean.ravel())
    margin = Z * np.sqrt(weights @ covariance @ weights)
    assert nowcast["upper"] - nowcast["growth"] == pytest.approx(margin)


def test_a_projection_answers_each_case_and_cell():
    fit, model = case(3, (1, 2, 1), 35)
    cases = np.stack([model.changes.values] * 2)
    cases[1, -1, 1] += 2.0
    projection = model.project(fit, cases, model.nowcast_quarters(), np.array([[33, 3]]))
    for number, values in enumerate(cases):
        mean = reference.condition(fit, values - model.monthly.mean)[1]
        expected = model.monthly.mean[3] + mean[33, 3]
        assert projection.expected[0, number, 0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("factor_cov", -1.0, "`factor_cov` is not positive definite"),
        ("error_var", -1.0, "`error_var` is negative"),
        ("loadings", np.nan, "missing or infinite"),
    ],
)
def test_impossible_parameters_are_refused(name, value, message):
    fit, model = case(0, (1, 1, 1))
    fit[name][:] = value
    with pytest.raises(mfpipe.InputError, match=message):
        model.loglike(fit)
