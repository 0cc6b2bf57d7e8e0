"""The built-in method, on series whose adjusted values are known."""

import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mfpipe import InputError
from mfpipe.data.prepare.seasonal import adjust_series
from tests.data.prepare.seasonal.simulation import economy, growth_error, month, quarterly


def adjusted(series, holidays=None):
    return adjust_series(series, holidays).adjusted.values


@pytest.mark.parametrize(
    "case", [{}, {"days": 0.5}, {"drift": 0.008}, {"years": 5, "days": 0.5}, {"years": 45}]
)
def test_most_of_the_pattern_is_removed_up_to_the_end(case):
    series, truth = economy(0, **case)
    values = adjusted(series)
    for last in (None, 12):
        assert growth_error(values, truth, last) < 0.2 * growth_error(series.values, truth, last)


def test_quarters_are_adjusted():
    series, truth = economy(0, days=0.5)
    series, truth = quarterly(series), truth.reshape(-1, 3).mean(axis=1)
    assert growth_error(adjusted(series), truth) < 0.2 * growth_error(series.values, truth)


def test_yearly_totals_stay_even_with_a_large_pattern():
    series, _ = economy(1, pattern=0.4, days=0.5)
    ratios = adjusted(series).reshape(-1, 12).sum(1) / series.values.reshape(-1, 12).sum(1)
    assert abs(ratios.mean() - 1) < 0.002
    assert np.abs(ratios - 1).max() < 0.015  # a year's number of working days varies


def test_the_calendar_is_tested_and_not_imposed():
    flow = adjust_series(economy(0, days=0.5)[0]).facts["calendar"]
    assert {"working days", "leap years"} <= set(flow)
    assert any("Easter" in name for name in flow)
    stocks = [adjust_series(economy(seed)[0]).facts["calendar"] for seed in range(10)]
    assert sum(map(len, stocks)) <= 3


@pytest.mark.parametrize(
    ("country", "given", "feast"),
    [
        ("CN", "CN", "Chinese New Year"),
        ("TR", "TR", "Eid al-Fitr"),
        ("CN", None, "Chinese New Year"),
    ],
)
def test_a_moving_feast_is_removed(country, given, feast):
    import holidays

    series, truth = economy(2)
    days = holidays.country_holidays(country, years=range(2000, 2020), language="en_US")
    months = [month(str(day)[:7]) for day in days if days[day].startswith(feast)]
    effect = -0.02 * np.bincount(np.array(months) - series.periods[0], minlength=240)
    result = adjust_series(series._replace(values=series.values * np.exp(effect)), given)
    assert any(feast in name for name in result.facts["calendar"])
    size = growth_error(truth * np.exp(effect), truth)
    assert growth_error(result.adjusted.values, truth) < 0.35 * size


def test_outliers_and_level_shifts_are_named_and_stay_in():
    series, truth = economy(0)
    shocks = np.exp(
        0.2 * (series.periods == month("2005-06")) - 0.1 * (series.periods >= month("2012-03"))
    )
    result = adjust_series(series._replace(values=series.values * shocks))
    found = result.facts["outliers"]
    assert {"period": "2005-06", "kind": "outlier"} in found
    assert {"period": "2012-03", "kind": "level shift"} in found
    assert len(found) <= 3  # about one series in four has a false one
    np.testing.assert_allclose(result.adjusted.values, truth * shocks, rtol=0.015)
    assert json.loads(json.dumps(result.facts)) == result.facts


@pytest.mark.parametrize("last", ["2020-04", "2020-06", "2020-12", "2021-06", "2023-12"])
@pytest.mark.parametrize("fall", [0.1, 4.0])
def test_2020_does_not_bend_the_pattern(last, fall):
    calm, shaken = (economy(3, last=last, days=0.5, lockdown=size)[0] for size in (0, fall))
    factors = [np.log(series.values / adjusted(series)) for series in (calm, shaken)]
    assert np.abs(factors[0] - factors[1]).max() < 0.01


def test_a_month_of_no_output_stays_zero_and_the_rest_in_logs():
    series, truth = economy(0, last="2022-12")
    closed = series.periods == month("2020-04")
    result = adjust_series(series._replace(values=np.where(closed, 0, series.values)))
    assert result.facts["logs"]
    np.testing.assert_allclose(result.adjusted.values, np.where(closed, 0, truth), rtol=0.015)


def additive(level):
    series, truth = economy(0)
    trend = np.linspace(0, 300, 240)
    values = level + trend + 100 * np.log(series.values / 100)
    return series._replace(values=values), level + trend + 100 * np.log(truth / 100)


@pytest.mark.parametrize("level", [-100, 50])
def test_an_additive_pattern_is_removed_in_levels(level):
    series, truth = additive(level)
    result = adjust_series(series)
    assert not result.facts["logs"]
    np.testing.assert_allclose(result.adjusted.values, truth, atol=1.5)


@pytest.mark.parametrize("time", range(200, 204))
def test_a_collapse_is_adjusted_in_proportion(time):
    series = additive(50)[0]
    series.values[time] = 0.5
    assert adjusted(series)[time] == pytest.approx(0.5, rel=0.1)


@pytest.mark.parametrize(
    "missing",
    [[0, 1, 50, 238], range(0, 240, 12), range(60, 130), np.arange(240)[np.arange(240) % 5 == 2]],
)
def test_gaps_stay_gaps_however_they_are_given(missing):
    series, truth = economy(0, days=0.5)
    series.values[list(missing)] = np.nan
    result = adjust_series(series).adjusted
    np.testing.assert_array_equal(result.periods, series.periods)
    np.testing.assert_array_equal(np.isnan(result.values), np.isnan(series.values))
    np.testing.assert_array_equal(result.observed().values, adjusted(series.observed()))
    assert growth_error(result.values, truth) < 0.2 * growth_error(series.values, truth)


@pytest.mark.parametrize("values", [np.zeros(60), np.full(60, 7.0), np.arange(60.0) - 9])
def test_a_series_with_no_pattern_or_noise_is_unchanged(values):
    series = economy(0, years=5)[0]._replace(values=values)
    np.testing.assert_allclose(adjusted(series), values, atol=1e-8)


@pytest.mark.slow
@settings(max_examples=15)
@given(st.integers(0, 999), st.integers(3, 25), st.sampled_from([1e-9, 1e12]), st.booleans())
def test_the_units_do_not_matter(seed, years, unit, is_quarterly):
    series = economy(seed, years, last="2021-12", days=0.3, lockdown=0.3)[0]
    series = quarterly(series) if is_quarterly else series
    scaled = series._replace(values=unit * series.values)
    np.testing.assert_allclose(adjusted(scaled), unit * adjusted(series), rtol=1e-6)


def test_bad_input_is_refused_with_a_remedy():
    series = economy(0, years=3)[0]
    with pytest.raises(InputError, match=r"'X' has 35 values.*at least 36.*longer series"):
        adjust_series(series.where(series.periods > series.periods[0]))
    with pytest.raises(InputError, match=r"'X' is weekly.*out of `adjust`"):
        adjust_series(series._replace(frequency="W"))
    with pytest.raises(InputError, match="Did you mean 'x13'"):
        adjust_series(series, method="X-13")
    series.values[0] = np.inf
    with pytest.raises(InputError, match="infinite in 2017-01"):
        adjust_series(series)


@pytest.mark.slow
def test_importing_loads_nothing_slow():
    slow = {"holidays", "numba", "scipy.special", "scipy.optimize", "statsmodels"}
    code = f"import sys, mfpipe.data.prepare.seasonal; sys.exit(bool({slow} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
