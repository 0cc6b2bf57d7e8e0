"""Typos, new names and other changes that a routine meets."""

import pytest

from mfpipe.data.revisions import corrected
from mfpipe.files import read_json
from tests.samples import changed, economy
from tests.workflow import read_table, run, write_config, write_csv

STUDY = {"model": "var", "data": "x.csv", "starts": 1, "history": True, "target": "GDP"}
STUDY |= {"reestimate": "new-quarter", "figures": {"dpi": 30, "formats": []}}


def test_only_an_extreme_value_that_goes_away_is_a_correction():
    data = economy()[0]
    typo, revision = (changed(data, "x1", "2005-03-01", value) for value in (1100, 115))
    assert corrected(typo, data) == ["x1"]
    assert corrected(data, typo) == corrected(revision, data) == corrected(typo, typo) == []


@pytest.mark.slow
def test_a_routine_with_a_typo_a_renamed_series_and_a_new_target(tmp_path):
    data = economy(months=132)[0]

    def changes_after(data, *options, **keys):
        write_csv(data, tmp_path / "x.csv")
        write_config(tmp_path, studies={"mine": STUDY | keys})
        run(tmp_path, "results/mine/recorded.txt", *options)
        return read_json(tmp_path / "results/mine/run.json")["changes"]

    early = data.sel(time=slice(None, "2009-12"))
    changes_after(changed(early, "GDP", "2009-12-01", 1300))
    assert changes_after(early) == ["data", "refit"]
    assert read_table(tmp_path / "results/mine/latest/nowcast.csv")["upper"].max() < 5

    renamed, keys = data.assign_coords(series=["GDP", "y1", "x2"]), {"renamed": {"x1": "y1"}}
    keys |= {"series": ["x1", "x2"], "title": "Mine"}
    assert changes_after(renamed, **keys) == ["data", "settings"]
    news = read_table(tmp_path / "results/mine/latest/news.csv")
    assert {"release", "settings"} < set(news.query("quarter == '2011Q1'")["kind"])

    assert changes_after(renamed, **keys, target="x2") == ["settings"]
    assert not (tmp_path / "results/mine/latest/news.csv").exists()
    assert set(read_table(tmp_path / "results/mine/track_record.csv")["run"]) == {4}
