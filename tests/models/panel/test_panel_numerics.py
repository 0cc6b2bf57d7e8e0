"""Every option against dense algebra and finite differences."""

import warnings
from functools import cache
from unittest.mock import patch

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from mfpipe import PanelFactor
from mfpipe.data import calendar
from mfpipe.models.common.levels import BAND_WIDTH
from mfpipe.models.panel.fits import to_variables
from mfpipe.models.panel.state_space import state_space
from mfpipe.models.panel.white_errors import WhiteErrors
from mfpipe.statespace.kalman.univariate import run_filter
from tests.references.panel import LEAD, DensePanel, simulated_panel
from tests.references.var import sums_across_gaps
from tests.samples import dataset, published

MONTHS = 45
COVARIATES = {"all": "z1", "some": {"x1": "z2", "x3": "z1"}}
BLOCKS = {"real": ["x1", "x2", "x3"], "other": ["x3", "x4", "x5"]}
EVERYTHING = {"loading_lags": 1, "ma_order": 1, "covariates": COVARIATES, "factors": 2}
CASES = {
    "model I": ("balanced", {"factors": 2, "error_order": 0}),
    "model II": ("balanced", {"factors": 2}),
    "static": ("gaps", {"factor_order": 0, "error_order": 0}),
    "gaps": ("gaps", {"factors": 2, "factor_order": 2}),
    "gaps, AR(3)": ("gaps", {"error_order": 3}),
    "awkward gaps": ("awkward", {"error_order": 2}),
    "excluded": ("mixed", {"exclude": [("2001-02", "2002-03")], "error_order": 2}),
    "lagged loadings": ("gaps", {"loading_lags": 2}),
    "VARMA": ("gaps", {"factors": 2, "factor_order": 2, "ma_order": 1}),
    "MA": ("balanced", {"factors": 2, "factor_order": 0, "ma_order": 2}),
    "covariates": ("gaps", {"covariates": COVARIATES}),
    "full": ("balanced", {"error_cov": "full"}),
    "full, white": ("gaps", {"error_cov": "full", "error_order": 0}),
    "mixed": ("mixed", {"factors": 2, "factor_order": 2}),
    "mixed, white": ("mixed", {"error_order": 0}),
    "blocks": ("mixed", {"blocks": BLOCKS, "block_factors": {"real": 2}, "ma_order": 1}),
    "everything": ("mixed", EVERYTHING | {"error_order": 2}),
    "everything, full": ("mixed", EVERYTHING | {"error_cov": "full", "error_order": 2}),
}


def panel_data(kind, with_covariates=False, seed=0):
    random = np.random.default_rng(seed)
    levels = 100 * np.exp(random.normal(0.2, 1, (MONTHS, 9)).cumsum(axis=0) / 100)
    columns = {f"x{number}": levels[:, number] for number in range(1, 6)}
    if kind != "balanced":
        columns["x1"][:7] = columns["x2"][-2:] = columns["x3"][[1, 9, 20, 23]] = np.nan
        columns["x4"][random.integers(3, MONTHS, 3)] = np.nan
    if kind == "awkward":
        columns["x5"][5:40:3] = columns["x2"][10:28] = np.nan
    frequencies = "M" * 5
    if kind == "mixed":
        columns |= {"GDP": published(levels[:, 0]), "Q2": published(levels[:, 6])}
        columns["GDP"][-1] = columns["Q2"][20] = np.nan
        frequencies += "QQ"
    if with_covariates:
        columns |= {"z1": levels[:, 7], "z2": levels[:, 8]}
        frequencies += "MM"
    return dataset(columns, frequencies)


def build(kind, options, seed=0):
    """A model, its likelihood, a point away from any maximum, and that point as a fit."""
    data = panel_data(kind, "covariates" in options, seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = PanelFactor(data, "GDP" if kind == "mixed" else None, **options)
    likelihood, starts = model.likelihood_and_starts()
    point = starts["paper"] + np.random.default_rng(seed).uniform(-0.15, 0.15, len(starts["paper"]))
    parameters = likelihood.unpack(point)
    if not len(parameters.coefficients):
        parameters = parameters._replace(coefficients=likelihood.evaluate(point)[1].coefficients)
    names = [str(number) for number in range(parameters.orders.factors)]
    return model, likelihood, point, to_variables(parameters, model.monthly, names)


@cache
def case(name, objective="exact"):
    kind, options = CASES[name]
    return build(kind, options | {"likelihood": objective})


def dense(model, fit, values=None):
    panel = model.monthly
    values = panel.fitted_values if values is None else values
    covariates = np.zeros((len(panel.covariate_names), *values.shape))
    if len(covariates):
        given = 100 * np.diff(np.log(model.data["value"].sel(series=["z1", "z2"]).values), axis=0)
        given = np.vstack([given, np.tile(given.mean(axis=0), (len(values) - len(given), 1))])
        covariates[0] = given[:, :1]
        covariates[1][:, [panel.names.index(name) for name in ("x1", "x3")]] = given[:, ::-1]
    return DensePanel(fit, (values - panel.mean) / panel.deviation, panel.slow, covariates)


def dense_across_gaps(model, fit, values=None):
    """It also knows the change across each gap of a monthly series, as an estimate does."""
    reference, panel, sums, totals = dense(model, fit, values), model.monthly, [], []
    for total, cells in sums_across_gaps(model):
        sums.append(np.zeros(reference.shape))
        sums[-1][cells] = 1
        totals.append(total / panel.deviation[cells[1]])
    reference.observe_sums(np.reshape(sums, (len(sums), len(reference.cov))), totals)
    return reference


every_case = pytest.mark.parametrize("name", CASES)


@pytest.mark.slow
@every_case
def test_the_likelihood_is_that_of_the_joint_normal(name):
    model, likelihood, point, fit = case(name)
    expected = dense(model, fit).loglike()
    assert model.loglike(fit) == pytest.approx(expected, abs=1e-9)
    assert likelihood.score(point)[0] == pytest.approx(expected, abs=1e-9)


@pytest.mark.slow
@every_case
def test_gls_and_the_marginal_likelihood_equal_the_dense_formulas(name):
    model, _, _, fit = case(name)
    coefficients, covariance, profile, marginal = dense(model, fit).gls()
    found = model.gls(fit)
    np.testing.assert_allclose(
        np.append(found["intercept"], found.get("beta", [])), coefficients, atol=1e-10
    )
    np.testing.assert_allclose(
        np.append(found["intercept_se"], found.get("beta_se", [])) ** 2, covariance.diagonal()
    )
    assert found["profile_loglik"] == pytest.approx(profile, abs=1e-9)
    assert found["marginal_loglik"] == pytest.approx(marginal, abs=1e-9)


@pytest.mark.slow
@every_case
@pytest.mark.parametrize("objective", ["exact", "profile", "marginal"])
def test_the_score_equals_finite_differences(name, objective):
    _, likelihood, point, _ = case(name, objective)
    score, step = likelihood.score(point)[1], 1e-6
    # A wrong entry shows along any random direction.
    for direction in np.random.default_rng(1).normal(size=(4, len(point))):
        up, down = (likelihood.evaluate(point + size * direction)[0] for size in (step, -step))
        assert score @ direction == pytest.approx((up - down) / (2 * step), abs=2e-5)


@pytest.mark.slow
@every_case
@pytest.mark.parametrize("objective", ["exact", "marginal"])
def test_em_never_falls(name, objective):
    _, likelihood, point, _ = case(name, objective)
    trace = []
    for _ in range(6):
        loglike, point = likelihood.em_step(point)
        trace.append(loglike)
    assert (np.diff(trace) > 0).all()


@pytest.mark.slow
@every_case
def test_collapsed_and_plain_filters_agree(name):
    model, _, _, fit = case(name)
    reference, filtered = dense(model, fit, model.monthly.values), model.filter(fit)
    assert filtered["loglik"] == pytest.approx(reference.loglike(), abs=1e-9)

    month, size = 30, len(model.monthly.names)
    earlier = model.monthly.values.copy()
    earlier[month:] = np.nan
    mean, deviation = dense(model, fit, earlier).expected_cells()
    errors = (model.transformed.values - mean)[month] / deviation[month]
    np.testing.assert_allclose(filtered["innovation"][month], errors, atol=1e-9)
    earlier[month] = model.monthly.values[month]
    so_far = dense(model, fit, earlier)
    factors = so_far.given_data(so_far.factor_cross, so_far.factor_cov)[0].reshape(len(earlier), -1)
    np.testing.assert_allclose(filtered["factors"][month], factors[month], atol=1e-9)
    assert filtered["innovation"].shape == (len(earlier), size)


@pytest.mark.parametrize("name", ["model I", "model II", "awkward gaps", "everything"])
def test_the_banded_route_equals_the_plain_filter(name):
    model, likelihood, point, _ = case(name)
    loglike, posterior = likelihood.evaluate(point)
    panel, lead = model.monthly, posterior.layout.orders.lead
    values = panel.padded(panel.values, (panel.mean, panel.deviation), lead, len(panel.months))
    form, data, _, log_jacobian = state_space(panel, posterior, values)
    assert run_filter(form, data).loglike + log_jacobian == pytest.approx(loglike, abs=1e-9)


@pytest.mark.parametrize("name", ["model II", "gaps", "VARMA", "full", "awkward gaps"])
def test_the_factors_and_their_bands(name):
    model, _, _, fit = case(name)
    estimate = model.estimate(fit, horizon=2)
    longer = np.pad(model.changes, ((0, 2), (0, 0)), constant_values=np.nan)
    reference = dense_across_gaps(model, fit, longer)
    mean, cov = reference.given_data(reference.factor_cross, reference.factor_cov)
    np.testing.assert_allclose(estimate["factors"].values.ravel(), mean, atol=1e-9)
    margin = (estimate["factors_upper"] - estimate["factors"]).values.ravel()
    np.testing.assert_allclose(margin, BAND_WIDTH * np.sqrt(cov.diagonal()))


def test_marginal_bands_allow_for_the_regression():
    model, _, _, fit = case("covariates", "marginal")
    reference, estimate = dense_across_gaps(model, fit), model.estimate(fit)
    cov = reference.given_data(reference.factor_cross, reference.factor_cov)[1]
    weighted = np.linalg.solve(reference.data_cov, reference.regressors[reference.known])
    response = reference.factor_cross[:, reference.known] @ weighted
    variance = (cov + response @ reference.gls()[1] @ response.T).diagonal()
    margin = (estimate["factors_upper"] - estimate["factors"]).values.ravel()
    np.testing.assert_allclose(margin, BAND_WIDTH * np.sqrt(variance))


@pytest.mark.parametrize("lags", [0, 1])
def test_monthly_growth_and_its_band(lags):
    data = panel_data("mixed").drop_sel(series="Q2")
    model = PanelFactor(data, "GDP", loading_lags=lags)
    likelihood, starts = model.likelihood_and_starts()
    fit = to_variables(likelihood.unpack(starts["paper"] + 0.1), model.monthly, ["1"])
    reference, panel = dense_across_gaps(model, fit), model.monthly
    first_series = slice(LEAD * len(panel.names), None, len(panel.names))
    mean, cov = reference.given_data(
        (reference.months @ reference.cells.T)[first_series],
        reference.months[first_series, first_series],
    )
    growth = (mean + fit["intercept"].values[0] / 3) * panel.deviation[0] + panel.mean[0] / 3
    estimate = model.estimate(fit).sel(series="GDP").isel(time=slice(1, None))
    within_quarters = estimate["time"].dt.month.values % 3 != 1  # the others meet the scaling
    np.testing.assert_allclose(
        estimate["growth"][within_quarters], growth[within_quarters], atol=1e-8
    )
    np.testing.assert_allclose(
        estimate["growth_upper"] - estimate["growth"],
        BAND_WIDTH * np.sqrt(cov.diagonal()) * panel.deviation[0],
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in CASES if CASES[name][0] == "mixed"])
def test_project_equals_brute_force(name):
    model, _, _, fit = case(name)
    panel, first = model.monthly, model.changes.values
    bumps = np.random.default_rng(0).normal(size=first.shape)
    cases = np.array([first, first + bumps, first + bumps * ~panel.slow])
    quarters = model.nowcast_quarters()
    months = 3 * quarters + 2 - calendar.period_of(model.changes["time"].values[:1], "M")[0]
    cells = np.argwhere(np.ones(first.shape, bool))
    cells = cells[~panel.slow[cells[:, 1]] | ((cells[:, 0] % 3 == 1) & (cells[:, 0] > 3))]
    projection = model.project(fit, cases, quarters, cells)
    for number, values in enumerate(cases):
        longer = np.pad(values, ((0, months[-1] + 1 - len(values)), (0, 0)), constant_values=np.nan)
        mean, deviation = dense(model, fit, longer).expected_cells()
        mean = mean * panel.deviation + panel.mean
        np.testing.assert_allclose(projection.expected[0, number], mean[*cells.T], atol=1e-8)
        np.testing.assert_allclose(projection.growth[0, number], mean[months, 0], atol=1e-8)
    np.testing.assert_allclose(
        projection.growth_sd[0], deviation[months, 0] * panel.deviation[0], atol=1e-6
    )


@pytest.mark.parametrize("fault", ["equal columns", "zero column", "equal error lags"])
def test_loadings_of_deficient_rank(fault):
    model, _, _, fit = case("model II")
    fit = fit.copy(deep=True)
    if fault == "equal error lags":  # then (Λ, −ΨΛ) has only half its rank
        fit["error_phi"][:] = 0.4
    else:
        fit["loadings"][:, 1] = fit["loadings"].values[:, 0] * (fault == "equal columns")
    reference = dense(model, fit)
    assert model.loglike(fit) == pytest.approx(reference.loglike(), abs=1e-9)
    assert model.filter(fit)["loglik"] == pytest.approx(reference.loglike(), abs=1e-9)
    assert model.gls(fit)["marginal_loglik"] == pytest.approx(reference.gls()[3], abs=1e-9)


@pytest.mark.slow
@settings(max_examples=15)
@given(
    st.sampled_from(["gaps", "awkward", "mixed"]),
    st.fixed_dictionaries(
        {
            name: st.integers(0, 2)
            for name in ("factor_order", "error_order", "loading_lags", "ma_order")
        }
    ),
    st.integers(0, 1000),
)
def test_any_orders_and_gaps(kind, orders, seed):
    model, _, _, fit = build(kind, orders, seed)
    assert model.loglike(fit) == pytest.approx(dense(model, fit).loglike(), abs=1e-9)


@pytest.mark.filterwarnings("ignore::mfpipe.DataWarning")
@pytest.mark.parametrize(("factors", "missing"), [(1, 0.0), (3, 0.0), (3, 0.08)])
def test_the_short_em_step_for_white_errors_equals_the_general_one(factors, missing, monkeypatch):
    data = simulated_panel(9, 50, missing=missing)[0]
    model = PanelFactor(data, factors=factors, error_order=0, starts=1)
    short, starts = model.likelihood_and_starts()
    monkeypatch.setattr(WhiteErrors, "suits", lambda layout: False)
    general, (point,) = model.likelihood_and_starts()[0], starts.values()
    assert short._white_errors and not general._white_errors
    for _ in range(3):
        (loglike, ours), (expected, point) = short.em_step(point), general.em_step(point)
        assert loglike == pytest.approx(expected, rel=1e-12)
        np.testing.assert_allclose(ours, point, atol=1e-9)


@pytest.mark.filterwarnings("ignore::mfpipe.DataWarning")
@settings(max_examples=12)
@given(
    st.integers(0, 3),
    st.sampled_from(["dlog", "d2log"]),
    st.sampled_from(["exact", "marginal"]),
    st.integers(0, 1000),
)
def test_blanks_count_the_same_whether_their_series_are_collapsed_or_carried(
    order, transform, objective, seed
):
    options = {"error_order": order, "loading_lags": 1, "likelihood": objective}
    model, _, _, fit = build("mixed", options | {"transform": {"x4": transform}}, seed)
    collapsed = model.estimate(fit, 2), model.nowcast(fit)
    with patch("mfpipe.models.panel.data.long_uncertain", lambda noise, _: noise.any(axis=1)):
        carried = model.estimate(fit, 2), model.nowcast(fit)
    for one, other in zip(collapsed, carried, strict=True):
        xr.testing.assert_allclose(one, other, rtol=1e-8)


@pytest.mark.filterwarnings("ignore::mfpipe.DataWarning")
def test_scattered_blanks_add_no_unknowns():
    model = PanelFactor(simulated_panel(30, 100, missing=0.02)[0], starts=1, max_iterations=2)
    with model._smoothed(model.fit(), 3) as (posterior, _):
        assert len(set(posterior.layout.uncertain.series)) > 15
        assert len(posterior.free) == posterior.layout.driver_cells.size
