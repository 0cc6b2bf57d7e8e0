"""The daily estimates of the series."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from mfpipe import DailyIndex, DataWarning, FitWarning, InputError
from mfpipe.data.dataset import select
from tests.references.daily import parameters
from tests.samples import changed, dataset, published

pytestmark = pytest.mark.filterwarnings("ignore::mfpipe.DataWarning", "ignore::mfpipe.FitWarning")

SIZES = {"order": 2, "trend": 1, "lags": 2, "distributed_lag": 10, "draws": 10}
RULES = {"quarter": "QE", "month": "ME", "week": "W-SAT", "day": "D"}


@pytest.mark.slow
@pytest.mark.parametrize("aggregation", ["mean", "sum", "last"])
@pytest.mark.parametrize("transform", ["none", "log", "diff", "dlog", "dboxcox(0.5)"])
def test_days_add_up_to_every_published_value(mixed, mixed_fit, transform, aggregation):
    data = changed(changed(mixed, "month", "2020-02-29"), "quarter", "2020-06-30")
    model = DailyIndex(data, **SIZES, transform=transform, aggregation=aggregation)
    estimate = model.estimate(mixed_fit, horizon=10)
    for name, rule in RULES.items():
        totals = data["value"].sel(series=name).to_pandas().dropna()
        days = estimate["level"].sel(series=name).to_pandas()
        np.testing.assert_allclose(
            days.resample(rule).agg(aggregation)[totals.index], totals, rtol=1e-9
        )
        assert days[totals.index[0] :].notna().all()
    assert estimate["level"].sel(series="week", time="2019-01").isnull().all()
    assert not (estimate["level_lower"] > estimate["level_upper"]).any()


@pytest.mark.parametrize("transform", ["none", "dlog"])
def test_a_longer_horizon_leaves_the_earlier_days_alone(mixed, mixed_fit, transform):
    model = DailyIndex(mixed, **SIZES, transform=transform)
    short, long = model.estimate(mixed_fit), model.estimate(mixed_fit, horizon=200)
    assert long.sizes["time"] == short.sizes["time"] + 200 == model.transformed.sizes["time"] + 200
    xr.testing.assert_allclose(long.sel(time=short["time"]), short, rtol=1e-7, atol=1e-7)
    logs = np.log(long["level"].where(long["level"] > 0))
    np.testing.assert_allclose(long["growth"][1:], 100 * logs.diff("time"), atol=1e-9)


@pytest.mark.slow
def test_the_days_of_a_forecast_quarter_grow_as_the_nowcast_says(monthly):
    model, fit = DailyIndex(monthly[0], "GDP", transform="diff", draws=1), monthly[2]
    level = model.estimate(fit, 121)["level"].sel(series="GDP").to_pandas()
    growth = 100 * np.log(level.resample("QE").mean()).diff()
    nowcast = model.nowcast(fit, ["2009Q4", "2010Q1"])
    np.testing.assert_allclose(growth[-2:], nowcast["growth"])


@pytest.mark.slow
@pytest.mark.parametrize("transform", ["none", "diff"])
def test_bands_hold_the_true_days(transform):
    random = np.random.default_rng(0)
    days = pd.date_range("2000-01-01", "2029-12-31")
    factor = np.convolve(random.normal(size=len(days)), 0.9 ** np.arange(200))[: len(days)]
    true = pd.DataFrame(factor[:, None] + random.normal(0, 2, (len(days), 3)), days)
    if transform == "diff":
        true[[0, 1]] = true[[0, 1]].cumsum()
    true += 1e4 if transform == "diff" else 100
    constant = true[2].mean().round(-2)
    seen = {
        "flow": true[0].resample("ME").mean().reindex(days),
        "stock": true[1].where(days.is_month_end),
        "daily": true[2].where(days.day_of_week < 5),
    }
    model = DailyIndex(
        dataset(seen, "MMD", "2000-01-01", "D"),
        lags=0,
        transform={"flow": transform, "stock": transform, "daily": "none"},
        aggregation={"stock": "last"},
        draws=200,
    )
    trend = [[0 if transform == "diff" else constant]] * 2 + [[constant]]
    estimate = model.estimate(parameters(seen, [0.9], [[1]] * 3, [4] * 3, [[0]] * 3, trend))
    for place, name in enumerate(seen):
        own = estimate.sel(series=name)
        growth = 100 * np.log(true[place]).diff()
        hidden = seen[name].isna().to_numpy()
        for variable, values in (("level", true[place]), ("growth", growth)):
            inside = (own[f"{variable}_lower"] < values.values) & (
                values.values < own[f"{variable}_upper"]
            )
            assert inside[hidden].mean() == pytest.approx(0.95, abs=0.015), (name, variable)


def test_the_outlier_rule_spares_the_target_and_the_published_levels(monthly):
    data = changed(changed(monthly[0], "x1", "2005-04-01", 500), "GDP", "2005-06-01", 500)
    with pytest.warns(DataWarning, match="missing: 'x1' in 2005-04, 2005-05"):
        model = DailyIndex(data, "GDP", outliers=10, draws=1)
    assert model.transformed.count("time").values.tolist() == [38, 116, 118]
    level = model.estimate(monthly[2])["level"].sel(series="x1", time="2005-04")
    assert level.mean() == pytest.approx(500)


def test_swinging_quarters_stay_positive_in_logs_and_are_named_in_levels():
    random = np.random.default_rng(0)
    months = np.repeat(random.choice([1.0, 20.0], 40) * random.uniform(0.9, 1.1, 40), 3)
    data = dataset({"GDP": published(months), "x": 100 + random.normal(size=120)}, "QM")
    fit = parameters(["GDP", "x"], [0.9], [[0.1]] * 2, [1, 1], [[0]] * 2, [[0]] * 2)
    assert (DailyIndex(data, "GDP", draws=5).estimate(fit)["level"] > 0).all()
    with pytest.warns(FitWarning, match=r"'GDP' is zero or negative in 20\d\d-\d\d-\d\d"):
        DailyIndex(data, "GDP", transform="diff", draws=5).estimate(fit)


def test_a_series_differenced_twice_informs_the_index_but_has_no_days(mixed, mixed_fit):
    data, fit = select(mixed, ["month", "week"]), mixed_fit.sel(series=["month", "week"])
    settings = {"trend": 1, "lags": 2, "draws": 5, "transform": {"month": "d2log"}}
    assert DailyIndex(data, **settings).estimate(fit)["series"].values.tolist() == ["week"]
    with pytest.raises(InputError, match="days of 'month' cannot be recovered"):
        DailyIndex(data, "month", **settings)
