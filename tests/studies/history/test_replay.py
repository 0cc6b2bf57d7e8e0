"""A year of real weekly US vintages, each written over the one file that the study reads."""

import shutil

import numpy as np
import pandas as pd
import pytest

import mfpipe
from mfpipe.analysis.nowcasting.news import remainder_bound
from mfpipe.cli import main
from mfpipe.files import read_json, write_json
from tests.workflow import (
    contents_of,
    copy_source,
    kill_when,
    read_table,
    run,
    write_config,
)

pytestmark = pytest.mark.slow

STUDY = {
    "model": "var",
    "data": "us.csv",
    "target": "GDPC1",
    "starts": 1,
    "history": True,
    "reestimate": "new-quarter",
    "figures": {"dpi": 30, "formats": []},
}
RECORD = "results/us/recorded.txt"  # asking for this leaves out the paper


def weekly_files(shared):
    """The text of the file in each week of 2019 that changed it."""
    log = pd.read_csv(shared / "us/nowcasts/weekly_vintages.csv.xz")
    log = log[log["series"].isin(["GDPC1", "PAYEMS", "INDPRO"]) & (log["month"] >= "2005")]
    for week in sorted(set(log["vintage"][log["vintage"].str.startswith("2019")])):
        known = log[log["vintage"] <= week].drop_duplicates(["series", "month"], keep="last")
        yield known.pivot(index="month", columns="series", values="value").to_csv()


class Replay:
    def __init__(self, folder):
        self.folder, self.history, self.kept, self.table = folder, folder / "history/us", {}, b""

    def check(self, changes):
        """Nothing earlier has changed. There is one more run if there were `changes`."""
        now = {k: v for k, v in contents_of(self.history).items() if k[0].isdigit()}
        table = (self.history / "nowcasts.csv").read_bytes()
        assert now.items() >= self.kept.items() and table.startswith(self.table)
        added = {name.partition("/")[0] for name in now.keys() - self.kept}
        self.kept, self.table = now, table
        assert len(added) == (changes is not None)
        for number in map(int, added):
            assert read_json(self.history / f"{number}/run.json")["changes"] == changes
            if number > 1:
                self.check_news(number)

    def check_news(self, number):
        said = read_table(self.history / "nowcasts.csv").pivot(index="quarter", columns="run")
        change = (said["growth"][number] - said["growth"][number - 1]).dropna()
        news = read_table(self.history / f"{number}/news.csv")
        np.testing.assert_allclose(news.groupby("quarter")["impact"].sum(), change, atol=1e-9)
        for _, rows in news.groupby("quarter"):
            is_rest = rows["kind"] == "nonlinear"
            rest = abs(rows["impact"][is_rest].sum())
            assert rest < min(1e-7, remainder_bound(rows["impact"][~is_rest].to_numpy()))
        assert news.equals(read_table(self.folder / "results/us/latest/news.csv"))


@pytest.fixture(scope="module")
def replayed(tmp_path_factory, shared):
    folder = tmp_path_factory.mktemp("replay")
    replay, data, quarters = Replay(folder), folder / "us.csv", None
    write_config(folder, studies={"us": STUDY})
    for week, text in enumerate(weekly_files(shared)):
        if week == 4:
            data.write_text(text + "2019-12,,oops,\n")
            run(folder, RECORD, succeeds=False)
            replay.check(None)
        data.write_text(text)
        if week == 8:
            kill_when(folder, "history/us/.*.part", RECORD)
        if week == 12:
            shutil.rmtree(folder / "results")
        run(folder, RECORD)
        before, quarters = quarters, pd.read_csv(data)["GDPC1"].count()
        replay.check([] if not week else ["data", "refit"] if quarters > before else ["data"])
        if week == 16:
            write_config(folder, studies={"us": STUDY | {"order": 2}})
            run(folder, RECORD)
            replay.check(["settings"])
    assert week > 30
    return replay


def test_deleted_results_come_back_as_they_were_and_the_same_numbers_add_no_run(replayed):
    folder = replayed.folder
    latest = contents_of(folder / "results/us/latest")
    shutil.rmtree(folder / "results")
    (folder / "us.csv").write_bytes((folder / "us.csv").read_bytes().replace(b"\n", b"\r\n"))
    assert "From run" in run(folder)
    replayed.check(None)
    assert contents_of(folder / "results/us/latest") == latest
    assert "Nothing to be done" in run(folder)
    assert len(read_table(folder / "results/us/tables/track_record.csv")) == 4
    assert len(mfpipe.Result.load(folder / "results/us").news)


def test_new_code_with_new_data_is_one_run_whose_news_tell_them_apart(replayed, tmp_path):
    source, data = copy_source(tmp_path), replayed.folder / "us.csv"
    with (source / "mfpipe/models/var/model.py").open("a") as code:
        code.write("# a comment\n")
    table = pd.read_csv(data, index_col=0)
    table.loc[table["INDPRO"].last_valid_index(), "INDPRO"] *= 1.01
    table.to_csv(data)
    run(replayed.folder, RECORD, source=source)
    replayed.check(["data", "code"])
    news = read_table(replayed.folder / "results/us/latest/news.csv")
    assert news.query("kind == 'revision'")["series"].unique().tolist() == ["INDPRO"]
    assert (news["kind"] == "code").any()


def test_the_command_lists_the_runs_and_compares_any_two(replayed, capsys, tmp_path):
    config = ["--configfile", str(replayed.folder / "config.yaml")]
    assert main(["history", *config]) == 0
    assert "new data, fitted again" in capsys.readouterr().out
    assert main(["history", "us", "17", "19", "--csv", str(tmp_path / "news.csv"), *config]) == 0
    assert "`order` was 1, and is 2." in capsys.readouterr().out
    said = read_table(replayed.history / "nowcasts.csv").pivot(index="quarter", columns="run")
    news = read_table(tmp_path / "news.csv")
    assert {"settings", "release"} < set(news["kind"])
    change = (said["growth"][19] - said["growth"][17]).dropna()
    np.testing.assert_allclose(news.groupby("quarter")["impact"].sum(), change, atol=1e-9)
    assert main(["history", "2001-01-01", *config]) == 1
    assert "There is no run for '2001-01-01'" in capsys.readouterr().err


def test_a_newer_or_a_changed_history_is_refused(replayed, tmp_path, capsys):
    for name in ("config.yaml", "us.csv"):
        shutil.copy(replayed.folder / name, tmp_path)
    first = shutil.copytree(replayed.history / "1", tmp_path / "history/us/1")
    (first / "report.html").write_text("rewritten")
    assert main(["history", "1", "--configfile", str(tmp_path / "config.yaml")]) == 1
    assert "has been changed" in capsys.readouterr().err
    shutil.copy(replayed.history / "nowcasts.csv", first.parent)
    assert main(["history", "--configfile", str(tmp_path / "config.yaml")]) == 1
    assert "2 is missing" in capsys.readouterr().err
    write_json(first / "run.json", read_json(first / "run.json") | {"format_version": 2})
    assert "has format version 2, but this mfpipe reads up to 1" in run(tmp_path, succeeds=False)
