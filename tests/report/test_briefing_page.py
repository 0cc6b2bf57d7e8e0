"""What the briefing's page and the index say."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest

import mfpipe
from mfpipe.report.briefing.index import side_by_side
from mfpipe.report.briefing.sheet import in_short, sheet
from mfpipe.report.elements.drawing import ticks_over
from mfpipe.report.formats.workbook import write_workbook
from tests.samples import changed, economy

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


def test_a_target_that_ended_long_ago_is_also_briefed_on_today():
    data = changed(WHOLE.sel(time=slice("2009-08")), "GDP", slice("2005-01", None))
    late = mfpipe.fit(data, model="var", starts=1, adjust=False)
    page = sheet(late._results)
    assert "in 2005Q1" in page["answer"]
    assert "end in 2004Q4, and growth in 2009Q3" in page["outlook"]
    assert {"2005Q1", "2009Q3", "2009"} < {row["label"] for row in page["top"][-1]["rows"]}
    assert late.tables["two_falls"]["period"].iloc[0] == "2009Q2"


@pytest.mark.parametrize("kind", ["real time", "partly pseudo real time", "pseudo real time"])
def test_every_kind_of_backtest_gives_a_track_record(result, kind):
    quarters = pd.period_range("2006Q1", "2008Q4", freq="Q").astype(str)
    made = [
        (f"{quarter}-1", quarter, 1, method, 4.0, 2.0)
        for quarter in quarters
        for method in ("var", "AR(1)")
    ]
    columns = ["vintage", "quarter", "horizon", "method", "nowcast", "truth"]
    backtest = pd.DataFrame(made, columns=columns).to_xarray().assign_attrs(kind=kind)
    settings = result._results.settings | {"backtest": {"methods": {}}}
    page = sheet(replace(result._results, backtest=backtest, settings=settings))
    note = page["bottom"][-1]["note"]
    assert note.startswith("12 quarters") and ("partly" in note) == ("partly" in kind)


@pytest.mark.slow
def test_a_long_label_with_dollars_stays_text(result, tmp_path):
    labels = {"GDP": "GDP in $_ and $" + ", chained and adjusted" * 20}
    results = replace(result._results, settings=result._results.settings | {"labels": labels})
    assert len(sheet(results)["title"]) < 110
    page = mfpipe.Result(results, result.settings).report(tmp_path / "report.html")
    assert "GDP in $_ and $" in page.read_text("utf-8")


def test_each_sheet_of_the_workbook_shows_dates_and_decimals(result, tmp_path):
    data = result.data.assign_attrs(mfpipe_version="1")
    write_workbook(replace(result._results, data=data), tmp_path / "book.xlsx")
    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    assert book["Estimate"]["A2"].is_date and book["Data"]["A2"].is_date
    formats = {book[name]["C2"].number_format for name in ("Briefing", "Estimate", "Nowcasts")}
    assert formats == {"#,##0.000"}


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
