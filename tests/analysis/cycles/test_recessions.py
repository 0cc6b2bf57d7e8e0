"""Scoring a probability of recession against reference dates."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from mfpipe.analysis.cycles.recessions import agreement


def monthly(values):
    return xr.DataArray(values, {"time": pd.date_range("2000-01", periods=len(values), freq="MS")})


def test_hits_misses_and_false_alarms():
    values = [0.9, 0.1, 0.6, 0.7, 0.2, 0.8, 0.1, 0.6, 0.7, 0.5, 0.3, 0.1]
    dates = [("1990-01", "1991-01"), ("2000Q1", "2000Q2"), ("2000-09", None)]
    score = agreement(monthly(values), dates)
    assert score.hits == 1
    assert score.recessions.fillna("").values.tolist() == [
        ["2000Q1", "2000Q2", 0.8, "2000-03", "2000-06"],
        ["2000-09", "", 0.5, "", ""],
    ]
    assert score.false_alarms.values.tolist() == [
        ["2000-01", "2000-01", 0.9],
        ["2000-08", "2000-09", 0.7],
    ]


@pytest.mark.parametrize("seed", range(3))
def test_the_area_is_the_share_of_pairs_in_the_right_order(seed):
    values = np.random.default_rng(seed).random(36).round(1)
    inside, outside = values[12:20, None], np.delete(values, range(12, 20))
    expected = (inside > outside).mean() + (inside == outside).mean() / 2
    assert agreement(monthly(values), [("2000-12", "2001-08")]).area == pytest.approx(expected)


def test_a_sample_without_recessions_or_signals_has_no_area():
    score = agreement(monthly(np.zeros(12)), "nber")
    assert np.isnan(score.area) and score.hits == 0 and score.false_alarms.empty
