"""`mfpipe.fit` and its `Result`."""

import html

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

import mfpipe
from mfpipe.cli import main
from tests.samples import economy
from tests.workflow import run, write_csv

NAMES = ["PIB <b>", "$x$", "x2"]
DATA = economy(months=126)[0].assign_coords(series=NAMES)
OLD, NEW = DATA.isel(time=slice(121)), DATA.isel(time=slice(122))
QUICK = {"model": "var", "starts": 1}


@pytest.fixture(scope="module")
def result():
    return mfpipe.fit(OLD, orders={"order": [1, 2]}, **QUICK)


@pytest.fixture(scope="module")
def later(result):
    return result.update(NEW)


@pytest.mark.slow
def test_it_gives_what_the_model_gives(result, later):
    model = mfpipe.MFVAR(OLD, order=int(result.selection["bic"].idxmax()), starts=1)
    fit = model.fit()
    xr.testing.assert_allclose(result.estimate, model.estimate(fit, 5))
    xr.testing.assert_allclose(result.nowcast, model.nowcast(fit))
    newer = mfpipe.MFVAR(NEW, order=model.order, starts=1)
    xr.testing.assert_allclose(later.nowcast, newer.nowcast(fit))
    pd.testing.assert_frame_equal(later.news, mfpipe.news(model, newer, fit), atol=1e-8)


@pytest.mark.slow
def test_it_gives_the_numbers_of_init_and_the_workflow(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_csv(OLD, "data.csv")
    assert main(["init", "data.csv"]) == 0
    config = yaml.safe_load((tmp_path / "config.yaml").read_bytes())
    config["studies"]["monthly_gdp"]["figures"] = {"dpi": 30, "formats": []}
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
    run(tmp_path)
    ours, theirs = mfpipe.fit("data.csv"), mfpipe.Result.load("results/monthly_gdp")
    xr.testing.assert_equal(ours.estimate, mfpipe.load("results/monthly_gdp/estimate.nc"))
    xr.testing.assert_equal(ours.nowcast, theirs.nowcast)
    write_csv(NEW, "data.csv")
    ours, theirs = ours.update("data.csv"), theirs.update("data.csv")
    assert "2010-02" in set(ours.news["period"])
    pd.testing.assert_frame_equal(ours.news, theirs.news)


@pytest.mark.slow
def test_it_saves_and_loads_and_then_takes_another_vintage(later, tmp_path):
    later.save(tmp_path / "result.nc")
    loaded = mfpipe.Result.load(tmp_path / "result.nc")
    for name in ("estimate", "nowcast", "data", "fit", "selection"):
        xr.testing.assert_equal(getattr(loaded, name), getattr(later, name))
    pd.testing.assert_frame_equal(loaded.news, later.news)
    assert (loaded.settings, loaded.summary()) == (later.settings, later.summary())
    xr.testing.assert_equal(loaded.update(DATA).nowcast, later.update(DATA).nowcast)
    with pytest.raises(mfpipe.InputError, match=r"mfpipe\.Result\.load"):
        mfpipe.load(tmp_path / "result.nc")


@pytest.mark.slow
def test_it_shows_the_nowcast_and_keeps_names_as_text(later, tmp_path):
    growth = (
        f"{abs(100 * np.expm1(later.nowcast['growth'].sel(quarter='2010Q1').item() / 100)):.2f}%"
    )
    page = later.report(tmp_path / "page.html").read_text("utf-8")
    assert [file.name for file in tmp_path.iterdir()] == ["page.html"]
    assert growth in later.summary() and "From vintage first to update-1" in later.summary()
    for text in (page, later._repr_html_()):
        assert growth in text and html.escape(NAMES[0]) in text and "<b>" not in text
    assert NAMES[0] in later.plot().axes[0].get_title("left") and NAMES[0] in repr(later)


@pytest.mark.slow
def test_it_says_when_levels_are_at_a_quarterly_rate(result):
    assert "at the published quarterly rate" in result.summary()
    totals = mfpipe.fit(OLD.assign(value=OLD["value"] * 1000), **QUICK)
    assert totals.settings["aggregation"] == {NAMES[0]: "sum"}
    assert "quarterly rate" not in totals.summary()
    assert totals.estimate["level"][:3].sum() == pytest.approx(1000 * OLD["value"][2, 0])


def test_a_refit_adds_a_row_for_the_parameters(result):
    refitted = result.update(DATA, "2010-07", reestimate=True)
    assert "parameters" in set(refitted.news["kind"]) and not refitted.fit.equals(result.fit)


@pytest.mark.slow
def test_it_takes_a_table_and_files_with_vintages(tmp_path, later):
    table = mfpipe.fit(OLD["value"].to_pandas(), order=later.model.order, **QUICK)
    for name, data in (("a", OLD), ("b", NEW)):
        write_csv(data, tmp_path / f"{name}.csv")
    both = mfpipe.fit(
        tmp_path / "{vintage}.csv", vintages=["a", "b"], order=later.model.order, **QUICK
    )
    np.testing.assert_allclose(both.nowcast["growth"], later.nowcast["growth"], atol=1e-6)
    np.testing.assert_allclose(table.update(NEW).nowcast["growth"], later.nowcast["growth"])


def test_a_warning_reaches_the_caller_once_and_stays_with_the_result():
    with pytest.warns(mfpipe.FitWarning, match="did not converge") as caught:
        result = mfpipe.fit(OLD, max_iterations=2, **QUICK)
    assert [str(said.message) for said in caught] == result.warnings
    assert {said.filename for said in caught} == {__file__}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model": "var", "ordr": 2}, "Did you mean 'order'"),
        ({"target": "PIB"}, "Did you mean 'PIB <b>'"),
        ({"series": ["x3"]}, "Did you mean 'x2'"),
        ({"model": "none"}, "needs a model"),
        ({"like": "us_gdp"}, "needs a config file"),
        ({"holidays": "Atlantis"}, "holidays"),
    ],
)
def test_a_wrong_key_is_refused(keys, message):
    with pytest.raises(mfpipe.InputError, match=message):
        mfpipe.fit(OLD, **keys)


def test_there_is_no_news_before_an_update(result):
    with pytest.raises(mfpipe.InputError, match="Call `update`"):
        _ = result.news


@pytest.mark.slow
def test_an_update_says_that_the_end_of_the_sample_cuts_it_and_remembers_new_names():
    first = mfpipe.fit(OLD, sample=(None, "2010-01"), **QUICK)
    with pytest.warns(mfpipe.DataWarning, match="`sample` ends in 2010-01"):
        first.update(NEW)
    once = first.update(
        NEW.assign_coords(series=[*NAMES[:2], "b"]), renamed={"x2": "b"}, sample=None
    )
    twice = once.update(DATA.assign_coords(series=[NAMES[0], "a", "b"]), renamed={"$x$": "a"})
    assert twice.settings["renamed"] == {"x2": "b", "$x$": "a"}
    xr.testing.assert_allclose(twice.nowcast, first.update(DATA, sample=None).nowcast)


def test_the_parts_of_gdp_join_the_series_unasked():
    accounts = {"parts": {"$x$": 0.5}, "deflators": {"$x$": "x2"}}
    result = mfpipe.fit(OLD, model="bridge", series=[NAMES[0]], **accounts)
    assert accounts.items() <= result.model.settings.items()


def test_a_sample_without_the_target_is_refused():
    data = OLD.copy(deep=True)
    data["value"][:60, 0] = np.nan
    with pytest.raises(mfpipe.InputError, match="no value in the sample"):
        mfpipe.fit(data, sample=(None, "2003"))


@pytest.mark.slow
def test_a_misspelt_name_under_labels_is_warned_of(tmp_path):
    result = mfpipe.fit(economy()[0], model="var", starts=1, labels={"gdp": "A", "unused": "B"})
    with pytest.warns(mfpipe.DataWarning, match="'gdp', which is no series.*'GDP'") as caught:
        result.report(tmp_path / "report.html")
    assert len(caught) == 1
