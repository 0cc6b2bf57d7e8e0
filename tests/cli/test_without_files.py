"""`mfpipe init --country` and `--demo`, and the studies that they write."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import mfpipe
from mfpipe.cli import country, main
from mfpipe.data.download import checked_request
from mfpipe.data.download.fetching import fetch
from mfpipe.studies.config.loading import configure
from mfpipe.studies.steps.fit_model import build
from mfpipe.studies.steps.load_data import read_study
from mfpipe.studies.steps.prepare_data import prepare
from tests.cli.eurostat import Eurostat
from tests.data.download.servers import serving
from tests.samples import economy
from tests.workflow import ROOT, write_config, write_csv
from tests.workflow import run as run_workflow


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "127.0.0.1")


def planned(file="config.yaml", **downloads):
    config = yaml.safe_load(Path(file).read_bytes())
    config["downloads"] = config.get("downloads", {}) | downloads
    return configure(ROOT / "config.yaml", config, [file])


def downloaded(run):
    """Do what the download jobs do, and return the study's plan."""
    requests = {path: checked_request(entry) for path, entry in run.requests.items()}
    for path, request in requests.items():
        fetch(request, run.downloads, path, together=list(requests.values()))
    return run.studies["monthly_gdp"]


@pytest.fixture
def eurostat():
    """Malta has no services, three months of turnover, and a survey that ended in 2015."""
    rng = np.random.default_rng(0)
    months = pd.period_range("2010-01", "2019-12", freq="M").astype(str)
    quarters = [f"{year}-Q{quarter}" for year in range(2010, 2020) for quarter in (1, 2, 3, 4)]
    kept = {"SERVICES": 0, "TURNOVER": 3, "CONSUMER_SURVEY": 72}
    with serving(Eurostat) as server:
        server.series = {}
        for entry in (country.TARGET, *country.INDICATORS):
            periods = quarters if entry is country.TARGET else months
            shocks = rng.normal(size=len(periods))
            values = shocks if entry.transform == "none" else 100 + shocks.cumsum()
            series = pd.Series(values, periods).iloc[: kept.get(entry.name)]
            server.series[entry.dataset, f"{entry.key}.MT"] = series
        yield server


def test_every_member_gets_a_study_with_its_own_codes_and_holidays():
    assert len(country.COUNTRIES) == 27
    for code in country.COUNTRIES:
        assert main(["init", "--country", code.lower(), "--output", f"{code}.yaml"]) == 0
        study = yaml.safe_load(Path(f"{code}.yaml").read_bytes())["studies"]["monthly_gdp"]
        assert {entry["key"][-2:] for entry in study["data"]} == {code.replace("GR", "EL")}
        assert study["holidays"] == code
    run = planned("DE.yaml")
    study = run.studies["monthly_gdp"].study
    assert (run.downloads.enabled, run.downloads.refresh, len(run.requests)) == (True, True, 13)
    assert (study.labels["GDP"], study.history, study.reestimate) == (
        "Real GDP",
        True,
        "new-quarter",
    )


@pytest.mark.parametrize("written", ["EL", "Greece", "GRC"])
def test_a_country_has_several_spellings(written):
    assert country.checked_country(written) == "GR"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--country", "MX"], "Choose a member of the EU"),
        (["--country", ""], "Choose a member of the EU"),
        (["--country", "DE", "--target", "X"], "--target is for data files"),
        (["x.csv", "--country", "MX"], "under --holidays"),
        (["--demo", "--holidays", "XX"], "XX"),
        ([], "Give one of these"),
    ],
)
def test_a_bad_command_writes_nothing(arguments, message, capsys):
    assert main(["init", *arguments]) == 1
    assert message in capsys.readouterr().err
    assert not list(Path().iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("route", ["publisher", "mirror"])
def test_what_a_country_lacks_is_named_and_stops_nothing(eurostat, route):
    assert main(["init", "--country", "MT"]) == 0
    address = f"{eurostat.address}/api"
    by_mirror = {"enabled": False, "mirror": address} if route == "mirror" else {}
    plan = downloaded(planned(addresses={"eurostat": address}, **by_mirror))
    if route == "publisher":  # a request for each dataset
        assert len(eurostat.asked) == 8
    with pytest.warns(mfpipe.DataWarning) as caught:
        data = prepare(plan.reading(None), plan.kind, plan.arguments)
    said = "\n".join(str(warning.message) for warning in caught)
    assert "optional SERVICES: the source has no data for eurostat sts_sepr_m" in said
    assert "optional TURNOVER: it has too few values" in said
    assert "'CONSUMER_SURVEY' ends in 2015-12" in said and said.count(" ends in ") == 1
    names = {entry.name for entry in (country.TARGET, *country.INDICATORS)}
    assert set(data["series"].values) == names - {"SERVICES", "TURNOVER"}
    model = build(plan.kind, data, plan.arguments)
    assert model.settings["transform"]["UNEMPLOYMENT"] == "diff"


def test_a_folder_of_copies_that_lacks_a_series_is_reported_too():
    Path("copies").mkdir()
    Path("copies/A.csv").write_text("date,A\n2020-01-01,1\n2020-02-01,2\n2020-03-01,4\n")
    data = [{"publisher": "fred", "id": "A"}, {"publisher": "fred", "id": "B", "optional": True}]
    Path("config.yaml").write_text(yaml.safe_dump({"studies": {"monthly_gdp": {"data": data}}}))
    with pytest.warns(mfpipe.DataWarning, match="without the optional B"):
        read_study(downloaded(planned(mirror="copies")).reading(None))


def test_a_study_reads_an_address_like_a_path_and_records_no_secret():
    with serving() as server:
        server.on("/all.csv", b"date;A;B\n2020-01;1,5;oops\n2020-02;2,5;1\n2020-03;4,5;2\n")
        for month in ("04", "05"):
            server.on(f"/2020-{month}.csv", f"date,C\n2020-01,1\n2020-02,{month}\n".encode())
        data = [
            {"url": f"{server.address}/all.csv?token=sesame", "rename": {"A": "SALES"}},
            {"url": f"{server.address}/{{vintage}}.csv", "name": "GDP"},
        ]
        study = {"data": data, "series": ["GDP", "SALES"], "vintages": ["2020-04", "2020-05"]}
        Path("config.yaml").write_text(yaml.safe_dump({"studies": {"monthly_gdp": study}}))
        plan = downloaded(run := planned(enabled=True))
    assert len(server.asked) == 3
    for vintage, gdp in (("2020-04", 4), ("2020-05", 5)):
        values = read_study(plan.reading(vintage))["value"]
        assert values.sel(time="2020-02-01").values.tolist() == [gdp, 2.5]
    assert "sesame" not in repr(run.records)
    assert run.paper["studies"][0]["publishers"] == ["127.0.0.1"]


@pytest.mark.slow
def test_the_demo_has_the_bundled_values_and_overwrites_nothing(us, capsys):
    Path("a").mkdir()
    Path("a/indicators.csv").write_text("mine")
    assert main(["init", "--demo", "--output", "a/config.yaml"]) == 1
    assert "would overwrite" in capsys.readouterr().err
    assert [(p.name, p.read_text()) for p in Path("a").iterdir()] == [("indicators.csv", "mine")]
    assert main(["init", "--demo", "--output", "b/config.yaml"]) == 0
    assert capsys.readouterr().err == ""
    plan = planned("b/config.yaml").studies["monthly_gdp"]
    data = mfpipe.select(read_study(plan.reading(None)), ["GDP", "JOBS"])
    expected = mfpipe.cut(mfpipe.select(us, ["GDPC1", "PAYEMS"]), ("2005-01", None))
    assert np.array_equal(data["value"], expected["value"], equal_nan=True)
    assert (plan.study.labels["GDP"], plan.study.history) == ("Real GDP", True)


@pytest.mark.slow
def test_a_run_keeps_its_history_without_the_secret_of_an_address(tmp_path):
    write_csv(economy()[0], "x.csv")
    with serving() as server:
        server.on("/our%20data.csv", Path("x.csv"))
        data = [{"url": f"{server.address}/our%20data.csv?token=sesame"}]
        study = {"model": "bridge", "data": data, "history": True}
        write_config(tmp_path, downloads={"enabled": True}, studies={"mine": study})
        run_workflow(tmp_path)
    assert Path("history/mine/1/run.json").is_file()
    folders = map(Path, ("results", "history", "downloads"))
    files = [path for folder in folders for path in folder.rglob("*") if path.is_file()]
    assert [path for path in files if b"sesame" in path.read_bytes()] == []
