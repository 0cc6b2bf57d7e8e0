import numpy as np
import pytest
import xarray as xr

import mfpipe
from mfpipe import BayesianMFVAR, FitWarning, InputError
from mfpipe.data.dataset import to_dataset, to_series
from mfpipe.models.bvar.equations import Equations, Parameters
from tests.references import var as reference
from tests.samples import changed, coincident, dataset, economy, published

QUICK = {"draws": 200, "warm_up": 100}
pytestmark = pytest.mark.filterwarnings("ignore:The chains mixed poorly")


def spectrum(filters, angle):
    """Of a process whose whitening filter is `filters(equation, lag, series)`."""
    transfer = np.einsum("els,l->es", filters, np.exp(-1j * angle * np.arange(filters.shape[1])))
    return np.linalg.inv(transfer.conj().T @ transfer)


@pytest.mark.parametrize("order", [1, 2, 3, 6])
@pytest.mark.parametrize("whole", [False, True])
def test_phi_and_sigma_describe_the_same_process_on_the_calendar(order, whole):
    random = np.random.default_rng(order)
    equations = Equations(order, [True, False, True, False], [1, 1, 2, 1])
    draw = Parameters(
        *reference.random_var(random, 2, order),
        random.normal(size=(2, 4, 2)),
        random.uniform(0.2, 1, (2, 3)),
    )
    (phi,), (sigma,) = equations.reduced_form(Parameters(*(part[None] for part in draw)), whole)
    size = len(sigma)
    delayed = equations.process(draw).filters[0].reshape(8, -1, 8)[:size, :, :size]
    whitener = np.linalg.inv(np.linalg.cholesky(sigma))
    on_calendar = np.stack([whitener, *(-whitener @ phi)], axis=1)
    assert whole or len(phi) == order
    for angle in (0.3, 1.1, 2.9):
        shift = np.exp(1j * angle * equations.leads * ~np.isin(np.arange(size), [1, 3]))
        expected = shift[:, None] * spectrum(delayed, angle) * shift.conj()
        np.testing.assert_allclose(spectrum(on_calendar, angle), expected, atol=1e-9)


@pytest.mark.slow
def test_the_pandemic_leaves_history_alone_and_april_2020_is_the_deepest_fall(us):
    growths = []
    for end in ("2019-12", "2026-07"):
        model = BayesianMFVAR(coincident(us, ("1959-01", end)), **QUICK)
        fit = model.fit()
        growths.append(model.estimate(fit)["growth"].sel(series="GDPC1").to_pandas())
    assert growths[0]["1960":"2019"].corr(growths[1]["1960":"2019"]) >= 0.98
    assert str(growths[1].idxmin())[:7] == "2020-04"
    assert fit["outlier_probability"].sel(group="(indicators)", time="2020-04-01") > 0.95


@pytest.mark.slow
def test_bands_hold_the_true_months_of_simulated_economies():
    inside = []
    for seed in range(4):
        data, truth = economy(seed, months=240)
        model = BayesianMFVAR(data, **QUICK)
        own = model.estimate(model.fit()).isel(series=0, time=slice(1, None))
        growth = 100 * np.diff(np.log(truth))
        inside.append((own["growth_lower"] <= growth) & (growth <= own["growth_upper"]))
    assert 0.92 <= np.mean(inside) <= 0.99


@pytest.mark.slow
def test_the_seed_decides_the_draws_and_the_workers_do_not(tmp_path):
    data = economy()[0]
    model = BayesianMFVAR(data, order=3, seed=1, draws=40, warm_up=10)
    fit = model.fit()
    xr.testing.assert_identical(fit, model.fit(workers=2))
    assert fit["phi"].sizes == {"draw": 40, "lag": 3, "series": 3, "series2": 3}
    assert not fit["phi"].equals(
        BayesianMFVAR(data, order=3, seed=2, draws=40, warm_up=10).fit()["phi"]
    )
    mfpipe.save(fit, tmp_path / "fit.nc")
    xr.testing.assert_identical(
        model.estimate(mfpipe.load(tmp_path / "fit.nc")), model.estimate(fit)
    )


def test_every_sampled_path_adds_up():
    data = economy()[0]
    model = BayesianMFVAR(data, draws=20, warm_up=10)
    for path in model.sample(model.fit(), horizon=2).values[:, :120, 0]:
        np.testing.assert_allclose(published(path), data["value"][:, 0])


@pytest.mark.filterwarnings("default:The chains mixed poorly")
def test_poor_chains_are_reported():
    with pytest.warns(FitWarning, match="mixed poorly.*R-hat"):
        fit = BayesianMFVAR(economy()[0], draws=20, warm_up=0).fit()
    assert fit.attrs["converged"] == 0
    assert fit["effective_size"].min() < 100


@pytest.mark.filterwarnings("default:The chains mixed poorly")
def test_poor_chains_point_to_gaps_but_not_to_ragged_ends():
    data = changed(changed(economy()[0], "x1", "2009-12-01"), "x2", "2005-04-01")
    with pytest.warns(FitWarning, match="a gap in x2 lies among extreme months"):
        BayesianMFVAR(data, draws=20, warm_up=0).fit()


def test_a_large_panel_is_refused_with_the_remedy():
    with pytest.raises(InputError, match=r"up to 40 series, and the data have 46.*'panel'"):
        BayesianMFVAR(economy(indicators=45)[0]).fit()


def starting_late(data, name, months):
    """`data` with only the last `months` of one series."""
    return to_dataset(
        [
            column._replace(periods=column.periods[-months:], values=column.values[-months:])
            if column.name == name
            else column
            for column in to_series(data)
        ]
    )


@pytest.mark.slow
@pytest.mark.parametrize("first", ["1985-01", "2010-01"])
def test_the_chains_mix_with_an_indicator_of_three_years_and_on_ten_years(us, first):
    data = starting_late(coincident(us, (first, "2019-12")), "INDPRO", 36)
    fit = BayesianMFVAR(data, draws=1000).fit()
    assert fit.attrs["converged"], fit.attrs["stop_reason"]


@pytest.mark.slow
def test_the_months_before_a_start_are_not_drawn_and_the_series_still_counts():
    complete = economy(months=240)[0]
    late = starting_late(complete, "x1", 36)
    fit = BayesianMFVAR(late, draws=40, warm_up=20).fit()
    sizes = [
        len(BayesianMFVAR(data)._paths(fit).observations().moves.start) for data in (late, complete)
    ]
    assert sizes[0] == sizes[1]

    model = BayesianMFVAR(late)
    growth = model.nowcast(fit)["growth"].values[-1]
    level = model.estimate(fit, horizon=3)["level"].isel(series=0).values
    # The nowcast takes geometric means, and the months are rescaled to their arithmetic ones.
    assert growth == pytest.approx(100 * np.log(level[-3:].sum() / level[-6:-3].sum()), abs=0.02)
    last = late["value"].sel(series="x1").values[-1]
    higher = BayesianMFVAR(changed(late, "x1", "2019-12-01", 1.005 * last))
    assert higher.nowcast(fit)["growth"][-1] > growth + 0.01


def noisy_economy(seed, noise, months=240):
    """The true months of GDP and two indicators, whose levels all have this much noise."""
    random = np.random.default_rng(seed)
    cycle = np.convolve(random.normal(size=months), 0.85 ** np.arange(months))[:months]
    growth = 0.2 + 0.15 * cycle[:, None] + 0.1 * random.normal(size=(months, 3))
    return growth.cumsum(axis=0) + noise * random.normal(size=(months, 3)) * [0.5, 1, 1]


@pytest.mark.slow
def test_a_crash_does_not_reach_back_into_the_months_before_it():
    logs = noisy_economy(0, noise=0.6)
    crash = 182  # March
    logs[crash:] -= 12
    logs[crash + 1 :] -= 12
    levels = 100 * np.exp(logs / 100)
    data = dataset({"GDP": published(levels[:, 0]), "x1": levels[:, 1], "x2": levels[:, 2]}, "QMM")
    model = BayesianMFVAR(data, draws=60, warm_up=40)
    fit = model.fit()
    assert fit["loadings"].sel(term="months around").mean() > 0.2  # so it could leak
    growth = model.estimate(fit)["growth"].isel(series=0).values
    assert np.abs(growth[crash - 2 : crash]).max() < 1
    assert growth[crash : crash + 2].max() < -9


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0.1, 2.0])
def test_the_bands_of_an_annual_target_follow_the_noise_of_its_indicators(noise):
    ratios = []
    for seed in range(3):
        levels = 100 * np.exp(noisy_economy(seed, noise) / 100)
        years = np.full(len(levels), np.nan)
        years[11::12] = levels[:, 0].reshape(-1, 12).mean(axis=1)
        data = dataset({"GDP": years, "x1": levels[:, 1], "x2": levels[:, 2]}, "YMM")
        model = BayesianMFVAR(data, draws=80, warm_up=40)
        months = model.estimate(model.fit()).isel(series=0, time=slice(1, None))
        errors = months["growth"] - 100 * np.diff(np.log(levels[:, 0]))
        ratios.append((months["growth_upper"] - months["growth_lower"]).mean() / errors.std())
    assert 2 / 3 < np.mean(ratios) / 3.92 < 2


@pytest.mark.slow
def test_stopping_early_keeps_the_first_draws_of_the_same_chains():
    data = economy()[0]
    short, whole = (
        BayesianMFVAR(data, order=2, draws=draws, warm_up=warm_up, stop_early=early).fit()
        for draws, warm_up, early in ((1600, 100, True), (1000, 50, None))
    )
    assert short.attrs["converged"] and short.sizes["draw"] in (400, 800)
    assert whole.sizes["draw"] == 1000
    second = [fit["variances"].values[fit["chain"] == 1] for fit in (short, whole)]
    np.testing.assert_array_equal(second[0], second[1][: len(second[0])])


def test_chains_that_have_not_converged_go_on_to_all_their_draws():
    data = economy()[0]
    early, whole = (
        BayesianMFVAR(data, draws=64, warm_up=warm_up, stop_early=stop).fit(workers=workers)
        for warm_up, stop, workers in ((8, True, 2), (4, False, 1))
    )
    xr.testing.assert_equal(early, whole)


def test_remembered_draws_follow_the_fit_and_the_horizon():
    data = economy()[0]
    model = BayesianMFVAR(data, draws=20, warm_up=10)
    fit = model.fit()
    model.sample(fit, 2).values[:] = 0
    xr.testing.assert_identical(model.sample(fit, 2), BayesianMFVAR(data).sample(fit, 2))
    assert model.sample(fit, 3).sizes["time"] == 123
    fit["variances"].values[:] *= 2
    xr.testing.assert_identical(model.sample(fit, 3), BayesianMFVAR(data).sample(fit, 3))
