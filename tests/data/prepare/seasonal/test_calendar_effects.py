"""Countries' codes and feasts, and the regressors that are made of them."""

import numpy as np
import pytest

from mfpipe import InputError
from mfpipe.data.prepare.seasonal import check_holidays
from mfpipe.data.prepare.seasonal.calendar_effects import calendar_effects
from mfpipe.data.prepare.seasonal.countries import country_of
from tests.data.prepare.seasonal.simulation import month

FIRST = month("2000-01")


def effects(country, first=FIRST, count=240, frequency="M"):
    return {e.name: e.values for e in calendar_effects(first, count, frequency, country)}


def centred(values):
    by_year = np.reshape(values, (-1, 12))
    return (by_year - by_year.mean(axis=0)).ravel()


@pytest.mark.parametrize(
    ("code", "usual"),
    [("mx", "MX"), ("UK", "GB"), ("GB", "GB"), ("de-by", "DE-BY"), ("MEX", "MX"), ("Peru", "PE")],
)
def test_a_code_is_given_its_usual_spelling(code, usual):
    assert check_holidays(code) == usual


@pytest.mark.parametrize(
    ("code", "message"),
    [("Mexiko", "mean 'MX'"), ("DE-BYY", "mean 'DE-BY'"), ("", "ISO code"), (False, "'NO'")],
)
def test_an_unknown_code_is_refused(code, message):
    with pytest.raises(InputError, match=message):
        check_holidays(code)


@pytest.mark.parametrize(
    ("country", "feast", "day"),
    [
        ("CN", "Chinese New Year", "2018-02-16"),
        ("IN", "Diwali", "2018-11-07"),
        ("TR", "Eid al-Fitr", "2018-06-15"),
        ("GR", "Good Friday", "2018-04-06"),
    ],
)
def test_moving_feasts_are_found(country, feast, day):
    (days,) = (days for name, days in country_of(country).feasts.items() if feast in name)
    assert np.datetime64(day).astype(int) in days


def test_fixed_dates_and_third_mondays_are_no_moving_feasts():
    assert country_of("US").feasts == country_of("MX").feasts == {}


@pytest.mark.parametrize(("country", "week"), [("DE", "1111100"), ("IL", "1111001")])
def test_working_days_are_those_that_numpy_counts(country, week):
    edges = np.arange(FIRST, FIRST + 241).astype("datetime64[M]").astype("datetime64[D]")
    days_off = country_of(country).holidays.astype("datetime64[D]")
    expected = np.busday_count(edges[:-1], edges[1:], week, days_off)
    found = effects(country)
    total = found["working days"] + found["leap years"] * 5 / 7 - found["public holidays"]
    np.testing.assert_allclose(total, centred(expected), atol=1e-12)


def test_easter_is_shared_between_months_and_quarters():
    easter = effects(None)["Easter"].reshape(20, 12)
    # Easter Sunday was on 27 March 2016, 1 April 2018 and 21 April 2019.
    np.testing.assert_allclose(easter[[16, 18], 2] - easter[19, 2], [1, 3 / 5])
    by_quarter = effects(None, FIRST // 3, 80, "Q")["Easter"]
    np.testing.assert_allclose(by_quarter, easter.reshape(-1, 3).sum(axis=1), atol=1e-12)


def test_years_that_a_calendar_does_not_cover_have_no_effect():
    first = country_of("DE").holidays[0].astype("datetime64[D]").astype("datetime64[M]").astype(int)
    values = effects("DE", int(first) - 60)["public holidays"]
    assert not values[:60].any()
    assert values[60:].any()
