"""Draws of the daily levels."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from mfpipe import DailyIndex, InputError
from mfpipe.data.dataset import select
from tests.references.daily import parameters
from tests.samples import changed, dataset

pytestmark = pytest.mark.filterwarnings("ignore::mfpipe.DataWarning", "ignore::mfpipe.FitWarning")

SIZES = {"order": 2, "trend": 1, "lags": 2, "distributed_lag": 10}
RULES = {"quarter": "QE", "month": "ME", "week": "W-SAT", "day": "D"}


@pytest.mark.slow
@pytest.mark.parametrize("aggregation", ["mean", "sum", "last"])
@pytest.mark.parametrize("transform", ["none", "log", "diff", "dlog"])
def test_each_draw_adds_up_to_every_published_value(mixed, mixed_fit, transform, aggregation):
    data = changed(changed(mixed, "month", "2020-02-29"), "quarter", "2020-06-30")
    model = DailyIndex(data, **SIZES, draws=3, transform=transform, aggregation=aggregation)
    draws = model.sample(mixed_fit, horizon=10)
    for name, rule in RULES.items():
        totals = data["value"].sel(series=name).to_pandas().dropna()
        sums = draws.sel(series=name).to_pandas().T.resample(rule).agg(aggregation)
        np.testing.assert_allclose(sums.loc[totals.index].div(totals, axis=0), 1, rtol=1e-9)
    assert (draws.isnull() == model.estimate(mixed_fit, 10)["level"].isnull()).all()


def test_draws_depend_on_the_seed_but_not_on_the_order_of_the_series(mixed, mixed_fit):
    def sample(data, seed):
        return DailyIndex(data, **SIZES, draws=3, seed=seed).sample(mixed_fit).sortby("series")

    draws = sample(mixed, 0)
    xr.testing.assert_allclose(sample(select(mixed, list(RULES)[::-1]), 0), draws, rtol=1e-9)
    assert abs(sample(mixed, 1) - draws).max() > 0.01


def test_the_covariance_over_days_and_series_is_that_of_dense_algebra():
    days = pd.date_range("2001-01-01", "2001-06-30")
    values = np.where(days.is_month_end, np.random.default_rng(0).normal(size=(2, 181)), np.nan)
    data = dataset(dict(zip("ab", values, strict=True)), "MM", "2001-01-01", "D")
    fit = parameters("ab", [0.9], [[1]] * 2, [4] * 2, [[0]] * 2, [[0]] * 2)
    draws = DailyIndex(data, lags=0, transform="none", draws=2010).sample(fit, 10)

    time = np.arange(191)
    factor = 0.9 ** np.abs(time[:, None] - time) / (1 - 0.9**2)
    prior = np.kron(factor, np.ones((2, 2))) + 4 * np.eye(2 * 191)
    in_month = np.pad(days.month.values == np.arange(1, 7)[:, None], ((0, 0), (0, 10)))
    seen = np.kron(in_month, np.eye(2))
    exact = prior - prior @ seen.T @ np.linalg.solve(seen @ prior @ seen.T, seen @ prior)
    sizes = np.sqrt(np.outer(exact.diagonal(), exact.diagonal()))
    errors = (np.cov(draws.values.reshape(2010, -1).T) - exact) / sizes
    assert np.abs(errors).max() < 6 / np.sqrt(2010)


def test_draws_that_cannot_be_made_are_refused(mixed, mixed_fit):
    with pytest.raises(InputError, match="Lower `draws`"):
        DailyIndex(mixed, **SIZES, draws=10_000_000).sample(mixed_fit)
    model = DailyIndex(mixed, **SIZES, transform="d2log")
    with pytest.raises(InputError, match="none has daily levels"):
        model.sample(mixed_fit)
