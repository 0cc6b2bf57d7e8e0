import numpy as np
import pytest

import mfpipe
from mfpipe.data.dataset import to_series
from mfpipe.data.prepare.hindsight import date_of, known_by
from tests.samples import economy
from tests.workflow import write_csv


@pytest.mark.parametrize(
    ("vintage", "is_vintage", "last"),
    [
        ("2009-11", False, ["2009Q3", "2009-11"]),
        ("2009-12", False, ["2009Q3", "2009-12"]),
        ("2009-12-15", False, ["2009Q3", "2009-11"]),
        ("2009-12-15", True, ["2009Q3", "2009-12"]),
        ("2009-11-15", True, ["2009Q3", "2009-11"]),
    ],
)
def test_what_a_vintage_cannot_know_is_left_out_with_a_warning(vintage, is_vintage, last):
    with pytest.warns(mfpipe.DataWarning, match=f"In x.csv.* {vintage} .*'GDP' from 2009Q4"):
        data = known_by(economy(indicators=1)[0], vintage, "GDP", is_vintage, "x.csv")
    assert [column.label(column.periods[-1]) for column in to_series(data)] == last


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mfpipe.DataWarning")
def test_appending_a_quarter_to_a_shared_file_changes_no_earlier_nowcast(tmp_path):
    data, vintages, nowcasts = economy()[0], ["2009-11", "2009-12"], []
    for vintage in vintages:
        write_csv(data.sel(series=["x1"], time=slice(None, vintage)), tmp_path / f"{vintage}.csv")
    for end in ("2009-09", "2009-12"):
        write_csv(data.sel(series=["GDP"], time=slice(None, end)), tmp_path / "gdp.csv")
        files = [tmp_path / "gdp.csv", tmp_path / "{vintage}.csv"]
        result = mfpipe.fit(files, "GDP", model="var", starts=1, vintages=vintages)
        nowcasts.append(result.nowcast.sel(quarter="2009Q4").to_array())
    np.testing.assert_array_equal(*nowcasts)


def test_a_vintage_is_dated_by_any_usual_name():
    names = ["201001", "2010_01", "2010M01", "20100131", "2010-Q1", "2010q1", "201013", "first"]
    dates = [*["2010-01"] * 3, "2010-01-31", "2010Q1", "2010Q1", None, None]
    assert list(map(date_of, names)) == dates
