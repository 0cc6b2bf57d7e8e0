from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import mfpipe
from mfpipe.analysis.cycles.bry_boschan import PEAK, Rules, find_turns
from mfpipe.analysis.cycles.turning_points import (
    contraction_probability,
    deepest_falls,
    leads_and_lags,
    turning_points,
)

# Months of growth and of decline in turn, and the dates that they lead to.
PHASES = (30, 12, 50, 9, 24, 18, 40)
TURNS = ["2002-07", "2003-07", "2007-09", "2008-06", "2010-06", "2011-12"]


def constructed(phases=PHASES, rise=0.4, fall=0.8, noise=0.0, seed=0):
    growth = np.repeat(np.resize([rise, -fall], len(phases)), phases)
    logs = np.append(0, growth.cumsum())
    logs += noise * np.random.default_rng(seed).normal(size=len(logs))
    time = pd.date_range("2000-01", periods=len(logs), freq="MS")
    return xr.DataArray(100 * np.exp(logs / 100), {"time": time})


@pytest.mark.parametrize("smoothing", [True, False])
@pytest.mark.parametrize("noise", [0.0, 0.05])
def test_the_known_turns_of_a_constructed_series_are_found(noise, smoothing):
    found = turning_points(constructed(noise=noise), rules=Rules(smoothing=smoothing))
    assert found["month"].tolist() == TURNS
    assert found["kind"].tolist() == ["peak", "trough"] * 3


def test_the_moving_average_is_centred():
    assert turning_points(constructed(fall=0.4), average=3)["month"].tolist() == TURNS


def test_turns_show_through_noise_and_an_outlier():
    level = constructed(noise=0.5)
    level[60] *= 1.1
    lags = leads_and_lags(level, list(zip(TURNS[::2], TURNS[1::2], strict=True)), average=3)["lag"]
    assert len(lags) == 6
    assert lags.abs().max(skipna=False) <= 2


def test_steady_growth_has_no_turns():
    assert turning_points(constructed([60])).empty


def test_a_brief_fall_counts_only_if_it_is_sharp():
    mild, sharp = (constructed((40, 2, 40), fall=fall, noise=0.3) for fall in (1.5, 9.0))
    assert turning_points(mild).empty
    assert turning_points(sharp, rules=Rules(sharp_fall=None)).empty
    assert turning_points(sharp)["month"].tolist() == [str(sharp.idxmax().values)[:7], "2003-07"]


@given(st.integers(0, 10_000), st.integers(27, 300), st.booleans())
def test_turns_obey_the_rules_on_any_series(seed, months, smoothing):
    values = np.random.default_rng(seed).normal(0.05, 1, months).cumsum()
    rules = Rules(sharp_fall=None, smoothing=smoothing)
    turns = find_turns(values, rules)
    assert all(6 <= turn.month < months - 6 for turn in turns)
    for start, end in pairwise(turns):
        assert start.kind == -end.kind
        assert end.month - start.month >= 5
        assert (values[start.month] > values[end.month]) == (start.kind == PEAK)
    assert all(
        late.month - early.month >= 15 for early, late in zip(turns, turns[2:], strict=False)
    )
    assert find_turns(1000 * values - 7, rules) == turns


def test_payrolls_turn_with_the_nber(us):
    found = leads_and_lags(us["value"].sel(series="PAYEMS").dropna("time"), "nber")
    lags = found.set_index("reference")["lag"]
    assert lags[["1960-04", "1961-02", "2007-12", "2020-02", "2020-04"]].tolist() == [0] * 5


def test_another_chronology_shows_lags_misses_and_extra_turns():
    chronology = [("1990-01", "1991-01"), ("2002-05", "2003Q3"), ("2005", "2006"), ("2010Q4", None)]
    found = leads_and_lags(constructed(), chronology).astype(object).fillna("")
    assert found.to_numpy().tolist() == [
        ["peak", "2002-05", "2002-07", 2],
        ["trough", "2003Q3", "2003-07", 0],
        ["peak", "2005", "", ""],
        ["trough", "2006", "", ""],
        ["peak", "2010Q4", "2010-06", -4],
        ["peak", "", "2007-09", ""],
        ["trough", "", "2008-06", ""],
        ["trough", "", "2011-12", ""],
    ]


def test_the_deepest_fall_dates_a_contraction_too_mild_for_a_cycle():
    level = constructed((30, 3, 12, 10, 40), fall=0.3)
    found = deepest_falls(level, [("2002-06", "2002-12"), ("2003-11", "2004-08")])
    assert found["month"].tolist() == ["2002-07", "2002-10", "2003-10", "2004-08"]
    assert found["lag"].tolist() == [1, -2, -1, 0]


def test_the_probability_is_the_share_of_draws_in_a_contraction():
    phases = [(30, 12, 38), (32, 12, 36), (80,), (0, 10, 55, 15)]
    probability = contraction_probability(xr.concat(map(constructed, phases), "draw"))
    expected = np.zeros(81)
    for after, through in [(30, 42), (32, 44), (-1, 10), (65, 80)]:
        expected[after + 1 : through + 1] += 1 / 4
    np.testing.assert_allclose(probability, expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda level: turning_points(level[:20]), "needs 27 months, and there are 20"),
        (lambda level: turning_points(level[::3]), "a value for every month"),
        (lambda level: turning_points(level.where(level < 110)), "a value for every month"),
        (lambda level: turning_points(level.expand_dims(series=2)), "Select one series"),
        (lambda level: turning_points(level, average=2), "odd number"),
        (lambda level: leads_and_lags(level, "NBR"), "Did you mean 'nber'"),
    ],
)
def test_what_cannot_be_dated_is_refused(call, message):
    with pytest.raises(mfpipe.InputError, match=message):
        call(constructed())
