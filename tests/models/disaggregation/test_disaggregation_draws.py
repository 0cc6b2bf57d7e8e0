"""Draws of the target add up, and spread as the closed-form bands do."""

import numpy as np
import pytest

from mfpipe import Disaggregation
from mfpipe.data.dataset import select
from mfpipe.models.disaggregation import model as module
from tests.samples import changed, economy

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::mfpipe.DataWarning")]

METHODS = ["chow-lin", "fernandez", "litterman", "denton"]


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_the_spread_is_that_of_the_bands(monkeypatch, method, log):
    """In so short a sample, the coefficients matter as well as the errors and the indicators."""
    monkeypatch.setattr(module, "SAMPLED_PATHS", 8000)  # a standard deviation is within 1.1%
    data = economy(months=26, indicators=1 if method == "denton" else 3)[0]
    model = Disaggregation(data, "GDP", method, log=log, aggregation={"GDP": "sum"})
    fit = model.fit()
    estimate, draws = model.estimate(fit, 6), model.sample(fit, 6)
    np.testing.assert_allclose(draws.mean("draw"), estimate["level"], rtol=2e-3)
    for name, values in {"level": draws, "growth": 100 * np.log(draws).diff("time")}.items():
        bands = (estimate[f"{name}_upper"] - estimate[f"{name}_lower"]) / (2 * 1.96)
        np.testing.assert_allclose(values.std("draw") / bands, 1, atol=0.05)


@pytest.mark.parametrize("aggregation", ["mean", "sum", "last"])
@pytest.mark.parametrize("method", METHODS[:3])
def test_draws_add_up_when_a_total_comes_before_an_indicator(method, aggregation):
    data = changed(economy(months=60)[0], "x2", slice("2004-11", None))
    model = Disaggregation(data, "GDP", method, aggregation={"GDP": aggregation})
    months = model.sample(model.fit(), 2).sel(series="GDP").to_pandas().T
    published = data["value"].sel(series="GDP").dropna("time").values
    quarters = months.resample("QS").agg(aggregation).values[:-1]
    np.testing.assert_allclose(quarters / published[:, None], 1, rtol=1e-10)


def test_a_target_without_indicators_has_draws():
    model = Disaggregation(select(economy(months=60)[0], ["GDP"]), method="denton")
    assert (model.sample(model.fit(), 3).std("draw") > 0).all()
