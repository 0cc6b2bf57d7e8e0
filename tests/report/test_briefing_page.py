"""What the briefing's page and the index say."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

import mfpipe
from mfpipe.report.briefing.index import side_by_side
from mfpipe.report.briefing.sheet import in_short, sheet
from mfpipe.report.elements.drawing import ticks_over
from tests.samples import economy

DESCRIPTIONS = ["Real GDP (chained euros)", "Output & <sales>", "Jobs"]
WHOLE = economy(months=120)[0].assign_coords(description=("series", DESCRIPTIONS))


@pytest.fixture(scope="module")
def result():
    """The data end with a published quarter."""
    data = WHOLE.sel(time=slice("2009-06"))
    return mfpipe.fit(data, model="var", starts=1, adjust=False, labels={"x2": "Employment"})


def rows(page, key):
    panel = next(panel for panel in page["bottom"] if panel["key"] == key)
    return {row["label"]: float(row["cells"][0].replace("−", "-")) for row in panel["rows"]}


def test_it_uses_labels_and_else_descriptions(result):
    page = sheet(result._results)
    assert page["title"] == "Real GDP: nowcast and outlook"
    assert {"Employment", "Output & <sales>"} < set(rows(page, "why"))
    texts = ElementTree.fromstring(result.charts["contributions"].svg).itertext()
    assert "Output & <sales>" in texts


def test_a_quarter_without_data_is_a_forecast(result):
    assert sheet(result._results)["answer"].startswith("Real GDP is forecast to")
    later = result.update(WHOLE.sel(time=slice("2009-07")))
    assert sheet(later._results)["answer"].startswith("Real GDP is estimated to")


def test_what_moved_leads_from_the_last_nowcast_to_this_one(result):
    later = result.update(WHOLE.sel(time=slice("2009-08")))
    start, *steps, end = rows(sheet(later._results), "moved").values()
    before, after = (
        one.briefing.query("measure == 'quarter' and period == '2009Q3'")["value"].item()
        for one in (result, later)
    )
    assert [start, end] == [round(before, 2), round(after, 2)] and len(steps) == 2
    assert start + sum(steps) == pytest.approx(end, abs=0.02)


def test_a_model_with_regimes_shows_the_latest_chance_of_a_recession(result):
    estimate = result.estimate
    chances = ("time", np.where(estimate["time"] == np.datetime64("2009-06"), 0.37, 0.9))
    results = replace(result._results, estimate=estimate.assign(recession_probability=chances))
    assert "June 2009 was in a recession is 37%" in sheet(results)["outlook"]


def test_the_index_compares_nowcasts_and_lists_replications(result):
    study = {"name": "a", "replicates": None, "beside": [], "briefing": in_short(result._results)}
    others = [
        study | {"name": "b", "replicates": "proietti"},
        study | {"name": "c", "briefing": None},
    ]
    found = side_by_side([study, *others])
    assert [[s["name"] for s in group] for group in found["listed"].values()] == [["b"], ["c"]]
    (row,) = found["compared"][0]["rows"]
    assert row["is_forecast"] and 0 <= row["bands"][0][0] < row["place"] < row["bands"][0][1] <= 100


def test_ticks_enclose_any_values():
    random = np.random.default_rng(0)
    for values in [
        [0.0],
        *(random.normal(size=(200, 3)) * 10.0 ** random.integers(-4, 6, (200, 1))),
    ]:
        ticks, decimals = ticks_over(values)
        assert ticks[0] <= min(values) and max(values) <= ticks[-1] and 0 in ticks
        assert 2 <= len({round(tick, decimals) for tick in ticks}) == len(ticks) <= 8
