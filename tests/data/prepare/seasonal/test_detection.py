"""Which series count as seasonal."""

import numpy as np
import pytest

import mfpipe
from mfpipe.data.dataset import to_series
from mfpipe.data.prepare.seasonal import adjust_series, is_seasonal
from mfpipe.data.prepare.seasonal.calendar_effects import calendar_effects
from mfpipe.data.prepare.seasonal.detection import qs_p_value
from tests.data.prepare.seasonal.simulation import economy, quarterly

FORMS = {
    "monthly": lambda series: series,
    "quarterly": quarterly,
    "negative": lambda series: series._replace(values=series.values - series.values.mean()),
    "gaps": lambda series: series.where(series.periods % 7 > 0),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
@pytest.mark.parametrize(
    "case", [{}, {"years": 4}, {"years": 6, "last": "2022-12", "lockdown": 0.5}], ids=str
)
def test_a_pattern_is_found_and_its_absence_too(form, case):
    pairs = [economy(seed, **case) for seed in range(10)]
    assert sum(is_seasonal(form(series)) for series, _ in pairs) >= 9
    assert sum(is_seasonal(form(series._replace(values=truth))) for series, truth in pairs) <= 1


@pytest.mark.parametrize("case", [{"pattern": 0.006, "drift": 0}, {"pattern": 0, "drift": 0.004}])
def test_weak_and_moving_patterns_are_found(case):
    assert all(is_seasonal(economy(seed, **case)[0]) for seed in range(5))


def test_a_monthly_pattern_that_repeats_each_quarter_is_found():
    series, truth = economy(0)
    assert is_seasonal(series._replace(values=truth * (1 + 0.02 * (series.periods % 3 == 2))))


def test_ramadan_alone_is_found():
    series, truth = economy(0)
    effects = {e.name: e.values for e in calendar_effects(int(series.periods[0]), 240, "M", "TR")}
    ramadan = effects["the month before Eid al-Fitr"]
    assert is_seasonal(series._replace(values=truth * np.exp(-0.1 * ramadan)), "TR")


def test_other_frequencies_and_short_or_flat_series_are_not_seasonal():
    series = economy(0)[0]
    assert not any(is_seasonal(series._replace(frequency=other)) for other in "DWY")
    for count in (0, 1, 35):
        assert not is_seasonal(series.where(np.arange(240) < count))
    for values in (np.zeros(240), np.full(240, np.nan), np.arange(240.0), 1.01 ** np.arange(240)):
        assert not is_seasonal(series._replace(values=values))


def test_qs_rejects_before_adjustment_and_not_after():
    series = economy(0, last="2022-12", lockdown=1)[0]
    after = adjust_series(series).adjusted
    for years in (None, 8):
        assert qs_p_value(series, years) < 1e-6
        assert qs_p_value(after, years) > 0.05
    assert np.isnan(qs_p_value(series.where(np.arange(240) < 30)))


def test_qs_keeps_its_size():
    series = economy(0)[0]
    walks = np.random.default_rng(0).normal(size=(400, 240)).cumsum(axis=1)
    assert np.mean([qs_p_value(series._replace(values=walk)) < 0.05 for walk in walks]) <= 0.05


@pytest.mark.slow
def test_the_bundled_series_are_left_alone(us):
    assert [series.name for series in to_series(us) if is_seasonal(series)] == []


@pytest.mark.slow
@pytest.mark.parametrize("country", ["canada", "uk", "mexico", "colombia"])
def test_the_unadjusted_columns_are_found_and_no_others(shared, country):
    columns = to_series(mfpipe.read(shared / "monthly_gdp" / f"{country}.csv"))
    found = [series.name for series in columns if is_seasonal(series)]
    assert found == [series.name for series in columns if series.name.endswith("_NSA")]
