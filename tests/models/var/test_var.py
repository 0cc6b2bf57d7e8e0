import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mfpipe
from mfpipe import MFVAR, FitWarning, InputError
from mfpipe.models.var.likelihood import VarLikelihood
from mfpipe.models.var.maxima import at_maximum
from tests.references import var as reference
from tests.samples import changed, coincident, dataset, economy, published

pytestmark = pytest.mark.slow

BEST_KNOWN = [-1505.459, -1413.093, -1380.495, -1345.891, -1310.120, -1279.910]


def parameters(model, seed=0):
    names = model.transformed["series"].values
    phi, sigma = reference.random_var(np.random.default_rng(seed), len(names), model.order)
    return xr.Dataset(
        {"phi": (("lag", "series", "series2"), phi), "sigma": (("series", "series2"), sigma)},
        coords={"series": names, "series2": names},
    )


def peer_loglike(model, fit, quarterly=1):
    stationary = model.settings["initial"] == "stationary"
    peer = reference.PaperVAR(model.transformed.values, model.order, quarterly, stationary)
    return peer.loglike(peer.pack(fit["phi"].values, fit["sigma"].values))


@pytest.fixture(scope="module")
def ladder(us):
    """The models and fits of orders 1 to 6 on the paper's series."""
    steps = []
    for order in range(1, len(BEST_KNOWN) + 1):
        model = MFVAR(coincident(us), "GDPC1", order)
        steps.append((model, model.fit([fit for _, fit in steps[-1:]])))
    return steps


def test_transformed_is_demeaned_growth(us):
    data = coincident(us)
    seen, logs = MFVAR(data).transformed, 100 * np.log(data["value"].to_pandas())
    quarterly, monthly = logs["GDPC1"].diff(3)[1:], logs["INDPRO"].diff()[1:]
    assert seen.sizes == {"time": 527, "series": 5}
    np.testing.assert_allclose(seen.sel(series="GDPC1"), quarterly - quarterly.mean(), atol=1e-12)
    np.testing.assert_allclose(seen.sel(series="INDPRO"), monthly - monthly.mean(), atol=1e-12)


@pytest.mark.parametrize("initial", ["zero", "stationary"])
@pytest.mark.parametrize("order", [1, 4, 8, 12])
def test_likelihood_equals_statsmodels_with_holes(us, order, initial):
    data = changed(coincident(us), "INDPRO", ["1959-02-01", "1980-05-01", "2002-12-01"])
    model = MFVAR(changed(data, "GDPC1", "1990-06-01"), order=order, initial=initial)
    fit = parameters(model)
    assert model.loglike(fit) == pytest.approx(peer_loglike(model, fit), rel=1e-10)


def test_likelihood_of_two_quarterly_series_equals_statsmodels(us):
    levels = coincident(us)["value"].to_pandas()
    columns = {
        "GDP": levels["GDPC1"],
        "income": published(levels["W875RX1"].values),
        "IP": levels["INDPRO"],
    }
    model = MFVAR(dataset(columns, "QQM", "1959-01"), order=2)
    fit = parameters(model)
    assert model.loglike(fit) == pytest.approx(peer_loglike(model, fit, quarterly=2), rel=1e-10)


@pytest.mark.parametrize("initial", ["zero", "stationary"])
def test_score_equals_finite_differences(initial):
    model = MFVAR(changed(economy()[0], "x1", "2003-05-01"), order=2)
    monthly, fit = model.monthly, parameters(model)
    likelihood = VarLikelihood(monthly.for_fit(monthly.mean, np.ones(3)), 2, initial)
    point = likelihood.pack(fit["phi"].values, fit["sigma"].values)
    steps = 1e-6 * np.eye(len(point))
    slopes = [
        (likelihood.score(point + s)[0] - likelihood.score(point - s)[0]) / 2e-6 for s in steps
    ]
    np.testing.assert_allclose(likelihood.score(point)[1], slopes, rtol=1e-5, atol=1e-5)


def test_the_search_reaches_the_best_known_and_never_falls(ladder):
    found = np.array([float(fit["loglik"]) for _, fit in ladder])
    allowance = [0.05] * 3 + [1] * 3
    assert np.all(found >= np.subtract(BEST_KNOWN, allowance))
    assert np.all(np.diff(found) > 0)


def test_the_fitted_likelihoods_equal_statsmodels_and_the_filter(ladder):
    for model, fit in ladder:
        assert fit.attrs["converged"] == 1
        assert model.loglike(fit) == pytest.approx(float(fit["loglik"]), rel=1e-10)
        assert peer_loglike(model, fit) == pytest.approx(float(fit["loglik"]), rel=1e-8)
        assert float(model.filter(fit)["loglik"]) == pytest.approx(float(fit["loglik"]), rel=1e-8)


def test_a_fit_does_not_depend_on_workers_or_on_who_fitted_the_order_below(ladder):
    model, fit = ladder[1]
    xr.testing.assert_identical(model.fit(workers=2), fit)
    assert list(fit["start"].values[:2]) == ["Chow-Lin", "order below"]


def test_estimate_equals_brute_force_conditioning():
    data = changed(economy(months=44)[0], "x1", ["2001-05-01", "2003-08-01"])
    model = MFVAR(data, order=2)
    fit, values = (
        parameters(model),
        np.pad(model.transformed, ((0, 2), (0, 0)), constant_values=np.nan),
    )
    prior = reference.path_covariance(fit["phi"].values, fit["sigma"].values, len(values))
    sums = reference.sums_across_gaps(model)
    _, mean, cov = reference.condition(prior, values, [reference.QUARTER, [1], [1]], sums)
    cov, quarters = cov[::3, ::3], data["value"].values[2:42:3, 0]

    cumulate = np.tri(46, 45, -1)
    cumulate -= cumulate[:3].mean(axis=0)  # the first quarter's mean is known
    growth = mean[:, 0] + 100 * np.diff(np.log(quarters)).mean() / 3
    level = quarters[0] * np.exp(cumulate @ growth / 100)
    level[:42] *= np.repeat(quarters / level[:42].reshape(-1, 3).mean(axis=1), 3)
    margin = 1.959963984540054 * np.sqrt(np.diag(cumulate @ cov @ cumulate.T))

    estimate = model.estimate(fit, horizon=2).sel(series="GDP")
    np.testing.assert_allclose(estimate["level"], level, rtol=1e-10)
    np.testing.assert_allclose(estimate["level_upper"], level * np.exp(margin / 100), rtol=1e-10)
    np.testing.assert_allclose(estimate["growth"][1:], 100 * np.diff(np.log(level)), atol=1e-9)
    width = (estimate["growth_upper"] - estimate["growth_lower"])[1:]
    np.testing.assert_allclose(width, 2 * 1.959963984540054 * np.sqrt(np.diag(cov)), rtol=1e-8)


def test_simulated_parameters_are_recovered_within_their_errors():
    random = np.random.default_rng(1)
    phi = np.array([[[0.5, 0.3], [0.2, 0.4]]])
    sigma = np.array([[0.3, 0.1], [0.1, 0.5]])
    logs = reference.simulate(random, phi, sigma, 3000).cumsum(axis=0) / 100
    data = dataset({"GDP": np.exp(published(logs[:, 0])), "x": np.exp(logs[:, 1])}, "QM", "1800-01")
    fit = MFVAR(data, starts=4).fit()
    assert np.all(np.abs(fit["phi"] - phi) < 3.5 * fit["phi_se"])
    assert np.all(np.abs(fit["sigma"] - sigma) < 3.5 * fit["sigma_se"])
    assert fit["phi_se"].max() < 0.1


def test_em_alone_rises_to_the_same_peak():
    data = economy(months=240)[0]
    alone, both = (MFVAR(data, starts=1, optimizer=name).fit() for name in ("em", "em+bfgs"))
    assert np.all(np.diff(alone["trace"]) > 0)
    assert float(alone["loglik"]) == pytest.approx(float(both["loglik"]), abs=0.02)
    assert "EM" in alone.attrs["stop_reason"]


@pytest.mark.parametrize("optimizer", ["em", "em+bfgs"])
def test_a_capped_fit_says_so_and_keeps_its_best_point(optimizer):
    model = MFVAR(economy()[0], starts=2, max_iterations=2, optimizer=optimizer)
    with pytest.warns(FitWarning) as caught:
        fit = model.fit()
    assert "did not converge" in str(caught[0].message)
    assert (fit.attrs["converged"], fit.sizes["iteration"]) == (0, 3)
    assert "limit of 2 iterations" in fit.attrs["stop_reason"]
    assert model.loglike(fit) == pytest.approx(float(fit["trace"].max()))


def test_an_explosive_start_is_pulled_in_and_the_series_named():
    data = economy()[0]
    data["value"][:, 2] = 1.05 ** np.arange(120) * (1 + 0.01 * np.sin(np.arange(120) ** 2))
    with pytest.warns(Warning) as caught:
        fit = MFVAR(data, transform={"x2": "none"}, starts=2).fit()
    assert any("stable region" in str(w.message) and "'x2'" in str(w.message) for w in caught)
    assert np.isfinite(fit["loglik"])


def test_a_fit_applies_after_storage_and_in_another_order_of_series(tmp_path):
    data = economy()[0]
    model = MFVAR(data, starts=2)
    fit = model.fit()
    mfpipe.save(fit, tmp_path / "fit.nc")
    reordered = MFVAR(data.isel(series=[2, 0, 1]), "GDP")
    assert reordered.loglike(mfpipe.load(tmp_path / "fit.nc")) == pytest.approx(
        float(fit["loglik"])
    )
    with pytest.raises(InputError, match="same series"):
        MFVAR(data.isel(series=[0, 1])).loglike(fit)


def test_too_many_parameters_are_refused_with_the_counts():
    with pytest.raises(InputError, match=r"40 parameters in each equation.*'GDP' has only 39"):
        MFVAR(economy()[0], order=12).fit()


def test_table_2_on_the_papers_own_data(shared):
    from mfpipe.report.papers.mariano_murasawa_var import PRINTED_STATISTICS

    changes = MFVAR(mfpipe.read(shared / "us/mm2010/mm2010_closest.csv")).changes.to_pandas()
    ours = changes.agg(["mean", "std", "min", "max"])
    np.testing.assert_allclose(ours, pd.DataFrame(PRINTED_STATISTICS)[ours.columns], atol=0.01)


def test_a_fit_keeps_each_maximum_and_a_lower_one_can_be_chosen(us):
    data = coincident(us)
    model = MFVAR(data, starts=12)
    fit, lower = model.fit(), MFVAR(data, starts=12, maximum=2).fit()
    assert fit["maximum_starts"].sum() == 12
    assert fit["maximum_loglik"][0] == fit["loglik"] > lower["loglik"] + 10
    for maximum, chosen in enumerate((fit, lower), start=1):
        kept = at_maximum(fit, maximum)
        assert peer_loglike(model, kept) == pytest.approx(chosen["loglik"].item(), abs=1e-3)
        np.testing.assert_allclose(kept["phi"], chosen["phi"], atol=5e-3)
    assert lower["phi_se"].notnull().all()
    above = MFVAR(data, order=2, starts=2)
    np.testing.assert_array_equal(above.fit([lower])["phi"], above.fit([fit])["phi"])
    with pytest.warns(FitWarning, match="`maximum` is 5, but .* found only 2"):
        assert MFVAR(data, starts=12, maximum=5).fit()["loglik"] == lower["loglik"]


@pytest.mark.parametrize("variance", [0.0, -1.0, np.nan])
def test_a_covariance_that_is_not_positive_definite_is_refused(variance):
    model = MFVAR(economy()[0])
    fit = parameters(model)
    fit["sigma"][1, 1] = variance
    with pytest.raises(InputError, match="define no VAR"):
        model.loglike(fit)
