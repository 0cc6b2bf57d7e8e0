import numpy as np
import pytest
import xarray as xr
from statsmodels.tsa.api import VAR
from statsmodels.tsa.vector_ar.var_model import VARProcess

import mfpipe
from mfpipe.analysis.structure.impulse_responses import impulse_responses
from tests.references.var import random_var, simulate
from tests.samples import dataset, economy

pytestmark = pytest.mark.filterwarnings("ignore::mfpipe.DataWarning", "ignore::mfpipe.FitWarning")


@pytest.fixture(scope="module")
def monthly():
    """A VAR(2) with nothing hidden, which statsmodels can fit too."""
    random = np.random.default_rng(0)
    path = simulate(random, *random_var(random, 3, 2), 2000)
    data = dataset(dict(zip("abc", path.T, strict=True)), "MMM", "1900-01")
    model = mfpipe.MFVAR(data, "a", 2, transform="none")
    return model, model.fit(), VAR(model.transformed.values).fit(2, trend="n")


def test_responses_shares_and_bands_equal_those_of_statsmodels(monthly):
    model, fit, peer = monthly
    found, responses = impulse_responses(model, fit, 8), peer.irf(8)
    np.testing.assert_allclose(found["response"], responses.orth_irfs, atol=5e-3)
    np.testing.assert_allclose(found["share"], 100 * peer.fevd(9).decomp.swapaxes(0, 1), atol=0.3)
    errors = (found["response_upper"] - found["response_lower"]) / (2 * 1.96)
    np.testing.assert_allclose(errors[:4], responses.stderr(orth=True)[:4], rtol=0.12, atol=1e-12)


def test_draws_give_levels_in_the_series_units_under_any_ordering():
    model = mfpipe.MFVAR(economy()[0], transform={"x1": "d2log"})
    phi, sigma = random_var(np.random.default_rng(1), 3, 2)
    scale, order = np.array([2.0, 0.5, 3.0]), [2, 0, 1]
    fit = xr.Dataset(
        {
            "phi": (("draw", "lag", "series", "series2"), [phi] * 3),
            "sigma": (("draw", "series", "series2"), [sigma / 4, sigma, 4 * sigma]),
            "mean": ("series", np.zeros(3)),
            "scale": ("series", scale),
        }
    )
    found = impulse_responses(model, fit, 10, ordering=["x2"]).isel(series=order)
    peer = VARProcess(phi[:, order][:, :, order], None, sigma[order][:, order])
    expected = peer.orth_ma_rep(10).cumsum(axis=0) * scale[order, None]
    expected[:, 2] = expected[:, 2].cumsum(axis=0)
    assert found["shock"].values.tolist() == ["x2", "GDP", "x1"]
    np.testing.assert_allclose(found["response"], expected, atol=1e-12)
    np.testing.assert_allclose(found["share"].sum("shock"), 100)


def test_an_unknown_series_or_another_model_is_refused(monthly):
    model, fit, _ = monthly
    with pytest.raises(mfpipe.InputError, match="Unknown series 'B' in `ordering`"):
        impulse_responses(model, fit, ordering=["B"])
    with pytest.raises(mfpipe.InputError, match="need a VAR"):
        impulse_responses(model, fit.drop_vars("phi"))


def test_a_bayesian_vars_shares_include_its_trend_and_its_noise():
    """With one lag the model has no leads, so the variances follow from its equations."""
    model = mfpipe.BayesianMFVAR(economy()[0], order=1, draws=20, warm_up=5)
    fit = model.fit().isel(draw=[-1])
    found = impulse_responses(model, fit, 1, ["x1", "x2"])["share"].sel(series="GDP", shock="GDP")
    draw = fit.isel(draw=0, slow=0)
    now, around, before, on_trend = draw["loadings"].values
    own, trend, noise = draw["variances"].values
    impact = now + around + 0.05 * on_trend
    later = impact + impact @ draw["indicator_phi"].values[0] + before + 0.95 * 0.05 * on_trend
    by_impact, by_later = (v @ draw["indicator_cov"].values @ v for v in (impact, later))
    first, second = own + trend + noise, 2 * own + (1 + 1.95**2) * trend + noise
    expected = first / (first + by_impact), second / (second + by_impact + by_later)
    np.testing.assert_allclose(found, 100 * np.array(expected))
