"""A scenario is the update that its values would bring."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mfpipe
from mfpipe.data.dataset import to_series
from tests.samples import changed, economy

WHOLE = economy(months=120)[0]
DATA = WHOLE.sel(time=slice("2009-07"))


@pytest.fixture(scope="module")
def result():
    return mfpipe.fit(DATA, model="var", starts=1, adjust=False)


def expected_changes(result, series, months):
    """In 100·Δlog, so many months after the data."""
    changes = result.model.changes
    cells = np.array([[len(changes) - 1 + month, series] for month in months])
    quarters = result.model.nowcast_quarters()
    return result.model.project(result.fit, changes.values[None], quarters, cells).expected[0, 0]


def test_the_expected_values_change_nothing_but_the_bands(result):
    changes = 100 * np.expm1(expected_changes(result, 1, [1, 2]) / 100)
    scenario = result.scenario(
        {"x1": pd.Series(changes, pd.period_range("2009-08", periods=2, freq="M"))}
    )
    xr.testing.assert_allclose(scenario.nowcast["growth"], result.nowcast["growth"])
    both = result.briefing.merge(scenario.briefing, on=["measure", "period"])
    np.testing.assert_allclose(both["value_x"], both["value_y"], atol=1e-4)
    now = both.query("measure == 'quarter' and period == '2009Q3'").iloc[0]
    assert now["lower_x"] < now["lower_y"] < now["upper_y"] < now["upper_x"]


@pytest.mark.parametrize(
    "kind",
    [
        "var",
        pytest.param("bvar", marks=pytest.mark.slow),
        pytest.param("bridge", marks=pytest.mark.slow),
    ],
)
def test_it_equals_the_update_with_those_values(kind):
    level = WHOLE["value"].sel(time="2009-07-01", series="x1").item()
    assumed = {"x1": {"2009-08": -1, "2009-09": 0.5}, "x2": {"2009-08": {"level": 125.0}}}
    data = changed(WHOLE.sel(time=slice("2009-09")), ["GDP", "x2"], "2009-09")
    data = changed(changed(data, "x1", "2009-08", level * 0.99), "x2", "2009-08", 125.0)
    data = changed(data, "x1", "2009-09", level * 0.99 * 1.005)
    with warnings.catch_warnings(action="ignore"):
        quick = {"var": {"starts": 1}, "bvar": {"draws": 60, "warm_up": 20}}.get(kind, {})
        result = mfpipe.fit(DATA, model=kind, adjust=False, scenarios={"a": assumed}, **quick)
        scenario, update = result.scenario(assumed), result.update(data)
    xr.testing.assert_allclose(scenario.estimate, update.estimate)
    pd.testing.assert_frame_equal(scenario.briefing, update.briefing)
    pd.testing.assert_frame_equal(scenario.news, update.news, atol=1e-8)
    of_study = result.tables["scenarios"].query("measure in ('quarter', 'year')")
    expected = update.briefing.query("measure in ('quarter', 'year')")
    np.testing.assert_allclose(
        of_study[["value", "lower"]], expected[["value", "lower"]], atol=1e-9
    )
    assert "not their causal effect" in scenario.warnings[0]


def test_the_target_may_be_assumed_and_skipped_periods_change_as_expected(result):
    with pytest.warns(mfpipe.DataWarning, match="no value for 2009Q3"):
        scenario = result.scenario({"GDP": {"2009Q4": -1}})
    quarters = scenario.briefing.query("measure == 'quarter'").set_index("period")
    baseline = result.briefing.query("measure == 'quarter'").set_index("period")["value"]
    assert quarters.loc["2009Q4", ["value", "lower", "upper"]].tolist() == pytest.approx([-1] * 3)
    assert quarters.loc["2009Q3", "value"] == pytest.approx(baseline["2009Q3"])
    assert scenario.tables["track_record"].empty  # an assumption is no outcome


@pytest.mark.slow
def test_a_daily_indicator_may_be_assumed_by_month():
    days = pd.date_range("2000-01-01", "2009-07-31")
    oil = pd.Series(
        50 * np.exp(np.random.default_rng(0).normal(size=len(days)).cumsum() / 100),
        days,
        name="oil",
    )
    with pytest.warns(mfpipe.DataWarning, match="is daily"):
        result = mfpipe.fit(
            [DATA, oil], "GDP", model="var", starts=1, adjust=False, transform="dlog"
        )
    assumed = to_series(mfpipe.select(result.scenario({"oil": {"2009-08": 3}}).data, ["oil"]))[0]
    assert assumed.values[-1] == pytest.approx(1.03 * oil["2009-07"].mean())
    with pytest.raises(mfpipe.InputError, match="Start from 2009-08-01, or give a level"):
        result.scenario({"oil": {"2009-08-20": 3}})


def test_only_a_value_far_outside_experience_gets_a_warning(result):
    with pytest.warns(mfpipe.DataWarning, match="2009-08 is far outside experience"):
        assert "far outside" in result.scenario({"x1": {"2009-08": -8}}).warnings[-1]
    assert len(result.scenario({"x1": {"2009-08": -1.5}}).warnings) == 1


@pytest.mark.slow
def test_a_studys_scenario_gives_way_to_published_values():
    scenarios = {"slump": {"x1": {"2009-07": -2, "2009-08": -1}}}
    with pytest.warns(mfpipe.DataWarning, match="assumed for 2009-07, but its data run to 2009-07"):
        result = mfpipe.fit(DATA, model="var", starts=1, adjust=False, scenarios=scenarios)
    expected = result.scenario({"x1": {"2009-08": -1}}).briefing.query("measure == 'quarter'")
    found = result.tables["scenarios"].query("measure == 'quarter'")
    np.testing.assert_allclose(found["value"], expected["value"])


@pytest.mark.parametrize(
    ("assumed", "message"),
    [
        ({"x3": {"2009-08": 1}}, "Did you mean 'x2'"),
        ({"x1": {"2009-07": 1}}, "Assume later periods"),
        ({"x1": {"2009Q4": 1}}, "no period of 'x1'.*Its next is 2009-08"),
        ({"GDP": {"2009-09": 1}}, "Its next is 2009Q3"),
        ({"GDP": {"2009Q3": 1, "2009-Q3": 2}}, "two values for one period"),
        ({"x1": {"2090-08": 1}}, "over 10 years"),
        ({"x1": {"2009-08": -100}}, "above -100"),
        ({"x1": {"2009-08": float("nan")}}, "give a percent change"),
        ({"x1": {"2009-08": {"level": -1}}}, "Change it in the scenario"),
        ({"x1": -2}, "An example is"),
        ({}, "An example is"),
    ],
)
def test_a_wrong_scenario_is_refused(result, assumed, message):
    with pytest.raises(mfpipe.InputError, match=message):
        result.scenario(assumed)


def test_a_scenario_takes_no_new_data(result):
    with pytest.raises(mfpipe.InputError, match="Update the Result that it came from"):
        result.scenario({"x1": {"2009-08": 0}}).update(WHOLE)
