"""The exhibits of a nowcast's contributions."""

from types import SimpleNamespace

import numpy as np
import pytest

from mfpipe import Bridge
from mfpipe.report.elements.chart import house_style
from mfpipe.report.results import StudyResults
from mfpipe.report.sections import contributions
from tests.samples import Economy


def shown(data, model, fit=None):
    results = StudyResults({}, data, None, fit, None, [], lambda *_: model, {})
    with house_style():
        return list(contributions.exhibits(results))


@pytest.mark.parametrize(("indicators", "tables"), [(3, 1), (20, 2)])
def test_the_bars_and_the_tables_add_up_to_the_nowcast(indicators, tables):
    data = Economy(months=122, indicators=indicators).data()
    model = Bridge(data)
    fit = model.fit()
    growth = model.nowcast(fit)["growth"].to_series()
    finding, chart, *rest = shown(data, model, fit)
    assert finding.text.startswith("Growth in 2010Q1 is put at")
    *bars, total = [bar.get_width() for bar in chart.figure.axes[0].patches]
    assert sum(bars) == pytest.approx(total) == growth["2010Q1"]
    assert len(bars) <= contributions.MOST_SOURCES and len(rest) == tables
    for table in rest:
        rows = table.rows.set_index("Source")
        np.testing.assert_allclose(rows.iloc[:-1].sum(), growth)
        np.testing.assert_allclose(rows.iloc[-1], growth)


@pytest.mark.parametrize(
    "members",
    [
        {"has_nowcast": True},
        {"has_nowcast": True, "contributions": lambda fit: None},
        {"has_nowcast": False, "contributions": lambda fit: 1 / 0},
    ],
)
def test_other_models_show_nothing(members):
    assert shown(Economy().data(), SimpleNamespace(**members)) == []
