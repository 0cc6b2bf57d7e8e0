import pandas as pd
import pytest

import mfpipe


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_a_log_of_changes_under_the_heading_vintage_gives_whole_histories(shared):
    file = shared / "us/nowcasts/weekly_vintages.csv.xz"
    log, archive = pd.read_csv(file), mfpipe.Archive(file)
    for day in ("2017-03-01", "2020-07-30"):
        known = log[log["vintage"] <= day].drop_duplicates(["series", "month"], keep="last")
        expected = known.dropna().set_index(["series", "month"])["value"].sort_index()
        found = (
            archive.at(day)["value"].to_pandas().rename(lambda t: f"{t:%Y-%m}").unstack().dropna()
        )
        assert found.to_dict() == expected.to_dict()
