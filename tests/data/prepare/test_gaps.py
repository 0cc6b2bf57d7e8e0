"""Changes across gaps, months with holidays, and running months."""

import numpy as np
import pytest

from mfpipe import DataWarning
from mfpipe.data.dataset import Series
from mfpipe.data.prepare.aggregation import aggregate, complete_periods
from mfpipe.data.prepare.gaps import bridge
from mfpipe.data.prepare.running import running_month
from mfpipe.data.prepare.transforms import parse


def days_from(first, beyond, step=1):
    return np.arange(first, beyond, step, dtype="datetime64[D]")


def series(days, frequency="D", values=None):
    values = np.ones(len(days)) if values is None else values
    return Series("x", frequency, days.astype(np.int64), values)


def without(days, first, last):
    return days[(days < np.datetime64(first)) | (days > np.datetime64(last))]


WEEKDAYS = days_from("2021-01-01", "2021-05-01")[
    np.is_busday(days_from("2021-01-01", "2021-05-01"))
]
SATURDAYS = days_from("2021-01-02", "2021-05-01", 7)


def test_growth_ratios_are_bridged_to_first_order():
    values = np.exp(np.random.default_rng(0).normal(0, 0.01, 12).cumsum())
    whole, transform = Series("x", "M", np.arange(12), values), parse("dgrowth")
    holed = whole.where(whole.periods != 5)
    bridged, noise = bridge(holed, transform.apply(holed), transform)
    errors = bridged.values - transform.apply(whole).values
    assert bridged.periods[np.isinf(noise)].tolist() == [5]
    np.testing.assert_allclose(
        errors, errors[3] * np.pad([1, -2, 1], (3, 4)), atol=0.03 * abs(errors[3])
    )


@pytest.mark.parametrize(
    ("days", "frequency"),
    [
        (without(WEEKDAYS, "2021-02-11", "2021-02-19"), "D"),
        (without(WEEKDAYS, "2021-02-22", "2021-02-28"), "D"),
        (without(SATURDAYS, "2021-02-13", "2021-02-13"), "W"),
    ],
)
@pytest.mark.parametrize("aggregation", ["mean", "sum", "last"])
def test_a_holiday_or_a_missing_week_does_not_cost_the_month(days, frequency, aggregation):
    whole = series(WEEKDAYS if frequency == "D" else SATURDAYS, frequency)
    with pytest.warns(DataWarning, match="Kept despite a holiday.*2021-02"):
        months = aggregate(series(days, frequency), "M", aggregation)
    np.testing.assert_allclose(months.values, complete_periods(whole, "M", aggregation)[0].values)


@pytest.mark.parametrize(
    ("days", "frequency", "month"),
    [
        (without(WEEKDAYS, "2021-02-08", "2021-02-23"), "D", "2021-02"),
        (without(SATURDAYS, "2021-02-06", "2021-02-20"), "W", "2021-02"),
        (WEEKDAYS[6:], "D", "2021-01"),
        (WEEKDAYS[:-4], "D", "2021-04"),
    ],
)
def test_a_month_mostly_missing_or_cut_by_an_end_is_not_complete(days, frequency, month):
    with pytest.warns(DataWarning, match=f"Left out as incomplete: {month}."):
        assert len(aggregate(series(days, frequency), "M", "mean").values) == 3


@pytest.mark.slow
@pytest.mark.parametrize("aggregation", ["mean", "sum", "last"])
@pytest.mark.parametrize(("frequency", "step"), [("D", 1), ("W", 7)])
def test_the_error_of_a_reading_has_its_stated_variance(aggregation, frequency, step):
    random, transform, trials = np.random.default_rng(0), parse("dlog"), 60
    days, errors, variances = days_from("2001-01-01", "2011-01-01", step), [], []
    for _ in range(trials):
        whole = series(days, frequency, np.exp(random.normal(0, 0.01, len(days)).cumsum()))
        months = complete_periods(whole, "M", aggregation)[0]
        readings = [
            running_month(whole.where(days <= day), months.where(slice(-1)), transform, aggregation)
            for day in np.array(["2010-12-08", "2010-12-20"], "datetime64[D]")
        ]
        errors.append([r.level - 100 * np.log(months.values[-1]) for r in readings])
        variances.append([r.variance + r.excess for r in readings])
    ratios = np.mean(np.square(errors) / variances, axis=0)
    np.testing.assert_allclose(ratios, 1, atol=3.5 * np.sqrt(2 / trials))
    early, late = np.mean(variances, axis=0)
    assert late < early / 2


def test_a_short_past_gives_no_reading():
    fast = series(WEEKDAYS[:-9], values=np.arange(1.0, len(WEEKDAYS) - 8))
    months = complete_periods(fast, "M", "mean")[0]
    assert running_month(fast, months, parse("dlog"), "mean") is None
