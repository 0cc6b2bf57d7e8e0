from pathlib import Path

import pytest
import yaml

import mfpipe
from mfpipe.cli import main
from mfpipe.cli.run import snakemake_arguments
from mfpipe.studies.config.loading import configure
from mfpipe.studies.steps.load_data import read_study
from tests.samples import changed, economy
from tests.workflow import ROOT, write_csv


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def planned(file="config.yaml"):
    return configure(ROOT / "config.yaml", yaml.safe_load(Path(file).read_bytes()), [file]).studies[
        "monthly_gdp"
    ]


def test_it_says_what_it_found_and_writes_a_config_that_works(capsys):
    names = ["PIB réel", "NO", "a: b #c", "{balance}"]
    data = changed(economy(indicators=3)[0], "x1", "2004-05-01")
    data["value"][:, 3] -= 110
    write_csv(data.assign_coords(series=names), "my data.csv")
    assert main(["init", "my data.csv"]) == 0
    rows = [line.split()[-6:] for line in capsys.readouterr().out.splitlines()[1:5]]
    assert rows[0] == ["quarterly", "2000Q1", "2009Q4", "0", "dlog", "target"]
    assert (rows[1][3], rows[3][4]) == ("1", "diff")
    assert read_study(planned().reading(None))["series"].values.tolist() == names


def test_it_overwrites_nothing(capsys):
    Path("config.yaml").write_text("mine")
    assert main(["init", "x.csv"]) == 1
    assert "exists already" in capsys.readouterr().err
    assert Path("config.yaml").read_text() == "mine"


def test_reading_options_reach_the_config_file_by_file():
    data = economy()[0]["value"].to_pandas()
    data[["GDP"]].dropna().to_csv("gdp.csv", sep=";", decimal=",")
    data[["x1", "x2"]].to_csv("x.csv", sep=";", decimal=",")
    options = [
        "--decimal",
        ",",
        "--rename",
        "x1=sales",
        "--series",
        "GDP",
        "sales",
        "--output",
        "a/b.yaml",
    ]
    assert main(["init", "gdp.csv", "x.csv", *options]) == 0
    assert read_study(planned("a/b.yaml").reading(None))["series"].values.tolist() == [
        "GDP",
        "sales",
    ]


def test_without_a_quarterly_series_it_says_that_one_is_needed(capsys):
    write_csv(economy()[0].isel(series=[1, 2]), "x.csv")
    assert main(["init", "x.csv"]) == 1
    assert "one is needed" in capsys.readouterr().err
    assert not Path("config.yaml").exists()


@pytest.mark.slow
def test_of_a_large_file_it_proposes_gdp_and_all_the_indicators(shared):
    assert main(["init", *map(str, sorted(shared.glob("eu/ea_md_qd/it_*ly.csv")))]) == 0
    assert (planned().target, planned().kind) == ("GDP_IT", "ensemble") and len(
        planned().series
    ) > 100


@pytest.mark.parametrize(
    ("given", "cores"),
    [([], "all"), (["--cores"], "all"), (["--cores", "-n"], "all"), (["--cores", "3"], "3")],
)
def test_run_gives_snakemake_a_number_of_cores_once(given, cores):
    arguments = snakemake_arguments(given)
    assert arguments.count("--cores") == 1
    assert arguments[arguments.index("--cores") + 1] == cores


@pytest.mark.parametrize("given", [[], ["--cores", "1", "--rerun-triggers", "code"], ["--slurm"]])
def test_run_gives_snakemake_the_settings_that_it_would_read_from_the_profile(given):
    from snakemake.cli import parse_args

    profile = ["--workflow-profile", str(ROOT / "profiles/default")]
    ours, its = (vars(parse_args(snakemake_arguments(more + given))[1]) for more in ([], profile))
    assert ours["workflow_profile"] == "none" and ours["nolock"]
    different = {key for key in ours if repr(ours[key]) != repr(its[key])}
    assert different == {"workflow_profile", "max_jobs_per_timespan"}  # that shows its address


def test_jobs_alone_limit_the_cores_and_a_profile_of_your_own_replaces_ours():
    assert not [word for word in snakemake_arguments(["-j", "1"]) if word.startswith("--cores")]
    assert "--nolock" not in snakemake_arguments(["--workflow-prof", "mine"])
    Path("profiles/default").mkdir(parents=True)
    assert "--nolock" not in snakemake_arguments([])


def test_the_target_joins_the_named_series_unasked():
    write_csv(economy()[0], "x.csv")
    assert main(["init", "x.csv", "--series", "x2"]) == 0
    assert planned().series == ["GDP", "x2"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"a: 1\nb: [x-{v}.csv]", "mine.yaml, line 2"),
        (b"title: r\xe9el", "not UTF-8"),
        (None, "cannot be opened"),
    ],
)
def test_a_bad_config_file_is_named(content, message, capsys):
    if content:
        Path("mine.yaml").write_bytes(content)
    assert main(["run", "--configfile", "mine.yaml"]) == 1
    assert message in capsys.readouterr().err


def study_in(file="config.yaml"):
    return yaml.safe_load(Path(file).read_bytes())["studies"]["monthly_gdp"]


@pytest.mark.slow
def test_on_the_euro_area_it_chooses_as_an_analyst_would_and_says_why(shared, capsys):
    assert main(["init", *map(str, sorted(shared.glob("eu/ea_md_qd/ea_*ly.csv")))]) == 0
    study, said = study_in(), " ".join(capsys.readouterr().out.split())
    assert study["transform"]["UNETOT_EA"] == "diff" and study["transform"]["IPMN_EA"] == "dlog"
    assert study["transform"]["ESENTIX_EA"] in ("none", "diff") and len(study["transform"]) == 118
    assert study["aggregation"] == {"GDP_EA": "sum"} and "looks like a total" in said
    assert "ESENTIX_EA" in planned().reading(None)["series"]


def test_without_a_name_like_gdp_an_annual_series_is_the_target(shared, capsys):
    files = [str(shared / f"tempdisagg/swisspharma_{name}.csv") for name in ("quarterly", "annual")]
    assert main(["init", *files]) == 0
    assert study_in()["target"] == "sales.a" and "to be adjusted" in capsys.readouterr().out


def test_it_notices_a_target_in_growth_rates_and_takes_a_correction(us, capsys):
    table = mfpipe.select(us, ["GDPC1", "PAYEMS"])["value"].to_pandas()
    table["GDPC1"] = 100 * table["GDPC1"].dropna().pct_change(4)
    table.to_csv("x.csv")
    assert main(["init", "x.csv"]) == 0
    assert study_in()["given_as"] == {"GDPC1": "yearly-growth"}
    assert "above all for the target 'GDPC1'" in capsys.readouterr().err
    flags = ["--given-as", "GDPC1=growth", "--holidays", "mx", "--aggregation", "sum"]
    assert main(["init", "x.csv", "--output", "b.yaml", *flags]) == 0
    study = study_in("b.yaml")
    assert (study["given_as"], study["holidays"]) == ({"GDPC1": "growth"}, "MX")
    assert study["aggregation"] == {"GDPC1": "sum"}


@pytest.mark.parametrize(("answers", "expected"), [(["what", "y"], "sum"), ([""], "mean")])
def test_at_a_terminal_it_asks_whether_the_months_add_up(answers, expected, monkeypatch):
    write_csv(economy()[0], "x.csv")
    monkeypatch.setattr("sys.stdin.isatty", lambda: True)
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    monkeypatch.setattr("builtins.input", lambda question, left=list(answers): left.pop(0))
    assert main(["init", "x.csv"]) == 0
    assert study_in()["aggregation"] == {"GDP": expected}


def test_a_series_that_no_model_accepts_is_left_out_by_name(capsys):
    table = economy()[0]["value"].to_pandas()
    table.assign(copy=2 * table["x1"], flat=1.0).to_csv("x.csv")
    assert main(["init", "x.csv"]) == 0
    assert study_in()["series"] == ["GDP", "x1", "x2"]
    assert "copy, which repeats x1; flat, which is too short" in capsys.readouterr().err
