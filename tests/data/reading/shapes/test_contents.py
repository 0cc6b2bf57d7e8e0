from datetime import date

import pytest

from mfpipe import DataWarning, InputError
from tests.data.reading.tables import MONTHLY, workbook, zipped

DATA = [["date", "x"], *MONTHLY.items()]


@pytest.mark.parametrize("name", ["Index", "Sheet1"])
def test_a_list_of_series_is_no_data(parsed, name):
    catalogue = [["Series ID", "Series Start", "Series End", "No. Obs."]]
    catalogue += [[f"A{n}", date(1960, 3 * n, 1), date(2020, 12, 1), 245 - n] for n in (1, 2, 3, 4)]
    assert parsed(workbook(**{name: catalogue}, Data=DATA)) == {"x": MONTHLY}


def test_contents_with_dates_are_left_out_aloud(parsed):
    contents = [["Table", "Updated"], *([n, date(2021, 2, n)] for n in range(1, 6))]
    content = workbook(Contents=contents, Data=DATA)
    with pytest.warns(DataWarning, match="'Contents' looks like contents.*`sheet`"):
        assert parsed(content) == {"x": MONTHLY}
    assert list(parsed(content, sheet="Contents")) == ["Table"]


@pytest.mark.parametrize("name", ["Index", "Notes in circulation", "Metals"])
def test_data_under_a_name_like_that_of_notes(parsed, name):
    assert parsed(workbook(**{name: DATA}, Other=[["Words"]])) == {"x": MONTHLY}


def test_one_sheet_of_one_workbook_in_an_archive(parsed):
    book = workbook(m=DATA, y=[["year", "x"], [2019, 1], [2020, 2]])
    content = zipped({"a.xlsx": book, "b.xlsx": book, "c.csv": "year,z\n2019,1\n2020,2\n"})
    with pytest.raises(InputError, match=r"Two series are named 'x'.*`sheet`"):
        parsed(content)
    assert parsed(content, sheet=["a.xlsx", "m"]) == {"x": MONTHLY}
    assert list(parsed(content, sheet=["b.xlsx", "y", "c.csv"])) == ["x", "z"]
