"""`PanelFactor` as users meet it."""

import numpy as np
import pytest
import xarray as xr

import mfpipe
from mfpipe import DataWarning, FitWarning, InputError, PanelFactor
from mfpipe.data.dataset import cut, select
from mfpipe.models.base import settings_of
from tests.references import panel as references
from tests.samples import COINCIDENT, changed, dataset, economy, published

pytestmark = pytest.mark.filterwarnings(
    "ignore::mfpipe.DataWarning", "ignore::mfpipe.FitWarning", "error::RuntimeWarning"
)


@pytest.fixture(scope="module")
def data():
    return economy(months=150, indicators=4)[0]


@pytest.fixture(scope="module")
def fitted(data):
    model = PanelFactor(data, "GDP")
    return model, model.fit()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("factors", "order", "expected"),
    [
        (7, 0, [0.95, 0.94 + 0.08j, 0.94 - 0.08j, 0.91, 0.28, 0.042, -0.33]),
        (4, 1, [0.94 + 0.094j, 0.94 - 0.094j, 0.33, 0.046]),
    ],
)
def test_the_papers_panel_gives_the_eigenvalues_of_table_4(shared, factors, order, expected):

    data = references.paper_panel(shared)
    model = PanelFactor(data, None, factors, 1, order, **references.IN_PAPER)
    fit = model.fit()
    assert model.transformed.shape == (528, 131)
    assert fit.attrs["converged"]
    assert fit["loglik"] > -72462.6
    assert model.loglike(fit) == pytest.approx(float(fit["loglik"]), abs=1e-6)
    roots = np.sort(np.linalg.eigvals(fit["factor_phi"].values[0]))[::-1]
    np.testing.assert_allclose(roots, expected, atol=0.015)


@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize("quarterly", [False, True])
def test_the_likelihood_is_that_of_statsmodels(quarterly, order):
    data = references.simulated_panel(6, 90, missing=0.05, quarterly=quarterly)[0]
    model = PanelFactor(data, None, 2, 2, order, max_iterations=5, starts=1)
    fit = model.fit()
    fit["intercept"][:] = 0
    theirs = references.statsmodels_parameters(model, fit)
    expected = references.statsmodels_twin(model).loglike(theirs)
    assert model.loglike(fit) == pytest.approx(expected, abs=1e-7)
    bare = fit[["loadings", "factor_phi", "factor_cov", "error_phi", "error_var", "intercept"]]
    assert model.loglike(bare.transpose(*list(bare.dims)[::-1])) == pytest.approx(
        expected, abs=1e-7
    )


@pytest.mark.slow
def test_a_simulated_panel_is_recovered():
    data, changes, factors = references.simulated_panel(25, 400, missing=0.02, quarterly=True)
    model = PanelFactor(data, "x0", "icp2", most_factors=4)
    fit = model.fit()
    assert fit.sizes["factor"] == 2
    np.testing.assert_allclose(np.linalg.eigvals(fit["factor_phi"][0]), 0.7, atol=0.1)
    assert fit["error_phi"][0, 1:].mean() == pytest.approx(0.3, abs=0.03)
    estimate = model.estimate(fit)
    unexplained = np.linalg.lstsq(estimate["factors"], factors - factors.mean(axis=0))[1]
    assert (unexplained < 0.1 * 400 * factors.var(axis=0)).all()
    months = estimate.sel(series="x0").isel(time=slice(1, None))
    inside = (months["growth_lower"] < changes[1:, 0]) & (changes[1:, 0] < months["growth_upper"])
    assert 0.85 < inside.mean() < 0.99


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"factors": 2},
        {"factors": 2, "ma_order": 1, "error_order": 0},
        {"factors": 1, "loading_lags": 1, "error_order": 2},
        {"factors": 0, "blocks": {"a": ["x0", "x1", "x2", "x3"], "b": ["x4", "x5", "x6", "x7"]}},
        {"covariates": {"oil": "x7"}, "likelihood": "marginal"},
        {"error_cov": "full"},
    ],
    ids=str,
)
def test_every_option_converges_and_survives_a_file(options, tmp_path):
    data = references.simulated_panel(8, 150)[0]
    data = changed(changed(data, "x1", "1805-03"), "x2", slice("1812-04", None))
    fit = PanelFactor(data, starts=1, **options).fit()
    assert fit.attrs["converged"]
    assert all("units" in variable.attrs for variable in fit.data_vars.values())
    mfpipe.save(fit, tmp_path / "fit.nc")
    fit = mfpipe.load(tmp_path / "fit.nc")
    model = PanelFactor(data, **settings_of(fit, PanelFactor))
    assert model.loglike(fit) == pytest.approx(float(fit["loglik"]), abs=1e-7)
    assert np.isfinite(model.estimate(fit, 2)["factors_upper"]).all()


@pytest.mark.slow
def test_a_fit_is_identified_as_in_illustration_1():
    data = references.simulated_panel(9, 150, factors=3)[0]
    data = data.assign_coords(group=("series", ["a"] * 5 + ["late"] * 4))
    fit = PanelFactor(data, factors=2, blocks={"own": ["late", "x2"]}, starts=1).fit()
    loadings, covariance = fit["loadings"].values, fit["factor_cov"].values
    assert fit["factor"].values.tolist() == ["1", "2", "own"]
    np.testing.assert_array_equal(np.triu(loadings[:2, :2]), np.eye(2))
    np.testing.assert_array_equal(np.flatnonzero(loadings[:, 2]), [2, 5, 6, 7, 8])
    assert loadings[2, 2] == 1
    np.testing.assert_array_equal(covariance, np.diag(covariance.diagonal()))
    assert not fit["factor_phi"][0, :2, 2].any()
    # Loadings, the variances of the shocks, Φ, and three for each series.
    assert fit["parameters"] == (18 - 3) + 4 + 3 + 5 + 27


@pytest.mark.slow
def test_all_routes_reach_one_maximum(data, fitted):
    _, fit = fitted
    for options in ({"likelihood": "profile"}, {"optimizer": "bfgs"}):
        other = PanelFactor(data, "GDP", **options).fit()
        assert other["loglik"] == pytest.approx(float(fit["loglik"]), abs=1e-5)
        np.testing.assert_allclose(other["intercept"], fit["intercept"], atol=1e-4)
    monthly = data.drop_sel(series="GDP")
    by_em, both = (PanelFactor(monthly, starts=1, optimizer=how).fit() for how in ("em", "em+bfgs"))
    assert by_em.attrs["converged"]
    assert by_em["loglik"] == pytest.approx(float(both["loglik"]), abs=1e-3)


@pytest.mark.slow
def test_units_and_workers_do_not_matter(data, fitted):
    xr.testing.assert_identical(fitted[0].fit(workers=2), fitted[1])
    scaled = data.assign(value=data["value"] * [1, 1e6, 1e-6, 1, 1])
    one, other = (PanelFactor(units, "GDP", transform="diff").fit() for units in (data, scaled))
    np.testing.assert_allclose(one["loadings"], other["loadings"], atol=1e-4)


def test_the_window_and_the_clip(us):
    data = select(us, ["CPIAUCSL", "INDPRO", "HOUST", "FEDFUNDS"])
    with pytest.warns(DataWarning, match=r"`clip` moved \d values.*FEDFUNDS"):
        seen = PanelFactor(data, **references.IN_PAPER).transformed
    changes = (
        data["value"].sel(series="FEDFUNDS").diff("time").sel(time=slice("1960", "2003")).values
    )
    limit = 6 * changes.std(ddof=1)
    clipped = np.clip(changes, changes.mean() - limit, changes.mean() + limit)
    assert seen.shape == (528, 4)
    assert seen.notnull().all()
    np.testing.assert_allclose(seen[:, 3], (clipped - clipped.mean()) / clipped.std(ddof=1))


def test_a_window_keeps_the_quarter_that_its_first_change_needs(us):
    data = select(us, [*COINCIDENT, "CPIAUCSL"])
    model = PanelFactor(data, "GDPC1", window=("1990-01", "1999-12"), starts=1)
    assert model.transformed.notnull().sum("time").values.tolist() == [40] + [120] * 5
    level = model.estimate(model.fit())["level"].sel(series="GDPC1")
    known = data["value"].sel(series="GDPC1", time=slice("1989-10", "1999-12")).dropna("time")
    np.testing.assert_allclose(level.values.reshape(-1, 3).mean(axis=1), known)


@pytest.mark.slow
@pytest.mark.parametrize("aggregation", ["mean", "sum", "last"])
def test_months_add_up_across_blanks_and_frequencies(aggregation):
    data, truth = economy(months=144, indicators=2)
    columns = {name: data["value"].sel(series=name).values.copy() for name in ("GDP", "x1", "x2")}
    columns["GDP"][50] = columns["x1"][70] = np.nan
    columns["year"] = published(np.sqrt(truth * columns["x2"]), 12)
    model = PanelFactor(dataset(columns, "QMMY"), "GDP", aggregation=aggregation, starts=1)
    estimate = model.estimate(model.fit(), horizon=12)
    assert estimate["series"].values.tolist() == ["GDP", "year"]
    for name, width in (("GDP", 3), ("year", 12)):
        months = estimate["level"].sel(series=name).values[:144].reshape(-1, width)
        totals = {"mean": months.mean(axis=1), "sum": months.sum(axis=1), "last": months[:, -1]}
        known = columns[name][width - 1 :: width]
        np.testing.assert_allclose(totals[aggregation][~np.isnan(known)], known[~np.isnan(known)])


@pytest.mark.slow
def test_one_indicator_and_quarters_that_swing_twentyfold():
    data = economy(indicators=1)[0]
    data["value"][2::6, 0] *= 20
    model = PanelFactor(data, "GDP")
    assert (model.estimate(model.fit())["level_lower"] > 0).all()


def test_a_monthly_target_has_its_gaps_filled(data):
    model = PanelFactor(changed(data.drop_sel(series="GDP"), "x2", "2005-03"), "x2", starts=1)
    estimate = model.estimate(model.fit()).sel(series="x2")
    width = estimate["level_upper"] - estimate["level_lower"]
    assert np.flatnonzero(width > 1e-6).tolist() == [62]


@pytest.mark.slow
def test_a_fit_serves_a_newer_vintage_and_starts_its_refit(data):
    november, december, january = (
        PanelFactor(changed(cut(data, (None, end)), "GDP", slice("2011-10", None)), "GDP")
        for end in ("2011-11", "2011-12", "2012-01")
    )
    fit = november.fit()
    before, after = (model.nowcast(fit, ["2011Q4"]) for model in (november, december))
    assert after["upper"] - after["lower"] < before["upper"] - before["lower"]
    assert abs(after["growth"] - before["growth"]) > 1e-3
    assert "2012Q1" in january.nowcast(fit)["quarter"]
    warm, cold = january.fit([fit]), january.fit()
    assert warm["start"].values.tolist() == ["earlier fit"]
    assert warm["loglik"] == pytest.approx(float(cold["loglik"]), abs=1e-5)
    assert PanelFactor(data, "GDP", 2, starts=1).fit([fit])["start"] != "earlier fit"


@pytest.mark.slow
def test_twelve_quarters_and_an_indicator_of_34_months():
    model = PanelFactor(
        changed(economy(months=36, indicators=1)[0], "x1", slice("2002-11", None)), "GDP"
    )
    assert model.estimate(model.fit())["level"].notnull().sum() == 36


def test_a_capped_fit_says_so(data):
    with pytest.warns(FitWarning, match="did not converge: it reached the limit"):
        fit = PanelFactor(data, "GDP", max_iterations=2).fit()
    assert not fit.attrs["converged"]
    assert fit["loglik"] == fit["trace"].max()


def test_an_explosive_series_in_levels_is_named_and_the_fit_stays_stationary(data):
    data = changed(data, "x1", slice(None), 1.05 ** np.arange(150))
    with pytest.warns(DataWarning, match=r"trending.*x1"):
        model = PanelFactor(data, "GDP", transform={"x1": "none"}, starts=1, max_iterations=100)
    fit = model.fit()
    assert np.isfinite(fit["loglik"])
    assert abs(fit["error_phi"]).max() < 1


@pytest.mark.slow
def test_a_series_that_a_factor_copies_is_named():
    data = references.simulated_panel(4, 200, factors=1)[0]
    total = np.exp(np.log(data["value"].values[:, 1:]).mean(axis=1))
    with pytest.warns(FitWarning, match=r"almost no error in x0"):
        fit = PanelFactor(changed(data, "x0", slice(None), total), error_order=0).fit()
    assert fit.attrs["converged"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"factors": 5}, "5 factors for 5 series"),
        ({"factors": 0}, "at least one factor"),
        ({"factors": "icp1"}, "Lower `most_factors`"),
        ({"factors": "icp4"}, "`factors` cannot be"),
        ({"loading_lags": 60}, "'GDP' has 49 values for 64 parameters"),
        ({"factor_order": 100}, "needs more than 201 months"),
        ({"blocks": {"a": ["x1", "x9"]}}, "Unknown series or group 'x9'"),
        ({"blocks": {"a": ["x1"]}}, "1 series for 1 factors"),
        ({"blocks": {"1": ["x1", "x2"]}}, "Rename a block"),
        ({"block_factors": {"b": 2}}, "Unknown block 'b'"),
        ({"covariates": {"a": "oil"}}, "Unknown series 'oil'"),
        ({"covariates": {"a": "GDP"}}, "cannot be the target"),
        ({"covariates": {"a": {"x9": "x1"}}}, "Unknown series 'x9'"),
        ({"covariates": {"a": {}}}, "enters no series"),
        ({"covariates": {"a": "x1", "b": "x1"}}, "cannot be told apart"),
        ({"window": ("1950-01", "1960-01")}, "`window`"),
    ],
    ids=str,
)
def test_what_cannot_be_estimated_is_refused(data, options, message):
    with pytest.raises(InputError, match=message):
        PanelFactor(data, "GDP", **options).fit()


@pytest.mark.parametrize(
    ("value", "message"),
    [(np.nan, "Empty.*x2"), (7.0, "Constant.*x2"), (-1 - np.arange(150), "'x2' is -1 in 2000-01")],
)
def test_bad_series_are_named(data, value, message):
    with pytest.raises(InputError, match=message):
        PanelFactor(changed(data, "x2", slice(None), value), "GDP")


def test_a_twin_and_a_missing_covariate_are_named(data):
    with pytest.raises(InputError, match="'x1' and 'x2' are the same"):
        PanelFactor(changed(data, "x2", slice(None), data["value"].values[:, 1]), "GDP")
    with pytest.raises(
        InputError, match="'x1' needs the covariate 'x4', which is missing for 2003-05"
    ):
        PanelFactor(changed(data, "x4", "2003-05"), "GDP", covariates={"a": {"x1": "x4"}})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "value"),
    [("factor_phi", 1.0), ("error_phi", -1.2), ("error_var", 0), ("loadings", np.nan)],
)
def test_impossible_parameters_are_refused(fitted, name, value):
    model, fit = fitted
    with pytest.raises(InputError, match=r"(?i)the fit"):
        model.loglike(fit.assign({name: xr.full_like(fit[name], value)}))
