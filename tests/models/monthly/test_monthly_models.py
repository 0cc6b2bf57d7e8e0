"""What every monthly model must do with awkward data."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mfpipe
from mfpipe import DataWarning, InputError
from mfpipe.data.dataset import combine
from tests.samples import changed, dataset, economy, published

QUICK = {
    "MFVAR": {"starts": 2},
    "BayesianMFVAR": {"order": 2, "draws": 40, "warm_up": 20},
    "MFFactor": {"starts": 2},
    "PanelFactor": {"factors": 1},
    "Disaggregation": {"log": True},
}
TRANSFORMING = [name for name in QUICK if name != "Disaggregation"]
pytestmark = pytest.mark.filterwarnings("ignore::mfpipe.FitWarning", "ignore::mfpipe.DataWarning")


def build(name, data, **arguments):
    return getattr(mfpipe, name)(data, **{"target": "GDP", **QUICK[name], **arguments})


def estimate(name, data, horizon=0, **arguments):
    model = build(name, data, **arguments)
    return model.estimate(model.fit(), horizon)


def assert_adds_up(result, data, series="GDP", width=3, how=np.mean):
    totals = data["value"].sel(series=series).values
    months = published(result["level"].sel(series=series).values[: len(totals)], width, how)
    np.testing.assert_allclose(months[~np.isnan(totals)], totals[~np.isnan(totals)], rtol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("name", QUICK)
def test_a_blank_month_and_a_blank_quarter_pass_every_step(name):
    data, truth = economy(months=122)
    data = changed(changed(data, "x1", "2004-10-01"), "GDP", "2006-06-01")
    result = estimate(name, data, horizon=3)
    assert_adds_up(result, data)
    own = result.sel(series="GDP").isel(time=slice(1, None))
    for variable in ("level", "growth"):
        assert (own[f"{variable}_lower"] < own[variable]).all()
        assert (own[variable] < own[f"{variable}_upper"]).all()
    np.testing.assert_allclose(own["level"][:119], truth[1:120], rtol=0.02)
    widths = (own["level_upper"] - own["level_lower"]).values
    assert widths[-1] > widths[-3] > widths[-7]
    assert "month" in own["growth"].attrs["units"]


@pytest.mark.slow
@pytest.mark.parametrize("name", QUICK)
@pytest.mark.parametrize(
    ("aggregation", "how"), [("sum", np.sum), ("last", lambda a, axis: a[:, -1])]
)
def test_sums_and_stocks(name, aggregation, how):
    data, truth = economy()
    data["value"][:, 0] = published(truth, 3, how)
    result = estimate(name, data, aggregation={"GDP": aggregation})
    assert_adds_up(result, data, how=how)
    np.testing.assert_allclose(result["level"][:, 0], truth, rtol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("name", TRANSFORMING)
def test_several_slow_series_and_one_indicator(name):
    data, _ = economy(months=240, indicators=3)
    x1, x2, x3 = data["value"].values.T[1:]
    data = dataset(
        {"x": x1, "GDP": data["value"][:, 0], "q": published(x2), "y": published(x3, 12)}, "MQQY"
    )
    result = estimate(name, data)
    assert result["series"].values.tolist() == ["GDP", "q", "y"]
    assert_adds_up(result, data, "q")
    assert_adds_up(result, data, "y", 12)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["MFVAR", "BayesianMFVAR"])
@pytest.mark.parametrize("transform", ["none", "diff", "diff2", "log", "d2log", "dboxcox(0.5)"])
def test_every_transform_of_the_target(name, transform):
    data, truth = economy(months=121)
    data = changed(data, "GDP", "2004-06-01")
    model = build(name, data, transform={"GDP": transform})
    fit = model.fit()
    result = model.estimate(fit)
    assert_adds_up(result, data)
    np.testing.assert_allclose(result["level"][6:120, 0], truth[6:120], rtol=0.05)
    last = model.nowcast(fit, ["2009Q4"])
    assert float(last["growth"][0]) == pytest.approx(
        100 * np.log(truth[117:120].mean() / truth[114:117].mean())
    )


@pytest.mark.parametrize("name", ["MFVAR", "BayesianMFVAR", "Disaggregation"])
def test_no_indicator_at_all(name):
    data = economy()[0].isel(series=[0])
    assert_adds_up(estimate(name, data), data)


@pytest.mark.parametrize("name", ["MFVAR", "BayesianMFVAR"])
@pytest.mark.filterwarnings("default::mfpipe.DataWarning")
def test_without_a_quarterly_series_only_gaps_are_estimated(name):
    data = changed(economy()[0].isel(series=[1, 2]), "x1", "2004-10-01")
    with pytest.warns(DataWarning, match="a quarterly target is needed"):
        level = estimate(name, data, target="x1")["level"][:, 0]
    known = data["value"][:, 0]
    np.testing.assert_allclose(level[known.notnull()], known.dropna("time"))
    assert level.notnull().all()


@pytest.mark.slow
@pytest.mark.parametrize("name", QUICK)
@pytest.mark.parametrize("months", [121, 122])
def test_data_that_end_in_january_or_february_give_a_nowcast(name, months):
    model = build(name, economy(months=months)[0])
    nowcast = model.nowcast(model.fit())
    assert nowcast["quarter"].values.tolist() == ["2009Q4", "2010Q1", "2010Q2"]
    width = (nowcast["upper"] - nowcast["lower"]).values
    assert width[0] < 1e-5 < 0.1 < width[1] < width[2]
    np.testing.assert_allclose(
        nowcast["annualised_growth"], 100 * (np.exp(nowcast["growth"] / 100) ** 4 - 1)
    )


@pytest.mark.parametrize("name", QUICK)
@pytest.mark.parametrize(
    ("values", "message"),
    [
        (lambda x: 3 * x, "'x1' and 'x2' are the same"),
        (lambda x: 0 * x + 7, "Constant.*x2"),
        (lambda x: np.nan * x, "Empty.*x2"),
    ],
)
def test_useless_indicators_are_named_before_fitting(name, values, message):
    data = economy()[0]
    data["value"][:, 2] = values(data["value"].values[:, 1])
    with pytest.raises(InputError, match=message):
        build(name, data)


@pytest.mark.parametrize("name", QUICK)
def test_a_logarithm_of_zero_names_series_date_and_remedy(name):
    with pytest.raises(InputError, match=r"'x2' is 0 in 2003-04.*levels"):
        build(name, changed(economy()[0], "x2", "2003-04-01", 0))


@pytest.mark.parametrize("name", QUICK)
def test_unknown_names_get_the_nearest(name):
    with pytest.raises(InputError, match="Did you mean 'GDP'"):
        build(name, economy()[0], target="gpd")
    with pytest.raises(InputError, match="Did you mean 'aggregation'"):
        build(name, economy()[0], agregation="sum")


@pytest.mark.slow
@pytest.mark.parametrize("name", QUICK)
def test_excluded_months_do_not_shape_the_fit_but_are_estimated(name):
    calm = economy(months=180)[0]
    wild = calm.copy(deep=True)
    wild["value"].loc["2008-04":"2008-06"] *= 0.7
    window = ["2008-04", "2008-07"]
    models = [build(name, data, exclude=window) for data in (calm, wild)]
    fits = [model.fit() for model in models]
    results = [models[1].estimate(fit) for fit in fits]
    np.testing.assert_allclose(results[0]["level"], results[1]["level"], rtol=1e-4)
    assert_adds_up(results[1], wild)


@pytest.mark.slow
@pytest.mark.parametrize("name", QUICK)
@settings(max_examples=3)
@given(seed=st.integers(0, 100), units=st.sampled_from([1e-6, 1e3, 1e9]))
def test_results_do_not_depend_on_units(name, seed, units):
    data = economy(seed)[0]
    rescaled = data.assign(value=data["value"] * [units, 1 / units, 1])
    np.testing.assert_allclose(
        estimate(name, rescaled)["level"] / units, estimate(name, data)["level"], rtol=1e-4
    )


@pytest.mark.filterwarnings("default::mfpipe.DataWarning")
def test_faster_series_are_averaged_over_complete_months():
    days = pd.bdate_range("2000-01-01", "2010-01-15")
    daily = pd.Series(
        100 + np.random.default_rng(0).normal(size=len(days)).cumsum() / 10, days, name="rate"
    )
    with pytest.warns(DataWarning, match="'rate' is daily.*mean of each complete month.*2010-01"):
        model = build("MFVAR", combine([economy()[0], mfpipe.read(daily)]))
    expected = 100 * np.log(daily[:"2009"].resample("MS").mean()).diff()[1:]
    np.testing.assert_allclose(model.changes.sel(series="rate"), expected)
