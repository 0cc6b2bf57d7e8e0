"""Draws of the months meet every constraint, and spread as the closed-form bands do."""

import numpy as np
import pytest

import mfpipe
from mfpipe.models.accounts.identities import parse_identity
from tests.references.accounts import EXPENDITURE, simulated_accounts

pytestmark = pytest.mark.filterwarnings("ignore::mfpipe.DataWarning")


@pytest.fixture(scope="module", params=["dlog", "diff"])
def drawn(request):
    data, prices = simulated_accounts(months=72, indicators=4)[:2]
    model = mfpipe.Accounts(
        data, "GDP", 2, EXPENDITURE, prices, aggregation="sum", transform=request.param
    )
    fit = model.fit()
    return data, model.estimate(fit, 14), model.sample(fit, 14)


@pytest.mark.slow
def test_each_draw_meets_the_quarters_and_the_identity(drawn):
    data, estimate, draws = drawn
    published = data["value"].sel(series=draws["series"])
    ratios = draws.rolling(time=3).sum() / published
    assert ratios.count() == draws.sizes["draw"] * published.count()
    assert abs(ratios - 1).max() < 1e-11

    valued = draws * estimate["level_previous_year_prices"] / estimate["level"]
    gaps = sum(sign * valued.sel(series=name) for name, sign in parse_identity(EXPENDITURE).items())
    misses = (gaps - estimate["discrepancy"].sel(identity=EXPENDITURE)).values[:, 12:]
    assert np.abs(misses).max() < 1e-12 * draws.max()


@pytest.mark.slow
@pytest.mark.parametrize(("variable", "lag"), [("level", 0), ("growth", 1), ("yearly_growth", 12)])
def test_the_spread_is_that_of_the_bands(drawn, variable, lag):
    _, estimate, draws = drawn
    values = 100 * np.log(draws / draws.shift(time=lag)) if lag else draws
    bands = (estimate[f"{variable}_upper"] - estimate[f"{variable}_lower"]) / (2 * 1.96)
    ratios = (values[:, lag:].std("draw") / bands).values
    # With 250 independent draws, a standard deviation has a relative error of 4.5%.
    np.testing.assert_allclose(ratios, 1, atol=0.2)
    np.testing.assert_allclose(ratios.mean(axis=0), 1, atol=0.04)
