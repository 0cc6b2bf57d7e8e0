"""The shipped studies, from their entries in config.yaml to their exhibits."""

from pathlib import Path

import pytest
import yaml

from mfpipe.report.elements.chart import house_style
from mfpipe.report.papers.proietti import exhibits
from mfpipe.report.results import StudyResults
from mfpipe.studies.config.loading import configure
from mfpipe.studies.steps.fit_model import build, rebuild
from mfpipe.studies.steps.prepare_data import read_study

CONFIG = Path(__file__).parents[3] / "config.yaml"
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::mfpipe.DataWarning")]


def shown(name, changes):
    plan = configure(CONFIG, {"studies": {name: changes}}, []).studies[name]
    data = read_study(plan.reading(None))
    model = build("accounts", data, plan.candidates.settings[0])
    fit = model.fit()
    results = StudyResults(
        plan.presentation,
        data,
        None,
        fit,
        model.estimate(fit),
        [fit],
        lambda *arguments: rebuild("accounts", *arguments),
        {},
    )
    with house_style():
        found = {exhibit.name: exhibit for exhibit in exhibits(results)}
    assert {f"figure{number}" for number in range(1, 7)} <= set(found)
    estimators = found["estimators"].rows
    assert (estimators["Converged"] == "yes").all() and (estimators["Rounds"] < 200).all()
    assert estimators["Diffuse log-likelihood"].is_monotonic_increasing
    return found


def rows_of(chart):
    return [axes.get_ylabel() for axes in chart.figure.axes[::3]]


def test_the_us_study():
    found = shown("proietti", {})
    assert rows_of(found["figure5"]) == ["gdp", "cons_hh", "capform"]
    assert 0 < found["discrepancies"].rows["As % of the first term"].item() < 0.5


def test_the_euro_study_on_local_files(shared):
    folder = shared / "eu"
    series = yaml.safe_load(CONFIG.read_bytes())["studies"]["proietti_euro"]["series"]
    found = shown(
        "proietti_euro",
        {
            "data": [f"{folder}/qna/ea_clv10.csv", f"{folder}/ea_md_qd/ea_monthly.csv"],
            "current_prices": [f"{folder}/qna/ea_cp.csv"],
            "series": [name for name in series if name not in ("CONSTRUCTION", "RETAIL")],
            "sample": ["2000-01", "2019-12"],
        },
    )
    assert rows_of(found["figure5"]) == ["B1GQ", "P3", "P5G", "P6", "P7"]
    assert len(rows_of(found["figure6"])) == 11
    assert found["discrepancies"].rows["Largest monthly discrepancy"].max() < 0.1
