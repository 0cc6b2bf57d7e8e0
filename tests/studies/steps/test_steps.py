"""The jobs' work, without Snakemake around it."""

import numpy as np
import pytest

from mfpipe import MFVAR, DataWarning, FitWarning
from mfpipe.report.formats.page import write_report
from mfpipe.storage import save
from mfpipe.studies.config.loading import configure
from mfpipe.studies.runtime.job import Job
from mfpipe.studies.steps.backtest_year import join_years, replay_year
from mfpipe.studies.steps.build_report import load_results
from mfpipe.studies.steps.estimate_months import nowcast_study
from mfpipe.studies.steps.load_data import read_study
from mfpipe.studies.steps.select_fit import select
from mfpipe.studies.steps.update_vintage import Vintage, refit, update
from tests.samples import economy
from tests.workflow import ROOT, read_table, write_csv

pytestmark = pytest.mark.slow


def plan_of(**study):
    return configure(ROOT / "config.yaml", {"studies": {"mine": study}}, []).studies["mine"]


def report(folder, plan, **stages):
    job = Job("mine", str(folder / "log"), [])
    for name, result in stages.items():
        save(job.stamp(result), folder / "mine" / f"{name}.nc")
    results = load_results(folder, plan.presentation | {"batches": []})
    write_report(results, folder / "figures", folder / "tables", folder / "report.html")
    return (folder / "report.html").read_text(encoding="utf-8")


def test_reestimation_adds_a_row_for_the_parameters_and_a_dropped_series_is_named(tmp_path):
    data = economy(months=123)[0]
    write_csv(data.isel(time=slice(121)), tmp_path / "first.csv")
    write_csv(data.isel(series=[0, 1]), tmp_path / "second.csv")
    plan = plan_of(
        model="var",
        data=str(tmp_path / "{vintage}.csv"),
        vintages=["first", "second"],
        reestimate=True,
    )
    model = MFVAR(read_study(plan.reading("first")), starts=2)
    old = Vintage(model.data, fit := model.fit(), nowcast_study(model, fit, "first"))
    with pytest.warns(DataWarning, match="'x2' is no longer in the data"):
        new_fit = refit(plan.update("second"), old.data, fit, workers=1)
        new = update(plan.update("second"), old, new_fit)
    assert "earlier fit" in new_fit["start"]
    impacts = new.news.pivot_table("impact", "quarter", "kind", "sum")
    np.testing.assert_allclose(
        impacts.sum(axis=1), new.nowcast["growth"] - old.nowcast["growth"], atol=1e-12
    )
    assert abs(impacts["parameters"]["2010Q2"]) > 1e-4 > 1e-9 > impacts["nonlinear"].abs().max()


def test_the_report_says_that_a_fit_did_not_converge(tmp_path):
    write_csv(economy()[0], tmp_path / "x.csv")
    plan = plan_of(model="var", data=str(tmp_path / "x.csv"), figures={"dpi": 30, "formats": []})
    model = MFVAR(read_study(plan.reading(None)), starts=1, max_iterations=2)
    with pytest.warns(FitWarning):
        selection, fit = select([model.fit()], **plan.candidates.selection)
    stages = {
        "selection": selection,
        "fit": fit,
        "estimate": model.estimate(fit),
        "nowcast": model.nowcast(fit).assign_attrs(vintage="latest"),
    }
    assert "did not converge: it reached the limit of 2 iterations" in report(
        tmp_path, plan, data=model.data, **stages
    )


def test_a_backtest_without_vintages_is_labelled_pseudo_real_time(tmp_path):
    write_csv(economy()[0], tmp_path / "x.csv")
    methods = {"VAR": {"model": "var", "starts": 1}, "Bridge": {"model": "disaggregation"}}
    test = {"quarters": ["2007Q1", "2008Q4"], "methods": methods}
    plan = plan_of(model="none", data=str(tmp_path / "x.csv"), backtest=test, figures={"dpi": 30})
    data = read_study(plan.reading(None))
    years = [replay_year(step, data) for step in plan.trials.years.values()]
    page = report(
        tmp_path, plan, data=data, backtest=join_years(years, plan.reading(None), "latest")
    )
    assert "in pseudo real time, against its latest release" in page
    table = read_table(tmp_path / "tables/backtest.csv")
    assert table["Method"].unique().tolist() == ["AR(1)", "VAR", "Bridge", "Combination"]
    assert (table["Count"] == 8).all()


def test_the_recovery_test_ranks_the_methods(tmp_path):
    from mfpipe.analysis.evaluation.recovery import METHODS, recovery_test

    write_csv(economy(indicators=3)[0], tmp_path / "x.csv")
    plan = plan_of(
        model="none",
        data=str(tmp_path / "x.csv"),
        recovery={"development": "x1"},
        figures={"dpi": 30},
    )
    data = read_study(plan.reading(None))
    scores = recovery_test(data, methods={name: METHODS[name] for name in list(METHODS)[:3]})
    report(tmp_path, plan, data=data, recovery=scores)
    table = read_table(tmp_path / "tables/recovery.csv").set_index(["Targets", "Method"])
    ratios = (
        scores["rmse"].values[0, 1:] / scores["rmse"].sel(estimator="Fernández in logs").values[1:]
    )
    assert table["Relative error"]["Held out", "Smooth interpolation"] == pytest.approx(
        ratios.prod() ** 0.5
    )
