"""Each small file in `cases` has the layout of a publisher or a vendor."""

import json
import warnings
from pathlib import Path

import pytest

from mfpipe import InputError

pytestmark = pytest.mark.slow

CASES = Path(__file__).parent / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_bytes())
# The files whose reading involves a guess, and what the warning says.
WARNINGS = {
    "bea_repeated_row_names.csv": "'Exports.Goods', 'Imports.Goods'",
    "china_quarters.csv": "gb18030",
    "fiscal_years.csv": "fiscal years from April",
    "genesis_dash_is_zero.csv": "is read as zero",
    "inegi_provisional_mark.csv": "read as quarters",
    "japan_month_ranges.csv": "cp932",
    "pxweb_year_in_heading.csv": "cp1252",
    "same_heading_second_row_differs.xlsx": "read as quarters",
    "stata_day_numbers.csv": "read as 2019-01-01 to 2020-12-01",
}


@pytest.mark.parametrize("name", EXPECTED)
def test_case(values, name):
    case = EXPECTED[name]
    options = case.get("options", {})
    if name == "fiscal_year_and_month.csv":
        with pytest.raises(InputError, match=r"row 11.*`year_starts` to 4"):
            values(CASES / name)
        options = {"year_starts": 4}
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = values(CASES / name, **options)
    assert [WARNINGS.get(name, "?!") in str(one.message) for one in caught] == [True] * (
        name in WARNINGS
    )
    for (series, read), expected in zip(found.items(), case["series"], strict=True):
        (first, first_value), *_, (last, last_value) = read.items()
        assert expected["name"] in (None, series)
        assert (first, last, len(read)) == (expected["first"], expected["last"], expected["count"])
        assert (first_value, last_value) == (expected["first_value"], expected["last_value"])


def test_every_file_has_its_expected_result():
    files = {path.name for path in CASES.iterdir()}
    assert files - set(EXPECTED) == {"README.md", "expected.json", ".gitattributes"}


def test_a_real_table_of_statistics_canada_with_its_metadata(values, shared):
    found = values(shared / "sdmx/statcan_18100204-eng.zip")
    national = found["Canada.Electric power selling price indexes, national total"]
    assert (len(national), national["1981-01"]) == (454, 31.0)
