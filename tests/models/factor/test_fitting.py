import itertools
import warnings

import numpy as np
import pytest
import xarray as xr
from scipy.stats import chi2

import mfpipe
from mfpipe.data.dataset import cut
from mfpipe.models.factor.parameters import DIMENSIONS
from mfpipe.storage import load_batch, save_batch
from mfpipe.studies.steps.fit_model import fit_batch
from tests.references import factor as reference
from tests.samples import changed, coincident, dataset, economy

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::mfpipe.FitWarning")]


def quick(data, *orders, **settings):
    return mfpipe.MFFactor(data, None, *orders, **{"starts": 3} | settings)


@pytest.fixture(scope="module")
def grid(us):
    """The default search on the paper's sample, up to (2, 1, 3)."""
    data, orders = coincident(us), list(itertools.product((1, 2), (0, 1), range(4)))
    batch = [mfpipe.MFFactor(data, "GDPC1", *own).settings | {"exclude": []} for own in orders]
    return dict(zip(orders, fit_batch("factor", data, batch, [], 1), strict=True))


@pytest.mark.parametrize(
    ("orders", "known"), [((1, 1, 2), -1490.02), ((2, 1, 1), -1453.57), ((2, 1, 3), -1416.32)]
)
def test_the_search_reaches_the_best_likelihoods_known(us, grid, orders, known):
    fit, model = grid[orders], mfpipe.MFFactor(coincident(us), "GDPC1", *orders)
    assert fit["loglik"] >= known - 0.05
    assert fit.attrs["converged"] == 1
    peer = reference.PaperFactor(model.transformed.values, fit)
    assert fit["loglik"] == pytest.approx(peer.loglike(), rel=1e-8)
    np.testing.assert_array_equal(fit["loadings"][: orders[0]], np.eye(orders[0]))


def test_no_model_fits_worse_than_one_nested_in_it(grid):
    for small, large in itertools.combinations(grid, 2):
        if all(np.less_equal(small, large)):
            assert grid[large]["loglik"] >= grid[small]["loglik"]


def test_nesting_holds_even_without_a_search():
    data, _ = economy(indicators=3)
    fits = [quick(data, *own, starts=1, max_iterations=3).fit() for own in [(1, 1, 1), (2, 1, 1)]]
    assert fits[1]["loglik"] >= fits[0]["loglik"] - 1e-6


def test_criteria_count_the_papers_parameters(grid):
    fit = grid[2, 1, 3]
    count = (5 - 2) * 2 + 1 * 2**2 + 3 + 3 * 5 + 5
    assert fit["bic"] == pytest.approx((fit["loglik"] - np.log(527) / 2 * count) / 527)


def test_fits_without_lags_survive_a_file(us, grid, tmp_path):
    save_batch({str(n): grid[o] for n, o in enumerate([(1, 0, 0), (2, 1, 0)])}, tmp_path / "f.nc")
    for fit in load_batch(tmp_path / "f.nc"):
        assert mfpipe.MFFactor(coincident(us)).loglike(fit) == pytest.approx(fit["loglik"].item())
        assert all("units" in variable.attrs for variable in fit.values())


def test_simulated_parameters_are_recovered():
    truth = reference.as_fit(
        [[1, 0], [0, 1], [0.9, -0.5], [0.4, 0.8], [-0.7, 0.3], [1.1, 0.5]],
        [[[0.7, 0.1], [-0.2, 0.3]]],
        [[0.5, 0.1], [0.1, 0.8]],
        [[0.5, -0.3, 0.2, 0.0, 0.4, -0.4]],
        [0.2, 0.3, 0.4, 0.3, 0.5, 0.25],
    )
    model = quick(reference.simulate(np.random.default_rng(0), truth, 3000), 2, 1, 1, starts=6)
    fit = model.fit()
    assert 0 < 2 * (fit["loglik"] - model.loglike(truth)) < chi2.ppf(0.99, fit["parameters"])
    scores = []
    for name in DIMENSIONS:
        np.testing.assert_allclose(fit[name], truth[name], atol=0.15)
        errors = fit[f"{name}_se"].values
        scores += list((fit[name].values - truth[name].values)[errors > 0] / errors[errors > 0])
    assert 0.6 < np.std(scores) < 1.4


def test_a_variance_that_goes_to_zero_is_reported():
    # Two specific factors cancel in y1, which a one-factor model can only meet at the boundary.
    random = np.random.default_rng(0)
    cycle, first, second, third = random.normal(size=(4, 240))
    growth = [cycle + first, cycle + 0.4 * (second + third), cycle + second, cycle + third]
    data = dataset({f"y{n}": np.exp(g.cumsum() / 100) for n, g in enumerate(growth)}, "MMMM")
    with pytest.warns(mfpipe.DataWarning, match="monthly already"):
        model = quick(data)
    with pytest.warns(mfpipe.FitWarning, match="specific variance of 'y1' went to zero"):
        fit = model.fit()
    assert fit["error_var_is_zero"].values.tolist() == [0, 1, 0, 0]
    assert fit.attrs["converged"] == 1
    assert np.isfinite(fit["loadings_se"]).all()
    peer = reference.PaperFactor(model.transformed.values, fit, quarterly=0)
    assert model.loglike(fit) == pytest.approx(peer.loglike(), rel=1e-8)
    fit["error_var"][1] = 0.0
    assert model.loglike(fit) == pytest.approx(fit["loglik"].item(), abs=1e-3)
    assert np.isfinite(model.estimate(fit)["factors_upper"]).all()


def test_results_depend_neither_on_units_nor_on_workers():
    data, _ = economy(indicators=3)
    units = xr.DataArray([1e6, 1e-4, 1.0, 1e3], dims="series")
    model = quick(data, transform="diff", starts=6)
    scaled = quick(data.assign(value=data["value"] * units), transform="diff", starts=6)
    fit = model.fit()
    xr.testing.assert_identical(fit, model.fit(workers=2))
    levels = scaled.estimate(scaled.fit())["level"] / 1e6
    np.testing.assert_allclose(levels, model.estimate(fit)["level"], rtol=1e-6)


def test_the_order_of_the_indicators_changes_only_the_normalisation(us, grid):
    model = mfpipe.MFFactor(coincident(us).isel(series=[0, 4, 3, 2, 1]), "GDPC1", 2, 1, 1)
    fit = model.fit()
    assert fit["loglik"] == pytest.approx(grid[2, 1, 1]["loglik"].item(), abs=1e-5)
    one, other = (model.estimate(own)["common_growth"] for own in (fit, grid[2, 1, 1]))
    np.testing.assert_allclose(one, other, atol=1e-3)


def test_an_earlier_vintage_gives_a_warm_start():
    data, _ = economy()
    old = quick(cut(data, (None, "2008-12"))).fit()
    fit = quick(data).fit([old])
    assert old.attrs["label"] in fit["start"]
    assert fit["loglik"] >= quick(data).loglike(old.assign(mean=fit["mean"]))


def test_a_static_model_of_two_series_is_called_unidentified():
    with pytest.warns(mfpipe.FitWarning, match="not identified"):
        quick(economy(indicators=1)[0], 1, 0, 0).fit()


def test_a_capped_fit_says_so():
    with pytest.warns(mfpipe.FitWarning, match="did not converge.*limit of 2 iterations"):
        fit = quick(economy()[0], max_iterations=2).fit()
    assert fit.attrs["converged"] == 0
    assert fit["loglik"] == fit["trace"].max()


def test_a_growing_series_in_levels_is_named():
    data, _ = economy()
    data["value"].loc[{"series": "x2"}] *= 1.05 ** np.arange(120)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        fit = quick(data, transform={"x2": "none"}).fit()
    assert any("'x2', and were pulled into the stable" in str(w.message) for w in said)
    assert np.isfinite(fit["loglik"])


@pytest.mark.parametrize("indicators", [1, 4])
def test_gaps_and_an_excluded_window_are_still_estimated(indicators):
    data, truth = economy(indicators=indicators)
    data = changed(changed(data, "GDP", "2004-06-01"), "x1", "2003-02-01")
    model = mfpipe.MFFactor(data, target="GDP", exclude=("2007-01", "2007-06"))
    fit = model.fit()
    assert model.loglike(fit) == pytest.approx(fit["loglik"].item())
    np.testing.assert_allclose(model.estimate(fit)["level"][:, 0], truth, rtol=0.015)


def test_several_quarterly_series_and_a_short_indicator():
    random = np.random.default_rng(0)
    data = reference.simulate(random, reference.random_fit(random, 3, 1, 1, 1), 36, quarterly=2)
    model = quick(changed(data, "y2", slice("1902-11", None)))
    estimate = model.estimate(model.fit())
    quarters = estimate["level"].coarsen(time=3).mean()
    np.testing.assert_allclose(quarters, data["value"][2::3, :2], rtol=1e-10)
    assert estimate["common_level"].shape == (36, 2)


@pytest.mark.parametrize(
    ("months", "orders", "message"),
    [
        (120, (3, 1, 1), "more series than factors, but there are 3"),
        (24, (1, 1, 5), "7 parameters for each series, but 'GDP' has only 7 values"),
        (24, (2, 12, 0), "56 parameters, but the data have only 53 values"),
    ],
)
def test_sizes_that_cannot_be_estimated_are_refused(months, orders, message):
    with pytest.raises(mfpipe.InputError, match=message):
        quick(economy(months=months)[0], *orders).fit()


def test_a_large_panel_is_sent_to_its_own_model():
    with pytest.raises(mfpipe.InputError, match=r"201 series has 604 parameters.*'panel'"):
        quick(economy(indicators=200)[0]).fit()
