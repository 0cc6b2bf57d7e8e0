"""Downloads with `refresh` go into the history as files do."""

import pytest

from tests.samples import economy
from tests.workflow import read_table, run, write_config

pytestmark = pytest.mark.slow


def test_a_second_release_on_one_day_is_a_run_and_the_same_reply_is_none(tmp_path):
    (mirror := tmp_path / "mirror").mkdir()
    table = economy()[0]["value"].to_pandas().rename_axis("observation_date")
    table["GDP"].dropna().shift(-2, "MS").to_csv(mirror / "GDP.csv")
    sources = [{"publisher": "fred", "id": name} for name in ("GDP", "JOBS")]
    study = {"model": "var", "data": sources, "starts": 1, "history": True, "figures": {"dpi": 30}}
    write_config(tmp_path, mirror="mirror", downloads={"refresh": True}, studies={"mine": study})
    for months, runs in ((119, 1), (120, 2), (120, 2)):
        table["x1"][:months].rename("JOBS").to_csv(mirror / "JOBS.csv")
        output = run(tmp_path)
        assert read_table(tmp_path / "history/mine/nowcasts.csv")["run"].max() == runs
    assert "Nothing to be done" in output and "From run 1" in output
