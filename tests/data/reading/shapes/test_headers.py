"""Rows and columns that publishers put around their data."""

import pytest

from mfpipe import DataWarning, InputError
from tests.data.reading.tables import MONTHLY, QUARTERLY, YEARS, each, lines

BOTH = {"A": MONTHLY, "B": MONTHLY}
ROWS = [f"{month},{value},{value}" for month, value in MONTHLY.items()]
DATES, VALUES = ",".join(QUARTERLY), ",".join(map(str, QUARTERLY.values()))


def spaced(cells, after):
    return ",".join(f"{cell},{after}" for cell in cells)


SILENT = {
    "attributes": lines("date,A,B", "Unit multiplier,6,3", "No. of obs,36,36", ROWS),
    "first dates": lines(",a,b", "Frequency,Month,Month", "Start,1959-09,1974-09", "ID,A,B", ROWS),
    "Haver": lines("201801 *M,A,B", ".DESC,a,b", ".T1,194701,194701", ".MAG,9,6", ROWS),
    "flags": lines(",A,A_FLAGS,B,B_FLAGS", [f"{m},{v},,{v},p" for m, v in MONTHLY.items()]),
    "row numbers": lines("No.,date,A,B", [f"{n},{row}" for n, row in enumerate(ROWS, 1)]),
    "codes of dates": lines("code,date,A,B", [f"{row[:4]}00{row[5:7]},{row}" for row in ROWS]),
}


@pytest.mark.parametrize("text", SILENT.values(), ids=SILENT)
def test_what_only_describes_the_data(parsed, text):
    assert parsed(text) == BOTH


@pytest.mark.parametrize("row", ["Weight (%),110,101", "NACE,5,10", ",14.37,77.63"])
def test_weights_and_codes_under_the_header(parsed, row):
    with pytest.warns(DataWarning, match="row 2.*are left out"):
        assert parsed(lines("date,A,B", row, ROWS)) == BOTH


def test_numbers_like_the_data_are_not_taken_for_weights(parsed):
    text = lines("date,A,B", "Dez,99.5,99.5", ROWS)
    with pytest.raises(InputError, match=r"row 2.*not a date.*`skip_rows`"):
        parsed(text)
    assert parsed(text, skip_rows=2) == BOTH


def test_a_stray_number_before_the_dates(parsed):
    with pytest.warns(DataWarning, match="row 2, column A: '7' has no name"):
        assert parsed(lines(",date,A,B", f"7,{ROWS[0]}", [f",{row}" for row in ROWS[1:]])) == BOTH


def test_columns_among_dates_that_run_across(parsed):
    with pytest.warns(DataWarning, match="'% change' are left out"):
        assert parsed(lines(f",{DATES},% change", f"A,{VALUES},1.2")) == {"A": QUARTERLY}
    text = lines(f",{DATES},2020/2018", f"A,{VALUES},1.2")
    with pytest.raises(InputError, match=r"column N.*`skip_columns`"):
        parsed(text)
    assert parsed(text, skip_columns="N") == parsed(text, skip_columns=["n:z"]) == {"A": QUARTERLY}


def test_a_column_of_flags_after_each_date(parsed):
    text = lines(
        "Last updated:,01/02/2024 23:00",
        "",
        f"TIME,{spaced(QUARTERLY, '')}",
        f"A,{spaced(QUARTERLY.values(), 'p')}",
    )
    assert parsed(text) == {"A": QUARTERLY}


@pytest.mark.parametrize("text", [",A,B\n2020Q1,1,2\n", "name,2020Q1\nA,1\nB,2\n"])
def test_a_table_of_one_period(parsed, text):
    assert parsed(text) == {"A": {"2020Q1": 1}, "B": {"2020Q1": 2}}


@pytest.mark.parametrize("heading", ["{m} (2015=100) {q}", "{q} {m} (2015=100)"])
def test_headings_that_hold_a_measure_and_a_date(parsed, heading):
    headings = [heading.format(m=measure, q=q) for measure in ("Real", "Cash") for q in QUARTERLY]
    found = parsed(lines(",".join(["sector", *headings]), f"A,{VALUES},{VALUES}"))
    assert found == {"A.Real (2015=100)": QUARTERLY, "A.Cash (2015=100)": QUARTERLY}


SECTIONS = {
    "over the dates": lines(f",Real{',' * 11},Cash", f",{DATES},{DATES}", f"A,{VALUES},{VALUES}"),
    "under merged dates": lines(
        f",{spaced(QUARTERLY, '')}",
        ",Real,Cash" * 12,
        "A," + ",".join(f"{value},{value}" for value in QUARTERLY.values()),
    ),
}


@pytest.mark.parametrize("text", SECTIONS.values(), ids=SECTIONS)
def test_the_same_dates_for_several_measures(parsed, text):
    assert parsed(text) == {"A.Real": QUARTERLY, "A.Cash": QUARTERLY}


def test_the_same_dates_again_under_a_title(parsed):
    with pytest.warns(DataWarning, match="'Cash' is not a date"):
        assert list(parsed(lines("date,A,B", ROWS, "Cash", ROWS))) == ["A", "B", "A.Cash", "B.Cash"]


@pytest.mark.parametrize("codes", [["10", "11"], ["Total", "10"], ["01 Food", "02 Drink"]])
def test_codes_name_the_series_of_a_long_table(parsed, codes):
    rows = [f"{code},{quarter},{value}" for code in codes for quarter, value in QUARTERLY.items()]
    assert parsed(lines("sector,period,total", rows)) == dict.fromkeys(codes, QUARTERLY)


def test_the_flat_files_of_genesis(parsed):
    header = (
        "Statistik_Code;Zeit_Code;Zeit;1_Merkmal_Code;1_Auspraegung_Code;1_Auspraegung_Label;"
        "2_Merkmal_Code;2_Auspraegung_Code;2_Auspraegung_Label;VPI__2020=100;VPI__q"
    )
    rows = [
        row.replace(".5", ",5")
        for land in ("01;Bremen", "02;Berlin")
        for row in each(
            4, lambda y, n, v, land=land: f"61111;JAHR;{y};L;{land};Q;QUART{n};{n}. Quartal;{v};e"
        )
    ]
    assert parsed(lines(header, rows)) == {"Bremen": QUARTERLY, "Berlin": QUARTERLY}


def test_repeated_names_of_rows_go_by_the_row_above(parsed):
    names = ["Exports", "Goods", "Services", "Imports", "Goods", "Services", "Goods"]
    with pytest.warns(DataWarning, match="'Goods' stands in more than one row"):
        found = parsed(lines(f",{DATES}", [f"{name},{VALUES}" for name in names]))
    assert list(found)[1:3] == ["Exports.Goods", "Exports.Services"]
    assert list(found)[4:] == ["Imports.Goods", "Imports.Services", "Imports.Goods.2"]


def test_repeated_names_of_columns(parsed):
    assert list(parsed(lines(",A,B", "Dates,LAST,LAST", ROWS))) == ["LAST.A", "LAST.B"]
    text = lines("year,A,A.2,A", [f"{year},1,2,3" for year in YEARS])
    with pytest.raises(InputError, match="`repeated_names` to 'number'"):
        parsed(text)
    found = parsed(text, repeated_names="number", rename={"A.3": "B"})
    assert {name: values["2018"] for name, values in found.items()} == {"A": 1, "A.2": 2, "B": 3}


def test_a_row_of_words_under_dates_that_run_across(parsed):
    assert parsed(lines(f"Land,{DATES}", "Land" + ",Index" * 12, f"A,{VALUES}")) == {"A": QUARTERLY}
