import pytest

from mfpipe import DataWarning
from tests.data.reading.tables import MONTHLY, NAMES, QUARTERLY, YEARS, each, lines


def once(text, number):
    return text if number == 1 else ""


MONTH_ROWS = {
    "year once": (",,x", lambda y, n, v: f"{once(y, n)},{NAMES[n - 1]},{v}"),
    "year in the first cell": (",x", lambda y, n, v: f"{once(y, n)} {NAMES[n - 1]}.,{v}"),
    "year after the month": (",x", lambda y, n, v: f"{NAMES[n - 1]} {once(y, n)},{v}"),
    "a row for the year": (",x", lambda y, n, v: once(f"{y} p/,\n", n) + f"{NAMES[n - 1]},{v}"),
    "a row and a column": (",,x", lambda y, n, v: once(f"{y}\n", n) + f",{NAMES[n - 1]},{v}"),
    "bare numbers": (",,x", lambda y, n, v: f"{once(y, n)},{n},{v}"),
    "number and name": (",,x", lambda y, n, v: f"{y},{n:02d} {NAMES[n - 1]},{v}"),
    "far apart": ("a,x,b", lambda y, n, v: f"{NAMES[n - 1]},{v},{y}"),
    "with quarters": (",,,x", lambda y, n, v: f"{y},Q{(n + 2) // 3},{NAMES[n - 1]},{v}"),
    "numbered with quarters": (
        "year,quarter,month,x",
        lambda y, n, v: f"{y},{(n + 2) // 3},{n},{v}",
    ),
    "Japanese": ("年月,x", lambda y, n, v: f"{once(f'{y}年', n)}{n}月,{v}"),
    "Japanese eras": (",x", lambda y, n, v: f"平成{y - 1988}年{n}月,{v}"),
}
QUARTER_SPELLINGS = [
    *("{y}年第{c}季度", "{y}年{n}季度", "{y}年第{n}四半期", "{y}年{a}～{b}月期", "{y}/{a}-{b}"),
    *(
        "{y} {n}/4",
        "{y}년 {n}분기",
        "{A}-{B} {y}",
        "{y} {A}-{B}",
        "{n}º trimestre {y}",
        "{y}KW0{n}",
    ),
    *("{n} кв. {y} г.", "{y}Q{n}p", "{y}Q{n} r/", "{y}Q{n} 1/", "{y} Q{n} [note 2]", "(P) {y}Q{n}"),
    *("{y}-Q{n}²", "{y}T{n} /p1", "{y}Q{n} (provisional)"),
]


@pytest.mark.parametrize(("header", "row"), MONTH_ROWS.values(), ids=MONTH_ROWS)
def test_months_apart_from_their_year(parsed, header, row):
    assert parsed(lines(header, each(12, row))) == {"x": MONTHLY}


@pytest.mark.parametrize("spelling", QUARTER_SPELLINGS)
def test_quarters_in_other_languages_and_with_marks(parsed, spelling):
    def row(y, n, v):
        a, b = 3 * n - 2, 3 * n
        parts = {"c": "一二三四"[n - 1], "A": NAMES[a - 1], "B": NAMES[b - 1]}
        return f"{spelling.format(y=y, n=n, a=a, b=b, **parts)},{v}"

    assert parsed(lines(",x", each(4, row))) == {"x": QUARTERLY}


@pytest.mark.parametrize("spelling", ["{}0{}", "{}.0{}", "{}-0{}-01"])
def test_codes_that_count_to_four_are_quarters(parsed, spelling):
    text = lines("t,x", each(4, lambda y, n, v: f"{spelling.format(y, n)},{v}"))
    with pytest.warns(DataWarning, match="read as quarters.*`frequency` to M"):
        assert parsed(text) == {"x": QUARTERLY}
    assert list(parsed(text, frequency="M")["x"])[3:5] == ["2018-04", "2019-01"]


def test_only_a_heading_makes_quarters_of_one_year(parsed):
    rows = [f"20200{n},{n}" for n in (1, 2, 3)]
    assert list(parsed(lines("quarter,x", rows))["x"]) == ["2020Q1", "2020Q2", "2020Q3"]
    assert list(parsed(lines("date,x", rows))["x"]) == ["2020-01", "2020-02", "2020-03"]


@pytest.mark.parametrize(
    "labels", [["M1", "M2", "M3"], ["Q1", "Q2", "Q3", "Q4", "Q5"], ["MAR", "SWE"]]
)
def test_labels_that_only_resemble_months_or_quarters(parsed, labels):
    text = lines("year,group,value", [f"{year},{label},1" for year in YEARS for label in labels])
    assert list(parsed(text)) == labels


def test_years_that_pandas_saved_with_a_point(parsed):
    rows = each(12, lambda y, n, v: f"{y}.0,{NAMES[n - 1]},{v}")
    assert parsed(lines("year,month,x", rows)) == {"x": MONTHLY}


def test_a_month_that_only_describes_each_year(parsed):
    rows = [f"{year},1,{month}" for year, month in zip(YEARS, NAMES, strict=False)]
    with pytest.warns(DataWarning, match="left out: 'peak'"):
        assert list(parsed(lines("year,x,peak", rows))["x"]) == ["2018", "2019", "2020"]


def test_quarters_that_are_not_understood_get_a_warning(parsed):
    with pytest.warns(DataWarning, match="each label is read as an annual series"):
        parsed(lines("year,part,value", each(4, lambda y, n, v: f"{y},Sales in Q{n},{v}")))
