"""The exhibits of seasonal adjustment."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

from mfpipe.data.dataset import PREPARATION, attach, to_dataset
from mfpipe.data.prepare.seasonal import adjust_series
from mfpipe.report.elements.chart import house_style
from mfpipe.report.results import StudyResults
from mfpipe.report.sections import seasonal
from tests.data.prepare.seasonal.simulation import economy, quarterly

RAW = economy(0, years=12, last="2022-12", days=0.5, lockdown=0.3)[0]


@pytest.fixture(scope="module")
def adjustment():
    return adjust_series(RAW, "MX")


def shown(after, before, facts, target=None):
    data = to_dataset(after)
    if before:
        data = attach(data, "unadjusted", to_dataset(before))
    if facts is not None:
        data.attrs[PREPARATION] = json.dumps({"adjusted": facts})
    model, fit = SimpleNamespace(target=target), data if target else None
    results = StudyResults({}, data, None, fit, None, [], lambda *_: model, {})
    with house_style():
        return {exhibit.name: exhibit for exhibit in seasonal.exhibits(results)}


@pytest.mark.parametrize("facts", [None, {}])
def test_there_is_nothing_to_show_without_adjustment(facts):
    assert shown([RAW], [], facts) == {}


def test_a_series_is_shown_before_and_after(adjustment):
    after, facts = adjustment
    exhibits = shown([after, RAW._replace(name="GDP")], [RAW], {"X": facts}, "GDP")
    assert exhibits["seasonally_adjusted"].text == (
        "mfpipe seasonally adjusted X, with the built-in method and the holidays of MX."
    )
    assert "no seasonal pattern left" in exhibits["seasonality_left"].text
    (axes,) = exhibits["seasonal"].figure.axes
    for line, series in zip(axes.lines, (RAW, after), strict=True):
        np.testing.assert_array_equal(line.get_ydata(), series.values[-121:])
    (row,) = exhibits["seasonal_adjustment"].rows.to_dict("records")
    assert row["In"] == "logs"
    assert row["Calendar effects"] == ", ".join(facts["calendar"])
    assert "2020-04" in exhibits["seasonal_outliers"].rows["Period"].tolist()


def test_an_adjusted_target_and_a_pattern_left_over_are_named(adjustment):
    after, facts = adjustment
    gdp = quarterly(RAW)._replace(name="GDP")
    exhibits = shown([after, gdp], [RAW, gdp], {"X": facts, "GDP": facts}, "GDP")
    assert "The target, GDP, is thus adjusted by mfpipe" in exhibits["seasonally_adjusted"].text
    assert "pattern left in GDP." in exhibits["seasonality_left"].text
    assert [axes.get_title("left") for axes in exhibits["seasonal"].figure.axes] == ["GDP", "X"]


def test_a_series_that_is_not_in_the_data_is_only_in_the_tables(adjustment):
    exhibits = shown([RAW._replace(name="TOTAL")], [], {"PART": adjustment.facts})
    assert list(exhibits) == ["seasonally_adjusted", "seasonal_adjustment", "seasonal_outliers"]
    (cells,) = exhibits["seasonal_adjustment"].cells()
    assert (cells[0], cells[-1]) == ("PART", "")


@pytest.mark.slow
def test_many_series_fill_several_charts(adjustment):
    names = [f"${index}_{'long ' * 20}" for index in range(27)]
    after, before = ([s._replace(name=name) for name in names] for s in (adjustment.adjusted, RAW))
    exhibits = shown(after, before, dict.fromkeys(names, adjustment.facts))
    charts = [exhibits[name] for name in ("seasonal", "seasonal_2", "seasonal_3")]
    assert [len(chart.figure.axes) for chart in charts] == [12, 12, 3]
    assert "and 19 more" in exhibits["seasonally_adjusted"].text
    assert not exhibits["seasonal_outliers"].in_page
