"""The likelihood, smoother, score and projections against independent computations."""

from functools import partial

import numpy as np
import pytest

from mfpipe import DailyIndex
from mfpipe.data import calendar
from mfpipe.data.dataset import select
from mfpipe.models.common.levels import BAND_WIDTH
from mfpipe.models.daily import stages, variables
from mfpipe.models.daily.equation import Equation
from mfpipe.models.daily.likelihood import Ridge
from mfpipe.models.daily.profile import HeldPersistence
from tests.references import daily as reference
from tests.samples import changed

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::mfpipe.DataWarning")]

SIZES = {"order": 2, "trend": 1, "lags": 2, "distributed_lag": 10}
FORMS = {
    "levels": {"transform": "none", "aggregation": {"quarter": "sum", "month": "last"}},
    "growth": {"transform": "dlog", "aggregation": {"week": "sum", "month": "last"}},
}


def deviations(index, name):
    return (index[f"{name}_upper"] - index[name]).values[:, 0] / BAND_WIDTH


@pytest.mark.parametrize("distributed_lag", [91, 0])
def test_it_equals_statsmodels_on_the_papers_state(shared, distributed_lag):
    data = reference.paper_data(shared, ("1967-01-01", "1968-12-20"))
    model = DailyIndex(data, **reference.PAPER_SETTINGS | {"distributed_lag": distributed_lag})
    fit = reference.paper_parameters(distributed_lag > 0)
    peer = reference.paper_state_space(model, fit)
    assert peer.k_states == 95
    peer.set_smoother_output(0, smoother_state=True, smoother_state_cov=True)
    expected, index = peer.smooth(), model.index(fit)
    assert model.loglike(fit) == pytest.approx(expected.llf, rel=1e-8)
    for name, mean, covariance in (
        ("factors", expected.smoothed_state, expected.smoothed_state_cov),
        ("real_time", expected.filtered_state, expected.filtered_state_cov),
    ):
        np.testing.assert_allclose(
            index[name][:, 0], mean[0], atol=1e-8 * np.abs(mean[0]).max(), rtol=0
        )
        np.testing.assert_allclose(deviations(index, name) ** 2, covariance[0, 0], rtol=1e-8)


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_it_equals_the_joint_gaussian_across_gaps_and_into_the_future(mixed, mixed_fit, form):
    model = DailyIndex(changed(mixed, "month", "2020-02-29"), **SIZES, **form)
    index = model.index(mixed_fit, horizon=20)
    joint = reference.JointGaussian(model, mixed_fit, days=index.sizes["time"])
    assert model.loglike(mixed_fit) == pytest.approx(joint.loglike(), rel=1e-9)
    factor = slice(len(joint.rows), None)
    mean, covariance = joint.given()
    if form["transform"] == "dlog":  # the levels on both sides of the gap count too
        build, blanks = partial(DailyIndex, **SIZES, **form), [("month", "2020-02-29")]
        mean, covariance = reference.across_gaps(build, mixed, blanks, mixed_fit, joint.days)[2:]
    np.testing.assert_allclose(index["factors"][:, 0], mean[factor], rtol=1e-7, atol=1e-8)
    np.testing.assert_allclose(deviations(index, "factors") ** 2, covariance.diagonal()[factor])
    mean, covariance = joint.given(last_day=200)
    assert index["real_time"][200, 0] == pytest.approx(mean[factor][200])
    assert deviations(index, "real_time")[200] ** 2 == pytest.approx(
        covariance.diagonal()[factor][200]
    )


def test_projections_equal_the_joint_gaussian(mixed, mixed_fit):
    model = DailyIndex(mixed, "quarter", **SIZES, **FORMS["growth"])
    cases = np.tile(model.changes.values, (2, 1, 1))
    cases[1] += np.random.default_rng(1).normal(0, 0.1, cases.shape[1:])
    cases[:, -60:, :2] = cases[:, -9:] = np.nan
    cells = np.argwhere(np.isnan(cases[0]) & model.changes.notnull().values)
    quarters = model.quarter_numbers(["2020Q3", "2020Q4", "2021Q1", "2021Q2"])
    found = model.project(mixed_fit, cases, quarters, cells)

    ends = (calendar.last_day(quarters, "Q") - np.datetime64("2019-01-01")).astype(int).tolist()
    for number, case in enumerate(cases):
        joint = reference.JointGaussian(model, mixed_fit, case, ends[-1] + 1)
        mean, covariance = joint.values()
        place = {(row.day, row.series): n for n, row in enumerate(joint.rows)}
        own = [place[day, 0] for day in ends]
        np.testing.assert_allclose(found.growth[0, number], mean[own])
        np.testing.assert_allclose(found.growth_sd[0] ** 2, covariance.diagonal()[own], atol=1e-12)
        np.testing.assert_allclose(
            found.expected[0, number], mean[[place[tuple(c)] for c in cells]]
        )


@pytest.mark.parametrize("restricted", [False, True])
def test_the_score_is_the_slope_of_the_concentrated_likelihood(mixed, restricted):
    data = select(mixed, ["month", "week", "day"])
    model = DailyIndex(data, **SIZES, signs={"week": -1, "day": 1})
    free = stages.likelihood_of(model.daily, model.daily.indicators, 2)
    likelihood = type(free)(2, free.equations, free.values, restricted)
    point = np.random.default_rng(0).uniform(0.3, 1, 13)
    np.testing.assert_allclose(likelihood.pack(likelihood.unpack(point)), point)

    def public(near):
        arrays = variables.to_arrays(likelihood.parameters(near), model.daily.indicators)
        return reference.parameters(model.daily.names, *map(arrays.get, variables.DIMENSIONS))

    loglik, gradient = likelihood.score(point)
    assert loglik == pytest.approx(model.loglike(public(point)), rel=1e-10)
    slopes = [
        model.loglike(public(point + s)) - model.loglike(public(point - s))
        for s in 1e-5 * np.eye(13)
    ]
    np.testing.assert_allclose(gradient, np.array(slopes) / 2e-5, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("persistence", [None, 0.4])
def test_the_ridge_has_the_hessian_of_the_concentrated_likelihood(mixed, persistence):
    daily = DailyIndex(select(mixed, ["month", "week", "day"]), **SIZES).daily
    likelihood = stages.likelihood_of(daily, daily.indicators, 2)
    if persistence:
        likelihood = HeldPersistence(likelihood, "month", persistence)
    point = np.random.default_rng(0).uniform(0.3, 1, 13)
    along_ridge, exact = (
        np.array([own.score(point + s)[1] - own.score(point - s)[1] for s in 1e-5 * np.eye(13)])
        for own in (Ridge(likelihood, point), likelihood)
    )
    np.testing.assert_allclose(along_ridge, exact, atol=1e-7 * np.abs(exact).max())


def test_a_point_at_the_edge_of_the_model_has_no_standard_errors(monthly, monkeypatch):
    daily = DailyIndex(select(monthly[0], ["x1", "x2"])).daily
    likelihood, point = stages.likelihood_of(daily, daily.indicators, 1), np.ones(5)
    edge = 1 / np.cosh(point[0] + 1e-6)
    monkeypatch.setattr("mfpipe.models.daily.likelihood.LEAST_SHOCK_SHARE", edge)
    assert np.isnan(variables.errors_of(likelihood, point)["factor_phi"]).all()


def test_standard_errors_are_those_of_the_whole_hessian(monthly):
    """Concentrating must lose nothing: differentiate `loglike` in every parameter at once."""
    model = DailyIndex(select(monthly[0], ["x1", "x2"]), lags={"x2": 0})
    fit = model.fit()
    cells = [
        (name, cell)
        for name in variables.DIMENSIONS
        for cell in np.ndindex(fit[name].shape)
        if fit[name].values[cell]
    ]
    errors = np.array([fit[f"{name}_se"].values[cell] for name, cell in cells])

    def loglike(step):
        near = fit.copy(deep=True)
        for (name, cell), change in zip(cells, step * errors, strict=True):
            near[name].values[cell] += change
        return model.loglike(near)

    steps = 2e-3 * np.eye(len(cells))
    hessian = [
        [loglike(a + b) - loglike(a - b) - loglike(b - a) + loglike(-a - b) for a in steps]
        for b in steps
    ]
    assert len(cells) == fit["parameters"] == 8
    np.testing.assert_allclose(np.linalg.inv(-np.array(hessian) / 4e-3**2).diagonal(), 1, rtol=2e-3)


def test_a_flows_trend_follows_the_appendix(mixed):
    """Equations 47 to 50, with δ₃ in the place of the printed δ₃* in 49."""
    daily = DailyIndex(mixed, trend=3, transform="none", aggregation="sum").daily
    equation = Equation(daily, daily.indicators[0], daily.days)
    c, one, two, three = coefficients = np.array([0.7, -2.0, 3.0, 5.0])
    d, t = equation.periods.lengths, (equation.ends + 1) / 1000
    assert d.tolist() == [90, 91, 92, 92, 91, 91, 92, 92]
    pairs, squares = d * (d - 1), d * (d - 1) * (2 * d - 1)
    starred = [
        d * c - one * pairs / 2000 + two * squares / 6e6 - three * pairs**2 / 4e9,
        d * one - two * pairs / 1000 + three * squares / 2e6,
        d * two - 3 * three * pairs / 2000,
        d * three,
    ]
    expected = sum(own * t**power for power, own in enumerate(starred))
    np.testing.assert_allclose(equation.powers @ coefficients, expected)
