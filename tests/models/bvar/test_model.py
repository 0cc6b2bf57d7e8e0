import numpy as np
import pytest
import xarray as xr

import mfpipe
from mfpipe import BayesianMFVAR, FitWarning, InputError
from mfpipe.models.bvar.equations import Equations, Parameters
from tests.references import var as reference
from tests.samples import changed, coincident, economy, published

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


def test_the_pandemic_leaves_history_alone_and_april_2020_is_the_deepest_fall(us):
    growths = []
    for end in ("2019-12", "2026-07"):
        model = BayesianMFVAR(coincident(us, ("1959-01", end)), **QUICK)
        fit = model.fit()
        growths.append(model.estimate(fit)["growth"].sel(series="GDPC1").to_pandas())
    assert growths[0]["1960":"2019"].corr(growths[1]["1960":"2019"]) >= 0.98
    assert str(growths[1].idxmin())[:7] == "2020-04"
    assert fit["outlier_probability"].sel(group="(indicators)", time="2020-04-01") > 0.95


def test_bands_hold_the_true_months_of_simulated_economies():
    inside = []
    for seed in range(4):
        data, truth = economy(seed, months=240)
        model = BayesianMFVAR(data, **QUICK)
        own = model.estimate(model.fit()).isel(series=0, time=slice(1, None))
        growth = 100 * np.diff(np.log(truth))
        inside.append((own["growth_lower"] <= growth) & (growth <= own["growth_upper"]))
    assert 0.92 <= np.mean(inside) <= 0.99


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
