"""Growth rates and year-to-date sums become levels, and are noticed when they are not declared."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mfpipe
from mfpipe import DataWarning, InputError
from mfpipe.data.dataset import Series, to_dataset, to_series
from mfpipe.data.prepare.kinds import looks_given_as
from mfpipe.data.prepare.rates import to_levels
from mfpipe.registry import MODELS
from tests.models.every_model import build
from tests.samples import coincident, economy

pytestmark = pytest.mark.filterwarnings("ignore:.*smoothest", "ignore:`sample` cuts")
KINDS = ["growth", "annualised-growth", "yearly-growth"]


def as_rates(levels, kind):
    a_year = {"M": 12, "Q": 4, "Y": 1}[levels.frequency]
    lag = a_year if kind == "yearly-growth" else 1
    ratios = (levels.values[lag:] / levels.values[:-lag]) ** (a_year if "annual" in kind else 1)
    return levels._replace(periods=levels.periods[lag:], values=100 * (ratios - 1), code=0)


def with_target_as(data, kind):
    target, *others = to_series(data)
    return to_dataset([as_rates(target, kind), *others])


def walk(seed, frequency, length):
    steps = np.random.default_rng(seed).normal(0.005, 0.01, length)
    return Series("x", frequency, np.arange(120, 120 + length), 50 * np.exp(steps.cumsum()))


@pytest.mark.filterwarnings("ignore:.*tiny")
@given(st.integers(0, 99), st.sampled_from("MQY"), st.integers(14, 60), st.sampled_from(KINDS))
def test_the_index_has_the_published_rates(seed, frequency, length, kind):
    rates = as_rates(walk(seed, frequency, length), kind)
    index = to_levels(rates, kind)
    assert index.values[0] == pytest.approx(100) and index.periods[0] == 120
    np.testing.assert_allclose(as_rates(index, kind).values, rates.values, atol=1e-9)


def test_yearly_rates_of_a_smooth_path_give_that_path_although_it_has_a_crash():
    logs = 0.01 * np.arange(80.0)
    logs[61] -= 0.12
    levels = Series("x", "Q", np.arange(80), 100 * np.exp(logs))
    with pytest.warns(DataWarning, match="'x' is given as growth on the year.*smoothest"):
        index = to_levels(as_rates(levels, "yearly-growth"), "yearly-growth")
    np.testing.assert_allclose(index.values, levels.values, rtol=1e-6)


def test_a_missing_rate_is_bridged_and_named():
    rates = Series("x", "Q", np.array([200, 201, 203, 204]), np.array([1.0, 2.0, 2.0, 1.0]))
    with pytest.warns(DataWarning, match="no rate for 2020Q3"):
        index = to_levels(rates, "growth")
    np.testing.assert_allclose(as_rates(index, "growth").values, [1, 2, 2, 2, 1])


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "tolerance"), list(zip(KINDS, [1e-8, 1e-8, 0.1], strict=True)))
def test_us_gdp_in_each_kind_of_rate_gives_the_nowcast_from_levels(us, kind, tolerance):
    data = coincident(us, ("1985-01", "2019-11"))
    keys = {"model": "bvar", "draws": 200, "warm_up": 50}
    expected = mfpipe.fit(data, **keys).nowcast["growth"]
    result = mfpipe.fit(with_target_as(data, kind), given_as={"GDPC1": kind}, **keys)
    np.testing.assert_allclose(result.nowcast["growth"], expected, rtol=0, atol=tolerance)
    assert "index made from the published" in result.summary()


@pytest.mark.parametrize("first", [0, 3])
def test_year_to_date_sums_give_the_flows_in_calendar_and_fiscal_years(first):
    flows = walk(0, "M", 48)
    flows = flows._replace(periods=flows.periods + first)
    sums = flows._replace(values=flows.values.reshape(4, 12).cumsum(axis=1).ravel())
    assert looks_given_as(sums) == "year-to-date"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        np.testing.assert_allclose(to_levels(sums, "year-to-date").values, flows.values)
    assert ["again in month 4" in str(said.message) for said in caught] == [True] * bool(first)


def test_a_sum_for_january_and_february_together_is_split_and_named():
    sums = Series("x", "M", np.array([601, 602, 603]), np.array([20.0, 33.0, 45.0]))
    with pytest.warns(DataWarning, match="split evenly: 2020-01, 2020-02"):
        assert to_levels(sums, "year-to-date").values.tolist() == [10, 10, 13, 12]


@pytest.mark.parametrize("kind", KINDS)
def test_us_gdp_is_recognised_in_each_kind_of_rate(us, kind):
    (gdp,) = to_series(mfpipe.select(us, ["GDPC1"]))
    assert looks_given_as(gdp, is_target=True) == "level"
    assert looks_given_as(as_rates(gdp, kind)._replace(description=""), is_target=True) == kind


def test_no_bundled_level_is_taken_for_a_rate(us):
    assert {looks_given_as(column) for column in to_series(us)} == {"level"}


@pytest.mark.parametrize("kind", list(MODELS))
def test_every_model_names_a_positive_rate_that_is_not_declared(kind):
    target, *others = to_series(economy()[0])
    rates = as_rates(target, "yearly-growth")
    data = to_dataset([rates._replace(values=rates.values - rates.values.min() + 0.5), *others])
    with pytest.warns(DataWarning, match="used as a level: GDP.*given_as"):
        build(kind, data)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*used as a level")
        build(kind, mfpipe.prepare(data, given_as={"GDP": "level"}))


def test_a_rate_with_negative_values_is_refused_with_the_remedy():
    with pytest.raises(InputError, match=r"'GDP' is -.*`given_as`"):
        mfpipe.MFVAR(with_target_as(economy()[0], "growth"))


@pytest.mark.parametrize(
    ("given_as", "message"),
    [({"GPD": "growth"}, "Did you mean 'GDP'"), ({"GDP": "yoy-growth"}, "'yearly-growth'")],
)
def test_a_wrong_entry_is_refused(given_as, message):
    with pytest.raises(InputError, match=message):
        mfpipe.prepare(economy()[0], given_as)


@pytest.mark.parametrize(("values", "message"), [(101.0, "subtract 100"), (0.005, "in percent")])
def test_rates_that_are_not_in_percent_get_a_warning(values, message):
    with pytest.warns(DataWarning, match=message):
        to_levels(Series("x", "Q", np.arange(8), np.full(8, values)), "growth")


@pytest.mark.parametrize("drift", [0.005, -0.005])
def test_small_unadjusted_levels_are_never_converted_unasked(drift):
    for seed in range(20):
        logs = np.random.default_rng(seed).normal(drift, 0.01, 60).cumsum()
        values = 12 * np.exp(logs + np.tile([-0.06, 0.02, 0, 0.04], 15))
        assert looks_given_as(Series("GDP", "Q", np.arange(60), values), is_target=True) == "level"


@pytest.mark.parametrize("kind", ["growth", "yearly-growth"])
def test_a_target_in_which_100_means_no_change_is_named(us, kind):
    rates = as_rates(to_series(mfpipe.select(us, ["GDPC1"]))[0], kind)
    with pytest.warns(DataWarning, match="used as a level: GDPC1.*subtract 100"):
        mfpipe.MFVAR(to_dataset([rates._replace(values=rates.values + 100)]))


def test_prepared_data_are_not_converted_again():
    once = mfpipe.prepare(with_target_as(economy()[0], "growth"), {"GDP": "growth"})
    assert mfpipe.prepare(once, {"GDP": "growth"}).equals(once)


def test_missing_weekly_rates_are_named():
    weeks = Series("x", "W", 7 * np.array([2600, 2601, 2605]), np.ones(3))
    with pytest.warns(DataWarning, match="lacks rates before 2019-12-05"):
        to_levels(weeks, "growth")
