"""A study's backtest prepares each vintage from what was known then."""

import numpy as np
import pandas as pd
import pytest

import mfpipe
from mfpipe.analysis.evaluation import backtest
from mfpipe.data.dataset import choices_of
from mfpipe.studies.steps.backtest_year import join_years, replay_year
from mfpipe.studies.steps.load_data import read_study
from tests.analysis.evaluation.test_dated_backtest import HORIZONS, VAR, YEAR, log_of_changes
from tests.samples import economy
from tests.studies.steps.test_steps import plan_of, report
from tests.workflow import read_table, run, write_config, write_csv

pytestmark = pytest.mark.slow

SPRING = {"quarters": ["2009Q2", "2009Q2"], "horizons": [2, 3], "methods": VAR}


def replayed(file, **study):
    plan = plan_of(model="none", data=str(file), target="GDP", figures={"dpi": 30}, **study)
    data = read_study(plan.reading(None))
    years = [replay_year(step, data) for step in plan.trials.years.values()]
    return plan, data, join_years(years, plan.reading(None), "first", **plan.trials.joining)


@pytest.fixture
def vintages_used(monkeypatch):
    """The prepared data that the backtest fits, and then those that it nowcasts from."""
    used, fit_method, apply_to = [], backtest.fit_method, backtest.apply_to
    monkeypatch.setattr(backtest, "fit_method", lambda *a: used.append(a[1]) or fit_method(*a))
    monkeypatch.setattr(backtest, "apply_to", lambda *a: used.append(a[2]) or apply_to(*a))
    return used


@pytest.mark.parametrize("keys", [{"adjust": ["x1"]}, {"adjust": "auto"}, {"components": 1}])
def test_preparing_sees_nothing_after_the_forecast_date(tmp_path, keys, vintages_used):
    data = economy(months=144, indicators=3)[0]
    data["value"][:, 1] *= np.exp(0.05 * np.cos(np.pi * np.arange(144) / 6))
    altered = data.copy(deep=True)  # June's values come out in July
    altered["value"].loc["2009-06":] *= np.random.default_rng(1).uniform(0.9, 1.1, (31, 4))
    results = []
    for name, version in (("first", data), ("second", altered)):
        write_csv(version, file := tmp_path / f"{name}.csv")
        results.append(replayed(file, backtest=SPRING, **keys)[2].to_dataframe())
    first, second = (rows.drop(columns="truth") for rows in results)
    assert first["vintage"].tolist() == ["2009-05", "2009-05", "2009-06", "2009-06"]
    pd.testing.assert_frame_equal(first, second, check_exact=True)
    assert not results[0]["truth"].equals(results[1]["truth"])
    assert choices_of(vintages_used[-1])["adjusted" if "adjust" in keys else "components"]


def test_components_keep_the_loadings_of_the_vintage_that_was_fitted(tmp_path, vintages_used):
    write_csv(data := economy(indicators=3)[0], file := tmp_path / "x.csv")
    replayed(file, backtest=SPRING, components=1)

    def loadings(components):
        return choices_of(components)["components"][0]["loadings"]

    february, june = (
        loadings(mfpipe.principal_components(backtest.as_published(data, month), "GDP", 1))
        for month in ("2009-02", "2009-06")
    )
    fitted, *later = vintages_used
    assert len(later) == 2
    assert not np.allclose(february, june)
    for vintage in later:
        np.testing.assert_allclose(loadings(vintage), february)
        components = vintage["value"].sel(series="PC1", time=fitted["time"])
        np.testing.assert_allclose(components, fitted["value"].sel(series="PC1"))


def dated_study(folder):
    log_of_changes().to_csv(folder / "log.csv", index=False)
    lines = "".join(f"2009-{3 * n - 1:02}-09,2009Q{n},{n}\n" for n in range(1, 5))
    late = "2009-02-12,2009Q1,50\n"  # after the day of the data that day 46 has
    (folder / "bank.csv").write_text(f"forecast_date,quarter,nowcast\n{lines}{late}")
    return {"horizons": HORIZONS, "rate": "compounded"}


def test_a_study_by_days_gives_the_librarys_numbers_and_reports_them(tmp_path):
    test = dated_study(tmp_path) | {"outside": {"Bank": str(tmp_path / "bank.csv")}}
    plan, data, rows = replayed(
        tmp_path / "log.csv", backtest=test | {"quarters": YEAR, "methods": VAR}
    )
    expected = mfpipe.backtest(mfpipe.Archive(tmp_path / "log.csv"), "GDP", YEAR, VAR, **test)
    pd.testing.assert_frame_equal(
        rows.to_dataframe().reset_index(drop=True), expected, check_dtype=False
    )
    assert "(compounded)" in report(tmp_path, plan, data=data, backtest=rows)
    errors = read_table(tmp_path / "tables/backtest.csv")
    assert errors["Method"].tolist() == ["AR(1)", "VAR", "Bank"] * 2
    assert errors["Horizon"].unique().tolist() == HORIZONS
    distributions = read_table(tmp_path / "tables/backtest_distributions.csv")
    assert distributions["Method"].tolist() == ["AR(1)", "VAR"] * 2


def test_the_workflow_finds_outside_forecasts_beside_the_config(tmp_path):
    test = dated_study(tmp_path) | {"outside": {"Bank": "bank.csv"}, "methods": VAR}
    study = {"model": "none", "data": "log.csv", "figures": {"dpi": 30, "formats": []}}
    test |= {"quarters": ["2009Q1", "2009Q1"]}
    write_config(tmp_path, studies={"mine": study | {"backtest": test}})
    run(tmp_path)
    rows = read_table(tmp_path / "results/mine/tables/backtest_nowcasts.csv")
    assert rows.query("method == 'Bank'")["nowcast"].tolist() == pytest.approx([1, 50])


def test_a_file_for_each_vintage_cannot_count_back_from_the_release():
    test = {"quarters": YEAR, "horizons": HORIZONS}
    with pytest.raises(mfpipe.InputError, match="all the vintages in one file"):
        plan_of(data="{vintage}.csv", vintages=["2010-01"], backtest=test)
