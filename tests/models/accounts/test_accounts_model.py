"""Estimation, nowcasts, and the inputs that trip similar software."""

import numpy as np
import pytest
import xarray as xr

import mfpipe
from mfpipe.analysis.nowcasting.news import news
from mfpipe.data.dataset import cut, select
from mfpipe.models.accounts.fits import DIMENSIONS
from mfpipe.models.accounts.model import LEAST_ERROR_SHARE
from mfpipe.models.accounts.parameters import Parameters
from tests.references import accounts as reference
from tests.references.accounts import EXPENDITURE, simulated_accounts
from tests.samples import changed, dataset, economy, published

pytestmark = pytest.mark.slow

VARIANTS = [
    {"estimator": estimator, "months_as_data": as_data}
    for estimator in ("pca", "em")
    for as_data in (False, True)
]


@pytest.fixture(scope="module")
def accounts():
    return simulated_accounts(months=96, indicators=12)[:2]


def build(data, prices, **arguments):
    return mfpipe.Accounts(data, "GDP", 2, EXPENDITURE, prices, aggregation="sum", **arguments)


def estimated(data, **arguments):
    model = mfpipe.Accounts(data, **arguments)
    fit = model.fit()
    assert fit.attrs["converged"]
    return model.estimate(fit)


@pytest.mark.parametrize("variant", VARIANTS)
def test_every_variant_converges_to_an_identified_fit(accounts, variant, tmp_path):
    model = build(*accounts, **variant)
    mfpipe.save(model.fit(), tmp_path / "fit.nc")
    fit = mfpipe.load(tmp_path / "fit.nc")
    assert fit.attrs["converged"] and fit.sizes["iteration"] < 200 and fit["change"][-1] < 1e-5
    np.testing.assert_array_equal(fit["loadings"][:2], np.eye(2))
    assert model.loglike(fit) == pytest.approx(float(fit["loglik"]), abs=1e-6)
    for result in (fit, model.estimate(fit), model.filter(fit)):
        assert all("units" in variable.attrs for variable in result.data_vars.values())
    assert model.fit([fit]).sizes["iteration"] <= 3  # a warm start


def test_em_stops_where_the_likelihood_is_flat():
    transform = {"C": "diff", "I": "diff"}  # so that the likelihood is exact
    data = select(simulated_accounts(months=96)[0], ["x1", "x2", "x3", "x4", "x5", "C", "I"])
    data = changed(changed(data, "x2", "2003-05"), "I", "2004-06")
    model = mfpipe.Accounts(
        data, "C", 2, transform=transform, exclude=["2005-02", "2005-05"], estimator="em"
    )
    fit, random = model.fit(), np.random.default_rng(0)
    assert np.diff(fit["trace"]).min() > -1e-3
    off_bound = fit["error_var"].values * (fit["error_var"].values > LEAST_ERROR_SHARE)
    assert np.count_nonzero(off_bound) == 6
    for name in DIMENSIONS:
        step = 1e-5 * random.normal(size=fit[name].shape) * (off_bound if "var" in name else 1)
        step = step + step.T if name == "factor_cov" else step
        up, down = (model.loglike(fit.assign({name: fit[name] + s})) for s in (step, -step))
        assert abs(up - down) / 2e-5 < 0.05, name


def test_the_papers_components_are_those_of_the_balanced_months(accounts):
    model = build(*accounts, months_as_data=True, tolerance=1e-8)
    fit = model.fit()
    panel = model.transformed.values.copy()
    growth = model.estimate(fit)["growth"].values[1:]
    panel[:, :5] = (growth - fit["mean"].values[:5] / 3) / fit["scale"].values[:5]
    deviations = np.sqrt((panel**2).mean(axis=0))
    vectors = np.linalg.svd(panel / deviations)[2][:2].T
    loadings = vectors * deviations[:, None]
    np.testing.assert_allclose(fit["loadings"], loadings @ np.linalg.inv(loadings[:2]), atol=1e-5)
    errors = panel - panel / deviations @ vectors @ loadings.T
    np.testing.assert_allclose(fit["error_var"], (errors**2).mean(axis=0), atol=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mfpipe.DataWarning")
def test_simulated_months_are_recovered_better_than_by_chow_lin():
    table = reference.recovery(range(10))
    assert (table["error"] < 0.9).all()
    assert table["coverage"].between(0.92, 0.97).all()


@pytest.mark.parametrize("criterion", ["icp1", "icp2"])
def test_bai_and_ng_find_the_number_of_factors(criterion):
    data = simulated_accounts(months=150, indicators=60, factors=3)[0]
    assert mfpipe.Accounts(data, factor_criterion=criterion).fit().sizes["factor"] == 3


def test_units_do_not_matter(accounts):
    data, prices = (own.copy(deep=True) for own in accounts)
    data["value"][:, 2] *= 1e6  # another reference year, for one
    data["value"][:, 7] *= 1e-4
    prices["value"] *= 1e3
    one, other = (m.estimate(m.fit()) for m in (build(*accounts), build(data, prices)))
    np.testing.assert_allclose(one["growth_upper"], other["growth_upper"], atol=1e-4)


@pytest.mark.parametrize("variant", VARIANTS)
def test_excluded_months_do_not_reach_the_parameters(variant):
    data = economy(months=120, indicators=3)[0]
    shocked = data.copy(deep=True)
    shocked["value"][63:66, 0] *= 0.8
    shocked["value"][64:, :] *= 0.9
    models = [
        mfpipe.Accounts(d, exclude=["2005-04", "2005-06"], **variant) for d in (data, shocked)
    ]
    calm, wild = (model.fit() for model in models)
    for name in DIMENSIONS:
        np.testing.assert_allclose(calm[name], wild[name], atol=1e-3)
    months = models[1].estimate(wild)["level"].values[63:66, 0]
    assert months.mean() == pytest.approx(shocked["value"].values[65, 0])


@pytest.mark.filterwarnings("ignore:`sample` cuts")
def test_a_projection_is_the_estimate_on_those_data(accounts):
    data, prices = accounts
    old = build(changed(cut(data, (None, "2007-08")), "x1", "2007-08"), prices)
    new, fit = build(cut(data, (None, "2007-11")), prices), old.fit()
    past = old.changes.reindex_like(new.changes).values
    cells = np.argwhere(np.isnan(past) & ~np.isnan(new.changes.values))
    quarters = new.quarter_numbers(["2007Q3", "2007Q4"])
    projection = new.project(fit, np.array([past]), quarters, cells)

    estimate = old.estimate(fit, horizon=4)
    totals = estimate["level"].values.reshape(-1, 3, 5).sum(axis=1)
    growth = 100 * np.diff(np.log(totals), axis=0)[-2:]
    np.testing.assert_allclose(projection.growth[0, 0], growth[:, 0], atol=1e-6)
    np.testing.assert_allclose(projection.expected[0, 0, cells[:, 1] < 5], growth[0], atol=1e-6)
    common = estimate["factors"].values[1:] @ fit["loadings"].values.T
    expected = (fit["mean"].values + fit["scale"].values * common)[tuple(cells.T)]
    monthly = cells[:, 1] >= 5
    np.testing.assert_allclose(projection.expected[0, 0, monthly], expected[monthly], atol=1e-6)

    nowcast = new.nowcast(fit, ["2007Q3", "2007Q4"])
    assert nowcast["growth"][0] == pytest.approx(
        new.changes.sel(series="GDP", time="2007-09").item()
    )
    assert (
        nowcast["upper"][0] - nowcast["lower"][0] < 1e-6 < nowcast["upper"][1] - nowcast["lower"][1]
    )


@pytest.mark.parametrize("transform", ["dlog", "d2log", "log", "dboxcox(0.5)", "diff"])
@pytest.mark.filterwarnings("ignore:Still trending")
def test_a_nowcast_sums_the_months_under_any_transform_and_across_a_gap(transform):
    data = economy(months=97)[0]  # the indicators end in January
    model = mfpipe.Accounts(changed(data, "GDP", "2007-06"), transform={"GDP": transform})
    fit = model.fit()
    totals = model.estimate(fit, 5)["level"].values[:, 0].reshape(-1, 3).mean(axis=1)
    nowcast = model.nowcast(fit, ["2007Q2", "2007Q3", "2007Q4", "2008Q1", "2008Q2"])
    np.testing.assert_allclose(nowcast["growth"], 100 * np.diff(np.log(totals))[-5:], atol=1e-6)
    assert "2008Q1" in model.nowcast(fit)["quarter"]


@pytest.mark.parametrize("indicators", [1, 4])
def test_one_target_and_a_few_indicators(indicators):
    data, truth = economy(months=240, indicators=indicators)
    estimate = estimated(data, target="GDP")
    assert estimate["level"].dims == ("time", "series") and estimate.sizes["factor"] == 1
    assert np.corrcoef(estimate["growth"][1:, 0], np.diff(np.log(truth)))[0, 1] > 0.7


def test_annual_late_and_blank_series_together():
    data, truth = economy(months=180, indicators=3)
    gdp, x1, x2, x3 = data["value"].values.T.copy()
    gdp[:60], gdp[101], x2[:146], x3[70] = np.nan, np.nan, np.nan, np.nan
    columns = {"GDP": gdp, "year": published(x1, 12, np.sum), "x2": x2, "x3": x3}
    levels = estimated(dataset(columns, "QYMM"), target="GDP", aggregation={"year": "sum"})["level"]
    np.testing.assert_allclose(published(levels.values[:, 1], 12, np.sum), columns["year"])
    np.testing.assert_allclose(levels[:, 0], truth, rtol=0.15)


@pytest.mark.filterwarnings("ignore:The target")
def test_a_monthly_target_has_its_gap_filled():
    data = economy()[0]
    estimate = estimated(changed(data, "x1", "2004-02"), target="x1")
    np.testing.assert_allclose(estimate["level"][:, 0], data["value"][:, 1], rtol=0.01)


def test_quarters_that_swing_twentyfold_stay_positive_or_warn():
    data = economy()[0]
    data["value"][2::3, 0] *= np.random.default_rng(0).choice([1, 20], 40)
    levels = estimated(data)["level"].values[:, 0]
    assert levels.min() > 0
    np.testing.assert_allclose(published(levels), data["value"][:, 0], rtol=1e-12)
    with pytest.warns(mfpipe.FitWarning, match="'GDP' is zero or negative in 20"):
        estimated(data, transform={"GDP": "diff"})


@pytest.mark.parametrize("estimator", ["pca", "em"])
@pytest.mark.filterwarnings("ignore::mfpipe.FitWarning")
def test_a_growing_series_left_in_levels(estimator):
    data = economy()[0]
    data["value"][:, 1] *= 1.05 ** np.arange(120)
    with pytest.warns(mfpipe.DataWarning, match="trending after its transform: x1"):
        model = mfpipe.Accounts(data, transform={"x1": "none"}, estimator=estimator)
    fit = model.fit()
    assert abs(fit["factor_phi"].item()) < 1 and np.isfinite(model.estimate(fit)["level"]).all()


def test_a_capped_fit_keeps_its_best_round_and_says_so(accounts):
    with pytest.warns(mfpipe.FitWarning, match="did not converge: it reached the limit of 2"):
        fit = build(*accounts, estimator="em", max_iterations=2).fit()
    assert not fit.attrs["converged"] and fit["loglik"] == fit["trace"].max()


@pytest.mark.filterwarnings("ignore:The target")
def test_what_cannot_be_estimated_is_refused():
    data = economy()[0]
    twice = xr.concat([data, data.sel(series=["x1"]).assign_coords(series=["copy"])], "series")
    for own, arguments, message in (
        (select(data, ["x1", "x2"]), {"target": "x1"}, "need a quarterly or annual series"),
        (data, {"factors": 3}, "the counts are 3 and 3"),
        (select(data, ["GDP"]), {}, "more series than factors"),
        (cut(data, ("2000", "2000")), {"factors": 2}, "'GDP' has only 3 values"),
        (twice, {}, "'x1' and 'copy' are the same"),
        (changed(data, "GDP", "2001-03", 0), {}, "'GDP' is 0 in 2001Q1"),
    ):
        with pytest.raises(mfpipe.InputError, match=message):
            mfpipe.Accounts(own, **arguments).fit()


def test_impossible_parameters_are_refused():
    model = mfpipe.Accounts(economy()[0])
    fit = model.fit()
    for name, value in (("factor_phi", 1.2), ("factor_cov", -1.0), ("error_var", 0.0)):
        with pytest.raises(mfpipe.InputError, match=r"define no model|positive `error_var`"):
            model.loglike(fit.assign({name: xr.full_like(fit[name], value)}))


@pytest.mark.filterwarnings("ignore:`sample` cuts")
def test_the_news_of_a_month_is_nearly_linear(accounts):
    data, prices = accounts
    for name in ("GDP", "C", "I", "X", "M"):
        data = changed(data, name, "2007-12")
    old, new = build(cut(data, (None, "2007-11")), prices), build(data, prices)
    impacts = news(old, new, old.fit(), quarters=["2007Q4"]).groupby("kind")["impact"].sum()
    assert abs(impacts["nonlinear"]) < 0.01 * abs(impacts["release"])


def test_a_series_that_adds_nothing_defines_no_factor():
    loadings = np.array([[1.0, 0.5], [2.0, 1.0], [0.2, 1.0], [1.0, 3.0]])
    parameters = Parameters(loadings, np.eye(2) / 2, np.ones(4))
    assert parameters.anchors() == [0, 2]
    turned, _, cov = parameters.identified([0, 2])
    np.testing.assert_allclose(turned @ cov @ turned.T, loadings @ loadings.T)
