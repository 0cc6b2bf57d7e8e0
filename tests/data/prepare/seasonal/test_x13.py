"""The wrapper of X-13ARIMA-SEATS."""

import os

import numpy as np
import pytest

from mfpipe import InputError
from mfpipe.data.prepare.seasonal import adjust_series, x13
from tests.conftest import needs
from tests.data.prepare.seasonal.simulation import economy, growth_error, month, quarterly


@pytest.fixture
def program():
    needs(x13.find_program(), "x13as on the PATH")


@pytest.mark.slow
@pytest.mark.parametrize("years", [5, 20, pytest.param(90, marks=pytest.mark.slow)])
def test_it_removes_the_pattern_and_the_calendar(program, years):
    series, truth = economy(0, years, days=0.5)
    result = adjust_series(series, method="x13")
    assert result.facts["method"] == "x13"
    assert result.facts["calendar"] == adjust_series(series).facts["calendar"] != []
    assert growth_error(result.adjusted.values, truth) < 0.25 * growth_error(series.values, truth)


def test_three_years_are_enough(program):
    series, truth = economy(0, 3)
    values = adjust_series(series, method="x13").adjusted.values
    assert growth_error(values, truth) < 0.25 * growth_error(series.values, truth)


def test_gaps_outliers_and_any_name_pass_through(program):
    series, truth = economy(0)
    shock = 1 + 0.3 * (series.periods == month("2005-06"))
    values = np.where(np.isin(np.arange(240), [0, 100, 101]), np.nan, series.values * shock)
    result = adjust_series(series._replace(name='"} ../é $(x)\n', values=values), method="x13")
    assert result.facts["outliers"] == [{"period": "2005-06", "kind": "outlier"}]
    expected = np.where(np.isnan(values), np.nan, truth * shock)
    np.testing.assert_allclose(result.adjusted.values, expected, rtol=0.02)


def test_quarters_in_levels_and_large_units(program):
    series, truth = economy(0)
    series, truth = quarterly(series), truth.reshape(-1, 3).mean(axis=1)
    shift = 20 * (np.arange(80) >= 42)
    values = 1e14 * (100 * np.log(series.values / 150) + shift)
    result = adjust_series(series._replace(values=values), method="x13")
    assert not result.facts["logs"]
    assert {"period": "2010Q3", "kind": "level shift"} in result.facts["outliers"]
    expected = 100 * np.log(truth / 150) + shift
    np.testing.assert_allclose(result.adjusted.values / 1e14, expected, atol=1)


def test_its_own_error_is_passed_on(program):
    series = economy(0)[0]
    with pytest.raises(InputError, match=r"could not adjust 'X': Differencing.*built-in"):
        adjust_series(series._replace(values=10.0 + series.periods % 12), method="x13")


def test_an_absent_program_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match=r"x13as.*PATH.*conda-forge"):
        adjust_series(economy(0, 4)[0], method="x13")


@pytest.mark.skipif(os.name == "nt", reason="the stand-in is a shell script")
@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("#!/bin/sh\nexit 3", "exit code 3"),
        ("#!/bin/sh\nwhile :; do :; done", "did not finish 'X'"),
        ("not a program", "cannot be started"),
    ],
)
def test_a_broken_program_is_reported(monkeypatch, tmp_path, script, message):
    (tmp_path / "x13as").write_text(script)
    (tmp_path / "x13as").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    if "finish" in message:
        monkeypatch.setattr(x13, "TIME_LIMIT", 0.1)
    with pytest.raises(InputError, match=message):
        adjust_series(economy(0, 4)[0], method="x13")
