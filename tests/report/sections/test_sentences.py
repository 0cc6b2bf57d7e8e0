"""What a report says follows its results, in the less usual studies too."""

import numpy as np
import pytest

from mfpipe.files import read_json
from mfpipe.studies.steps.build_index import write_index
from tests.samples import economy
from tests.stored import configured, store
from tests.workflow import write_csv

pytestmark = pytest.mark.slow


def reported(folder, data, figures=None, **study):
    write_csv(data, folder / "x.csv")
    figures = {"dpi": 30, "formats": []} | (figures or {})
    run = configured(
        folder, studies={"a": {"data": str(folder / "x.csv"), "figures": figures, **study}}
    )
    store(run.studies["a"])
    return run, read_json(run.results / "a/summary.json")


def sentences(summary):
    items = (item for section in summary["sections"] for item in section["items"])
    return {item["name"]: item["text"] for item in items if item["kind"] == "finding"}


def test_a_target_below_zero_has_no_nowcast_and_no_nan(tmp_path):
    data = economy()[0]
    data["value"][:, 0] -= 2 * np.nanmax(data["value"][:, 0])
    _, summary = reported(tmp_path, data, model="disaggregation")
    assert summary["headline"].startswith("In 2009-12, the last month with data, GDP is estimated")
    assert "nan" not in " ".join([*sentences(summary).values(), *summary["numbers"].values()])
    assert summary["warnings"]


def test_a_panel_without_a_target_claims_nothing_of_months(tmp_path):
    data = economy(indicators=4)[0].isel(series=slice(1, None))
    _, summary = reported(tmp_path, data, {"compare": [{"factors": 1}]}, model="panel", starts=1)
    assert summary["headline"] == "The model draws 1 factor from 4 series."
    assert "true months" not in sentences(summary)["bands"]
    assert "no `target`" in summary["other_warnings"]["Making the figures and tables"][0]


def test_letters_that_no_font_has_get_one_plain_warning(tmp_path):
    data = economy()[0].assign_coords(series=["\U00013000\U00013001", "a", "b"])  # hieroglyphs
    _, summary = reported(tmp_path, data, model="disaggregation")
    (warning,) = summary["other_warnings"]["Making the figures and tables"]
    assert "no installed font" in warning


def test_the_index_names_what_other_runs_left(tmp_path):
    run, _ = reported(tmp_path, economy()[0], model="disaggregation")
    for left in ("a/factors.csv", "a/vintages/old/news.csv", "b/summary.json"):
        (run.results / left).parent.mkdir(parents=True, exist_ok=True)
        (run.results / left).touch()
    write_index(run.results, run.contents)
    page = (run.results / "index.html").read_text(encoding="utf-8")
    assert ": <code>a/factors.csv</code>, <code>a/vintages/old</code>, <code>b</code>." in page


def test_series_that_differ_only_in_case_get_files_that_every_system_tells_apart(tmp_path):
    data = economy(indicators=3)[0].assign_coords(series=["GDP", "net", "NET", "x"])
    data["value"][:, 1:3] = data["value"][:, 1:3].where(data["value"][:, 0].notnull())
    run, _ = reported(tmp_path, data, {"formats": ["png"]}, model="var", target="GDP", starts=1)
    assert len({file.name.casefold() for file in run.results.glob("a/figures/estimate_*")}) == 2
