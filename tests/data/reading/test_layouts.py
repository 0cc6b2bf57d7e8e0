import pytest

import mfpipe
from mfpipe import DataWarning, InputError

CLEAN = "date,GDP,CPI\n2020-01,1.5,4\n2020-02,2.5,5\n2020-03,3.5,6\n"
GDP = {"2020-01": 1.5, "2020-02": 2.5, "2020-03": 3.5}
BOTH = {"GDP": GDP, "CPI": {"2020-01": 4, "2020-02": 5, "2020-03": 6}}
HEADER, *ROWS = CLEAN.splitlines()
LONG = [(name, month, value) for name in BOTH for month, value in BOTH[name].items()]
NAMES = ["S&P 500", "PIB réel", "a/b", "=1+1", "<b>", "$x_1$", "100%", "NA", "ВВП", "007"]


def lines(*rows):
    return "\n".join(rows) + "\n"


def long(header, pattern):
    return lines(header, *(pattern.format(*row) for row in LONG))


SAME_AS_CLEAN = {
    "titles": lines("Table 1: Output, prices", "Date:,2024-05-03", "", CLEAN),
    "a date for a title": lines("2024-05-03", CLEAN.replace("date", "Stichtag")),
    "notes": lines(CLEAN, "Source: a statistical office", "* provisional, may change"),
    "empty rows and columns": lines(",,,", *(f",{row},\n" for row in [HEADER, *ROWS])),
    "newest first": lines(HEADER, *ROWS[::-1]),
    "stray spaces": CLEAN.replace(",", " , ").replace("\n", "\u00a0\n"),
    "quotes": lines(*('"' + row.replace(",", '","') + '"' for row in [HEADER, *ROWS])),
    "no heading for the dates": CLEAN.removeprefix("date"),
    "dates last": "GDP,CPI,MONTH\n1.5,4,2020-01\n2.5,5,2020-02\n3.5,6,2020-03\n",
    "a saved index": lines("," + HEADER, *(f"{n},{row}" for n, row in enumerate(ROWS))),
    "units": lines(HEADER, ",bn,-", *ROWS),
    "the header again": lines(HEADER, ROWS[0], HEADER, *ROWS[1:]),
    "dates twice": lines("quarter," + HEADER, *(f"2020Q1,{row}" for row in ROWS)),
    "across": "name,2020-01,2020-02,2020-03\nGDP,1.5,2.5,3.5\nCPI,4,5,6\n",
    "across, with titles and notes": lines(
        "Table 1", ",,2020-01,2020-02,2020-03", "GDP,bn,1.5,2.5,3.5", "CPI,bn,4,5,6", "Source: me"
    ),
    "across, with dates of updates": lines(
        "id,updated,2020-01,2020-02,2020-03", "GDP,2021-01-05,1.5,2.5,3.5", "CPI,2021-02-07,4,5,6"
    ),
    "across, names last": "2020-03,2020-02,2020-01,id\n3.5,2.5,1.5,GDP\n6,5,4,CPI\n",
    "across, one under the other": lines(
        "id,2020-01,2020-02,2020-03", "GDP,1.5,2.5,3.5", "id,2020-03,2020-02,2020-01", "CPI,6,5,4"
    ),
    "a title split by its commas": lines("Real GDP, CPI, level", CLEAN.replace("date", "when")),
    "a column of years as well": lines(HEADER + ",year", *(f"{row},2020" for row in ROWS)),
    "long": long("series,date,value", "{},{},{}"),
    "long, other headings": long("Betrag,Stichtag,Größe", "{2},{1},{0}"),
    "long, with remarks": long("series,unit,date,value,flag", "{},bn,{},{},p"),
    "one under the other": lines(
        "date,GDP", *(f"{m},{v}" for _, m, v in LONG[:3]),
        "", "Prices", "date,CPI", *(f"{m},{v}" for _, m, v in LONG[3:]),
    ),
}  # fmt: skip


@pytest.mark.parametrize("text", SAME_AS_CLEAN.values(), ids=SAME_AS_CLEAN)
def test_untidy_files_equal_the_clean_one(parsed, text):
    assert parsed(text) == BOTH


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["wide", "long", "across"])
@pytest.mark.parametrize("names", [NAMES, *([name] for name in NAMES)], ids=" ".join)
def test_names_survive_as_text(parsed, layout, names):
    text = {
        "wide": lines(",".join(["date", *names]), *(month + ",1" * len(names) for month in GDP)),
        "long": lines("date,series,value", *(f"{m},{name},1" for name in names for m in GDP)),
        "across": lines(",".join(["series", *GDP]), *(f"{name},1,1,1" for name in names)),
    }[layout]
    assert list(parsed(text)) == names


@pytest.mark.parametrize("month", [0, 2])
def test_a_column_filled_every_third_month_is_quarterly(saved, month):
    rows = (f"2020-{n + 1:02d},{n if n % 3 == month else ''},{n}" for n in range(9))
    data = mfpipe.read(saved(lines("date,GDP,IP", *rows)))
    assert data["frequency"].values.tolist() == ["Q", "M"]
    assert data["value"].sel(series="GDP", time="2020-06-01") == 3 + month


@pytest.mark.parametrize("between", [",", ",,"])
def test_tables_side_by_side(parsed, between):
    pairs = [("date,GDP", "quarter,Y"), ("2020-01,1.5", "2020Q1,7"), ("2020-02,2.5", "2020Q2,8")]
    text = lines(*map(between.join, pairs), f"2020-03,3.5{between},")
    assert parsed(text) == {"GDP": GDP, "Y": {"2020Q1": 7, "2020Q2": 8}}


def test_dates_of_release_do_not_date_the_next_column(parsed):
    rows = (f"{month},{GDP[month]},2021-0{n}-15,{n + 3}" for n, month in enumerate(GDP, 1))
    text = lines("date,GDP,released,CPI", *rows)
    with pytest.raises(InputError, match=r"Two columns hold dates.*`date_column`"):
        parsed(text)
    assert parsed(text, date_column="DATE", series=["GDP", "CPI"]) == BOTH


def test_years_across(parsed):
    text = "Country,Indicator,2018,2019,2020\nChad,GDP,1,2,3\nPeru,GDP,4,5,6\n"
    assert parsed(text)["Peru"] == {"2018": 4, "2019": 5, "2020": 6}


def test_years_across_in_two_tables(parsed):
    found = parsed(lines("id,2018,2019,2020", "A,1,2,3", "id,2010,2011,2012", "B,4,5,6"))
    assert found["B"] == {"2010": 4, "2011": 5, "2012": 6}


def test_values_of_five_digits_are_not_serial_numbers(parsed):
    employment = [52475, 52565, 52690, 52730, 52820, 53010]
    rows = (f"2020-0{month},1,,{level}" for month, level in enumerate(employment, 1))
    assert list(parsed(lines("date,x,,EMP", *rows))["EMP"].values()) == employment


def test_merged_cells_above_the_names(parsed):
    rows = (row + row[7:] for row in ROWS)
    found = parsed(lines(",DE,,FR,", "date,GDP,CPI,GDP,CPI", *rows))
    assert list(found) == ["DE.GDP", "DE.CPI", "FR.GDP", "FR.CPI"]


@pytest.mark.parametrize(
    "names", [["M", "Q"], ["M1", "M2"], ["value", "code"], ["X20Q1", "X20Q2"], ["101", "102"]]
)
def test_names_that_resemble_other_things(parsed, names):
    assert list(parsed(lines(",".join(["year", *names]), "2019,1,2", "2020,3,4"))) == names


def test_a_panel_is_named_by_column_and_key(parsed):
    text = lines("country," + HEADER, *(f"{key},{row}" for key in ("DE", "NA") for row in ROWS))
    found = parsed(text)
    assert list(found) == ["GDP.DE", "CPI.DE", "GDP.NA", "CPI.NA"]
    assert found["GDP.NA"] == GDP


def test_options_name_the_columns_of_a_long_table(parsed):
    text = lines("date,sector,low,high", *(f"{m},0{n},0,{GDP[m]}" for n in (1, 2) for m in GDP))
    assert parsed(text, name_columns="sector", value_column="high") == {"01": GDP, "02": GDP}


def test_codes_and_descriptions(saved):
    data = mfpipe.read(
        saved(lines(HEADER, ",Output,Prices", "factors,1,0", "transform,5,6", *ROWS))
    )
    assert data["code"].values.tolist() == [5, 6]
    assert data["description"].values.tolist() == ["Output", "Prices"]


def test_header_row_and_skip_rows(parsed):
    text = lines("date,a,b", "when,GDP,CPI", ROWS[0], "revised,9,9", *ROWS[1:])
    assert parsed(text, header_row=2, skip_rows=4) == BOTH


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (lines(CLEAN, "Total,7.5,15"), "row 6.*'Total' are left out"),
        (CLEAN + ROWS[0], "row 5.*repeats 2020-01 with the same value"),
        (lines(HEADER + ",remark", *(row + ",ok" for row in ROWS)), "left out: 'remark'"),
        (lines(HEADER, ROWS[0], "break in series", *ROWS[1:]), "row 3.*'break in series'"),
        (CLEAN + "2020-04", "row 5.*fewer cells"),
    ],
)
def test_what_is_left_out_is_announced(parsed, text, message):
    with pytest.warns(DataWarning, match=message):
        assert parsed(text) == BOTH


def test_a_comment_beside_a_repeated_date_names_no_series(parsed):
    with pytest.warns(DataWarning, match="'kind'"), pytest.raises(InputError, match="second value"):
        parsed(lines("date,x,kind", "2020-01,1,old", "2020-01,2,new", "2020-02,3,new"))


def test_an_empty_series_is_kept_and_named(parsed):
    with pytest.warns(DataWarning, match="only gaps in 'void'"):
        assert parsed(lines(HEADER + ",void", *(row + "," for row in ROWS))) == {**BOTH, "void": {}}


def test_a_series_without_a_name_takes_that_of_its_file(parsed):
    rows = [f"{month},{value}" for month, value in GDP.items()]
    assert parsed(lines("date,value", *rows)) == {"data": GDP}
    with pytest.warns(DataWarning, match="no header"):
        assert parsed(lines(*rows)) == {"data": GDP}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN + "2020-02,9,5", r"data\.csv, row 5, column B: 'GDP'.*2020-02, 9.*2\.5.*row 3"),
        (long("id,date,value", "{},{},{}") + "CPI,2020-01,9", r"row 8.*'CPI'.*row 5"),
        (CLEAN.replace("CPI", "GDP"), r"named 'GDP'.*row 1, column B.*row 1, column C"),
        (lines(HEADER, ROWS[0], ",M1,M2", *ROWS[1:]), "row 3.*not a date"),
        (CLEAN.replace("2.5", '"2.5'), "row 3: a quote"),
        ("id,2020-01,2020-02\nGDP,1,two\n", "row 2, column C: 'two' in 'GDP'"),
        ("name,weight\nGDP,1\n", "no dates"),
        ("A,date,B,date\n1,2020-01,5,2020Q1\n2,2020-02,6,2020Q2\n", "Two columns hold dates"),
        ("year,Q1,Q2,Q3,Q4\n2019,1,2,3,4\n2020,5,6,7,8\n", "a row of its own"),
        (HEADER, "no dates"),
        ("", "no dates"),
    ],
)
def test_faults_are_refused_with_their_place(parsed, text, message):
    with pytest.raises(InputError, match=message):
        parsed(text)
