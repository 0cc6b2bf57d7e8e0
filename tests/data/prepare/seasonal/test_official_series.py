"""Beside the series that statistical offices publish."""

import numpy as np
import pytest

import mfpipe
from benchmarks.seasonal import correlations, twins
from mfpipe.data.dataset import to_series
from mfpipe.data.prepare.seasonal import adjust_series, is_seasonal, x13
from tests.conftest import needs
from tests.data.prepare.seasonal.simulation import month

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def median_correlation(shared):
    return np.median(correlations(shared, "built-in"))


@pytest.fixture(scope="module")
def mexico(shared):
    return {s.name: s for s in to_series(mfpipe.read(shared / "monthly_gdp" / "mexico.csv"))}


def test_growth_follows_the_official_series(median_correlation):
    assert median_correlation >= 0.82


def test_it_does_so_about_as_well_as_x13(shared, median_correlation):
    needs(x13.find_program(), "x13as on the PATH")
    assert median_correlation >= np.median(correlations(shared, "x13")) - 0.03


def test_official_series_are_left_alone_and_their_twins_found(shared):
    rows = list(twins(shared))
    assert not any(is_seasonal(official, country) for country, _, official in rows)
    missed = {raw.name for country, raw, _ in rows if not is_seasonal(raw, country)}
    assert missed <= {"CONFIDENCE"}  # its pattern is a tenth of the variance of its changes


@pytest.mark.parametrize("last", ["2020-04", "2020-06", "2021-06", "2022-05"])
def test_the_collapse_of_vehicles_does_not_bend_their_pattern(mexico, last):
    def factors(end):
        series = mexico["VEHICLES_NSA"]
        series = series.where(series.periods <= month(end))
        logs = np.log(series.values / adjust_series(series, "MX").adjusted.values)
        return logs[series.periods >= month("2019-01")]

    before, after = factors("2019-12"), factors(last)
    assert np.abs(after[:12] - before).max() < np.ptp(before) / 8
    assert np.abs(after).max() < 1.5 * np.abs(before).max()
