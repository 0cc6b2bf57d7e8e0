import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mfpipe
from mfpipe import DataWarning, InputError
from tests.data.reading.tables import MONTHLY, NAMES, QUARTERLY, YEARS, each, lines, series, value

FROM_APRIL = NAMES[3:] + NAMES[:3]
MONTHS, QUARTERS = series("2018-04", "M"), series("2018Q2", "Q")


def span(year):
    return f"{year}-{(year + 1) % 100:02d}"


@pytest.mark.parametrize("step", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Fiscal Year,Month,x", lambda y, n, v: f"{y},{FROM_APRIL[n - 1]},{v}"),
        ("Year,Month,x", lambda y, n, v: f"{y},{(n + 2) % 12 + 1},{v}"),
        ("date,x", lambda y, n, v: f"{FROM_APRIL[n - 1]} {y},{v}"),
        ("date,x", lambda y, n, v: f"{y}-{(n + 2) % 12 + 1:02d}-01,{v}"),
    ],
)
def test_months_out_of_order_within_their_year_ask_for_its_start(parsed, header, row, step):
    text = lines(header, each(12, row)[::step])
    for options in ({}, {"year_starts": 7}):
        with pytest.raises(InputError, match=r"data\.csv, row \d+.*`year_starts` to 4, or to 1"):
            parsed(text, **options)
    assert parsed(text, year_starts=4) == {"x": MONTHS}
    assert list(parsed(text, year_starts=1)["x"]) == list(MONTHLY)


@pytest.mark.slow
@given(start=st.integers(2, 12), first=st.integers(1950, 2020), skipped=st.integers(0, 11))
def test_two_years_in_the_label_and_the_order_leave_no_doubt(values, start, first, skipped):
    months = pd.period_range(f"{first}-{start:02d}", periods=40, freq="M")[skipped:]
    years = [span(month.year - (month.month < start)) for month in months]
    table = pd.DataFrame({"year": years, "month": months.strftime("%b"), "x": range(len(months))})
    assert values(table) == {"x": {str(month): index for index, month in enumerate(months)}}


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Year,Quarter,x", lambda y, n, v: f"{span(y)},Q{n},{v}"),
        (",,x", lambda y, n, v: f"{f'{y}/{y + 1}' * (n == 1)},Q{n},{v}"),
        ("Fiscal year,Quarter,x", lambda y, n, v: f"{y},{n},{v}"),
        ("period,x", lambda y, n, v: f"Q{n}:{span(y)},{v}"),
        ("period,x", lambda y, n, v: f"{y}年度 第{n}四半期,{v}"),
        ("year,quarter,x", lambda y, n, v: f"{y},Q{n % 4 + 1},{v}"),
    ],
)
def test_fiscal_quarters(parsed, header, row):
    text = lines(header, each(4, row))
    with pytest.raises(InputError, match="`year_starts`"):
        parsed(text)
    assert parsed(text, year_starts=4) == {"x": QUARTERS}


def test_quarters_with_their_months_need_no_option(parsed):
    def row(y, n, v):
        return f"{span(y)} (1st RE),Q{n} ({FROM_APRIL[3 * n - 3]}-{FROM_APRIL[3 * n - 1]}),{v}"

    assert parsed(lines("Year,Quarter,x", each(4, row))) == {"x": QUARTERS}


def test_a_year_named_after_its_end(parsed):
    text = lines("period,x", each(4, lambda y, n, v: f"Q{n} FY{y - 1999},{v}"))
    with pytest.warns(DataWarning, match="starts in April 2019.*`fiscal_label`"):
        assert parsed(text, year_starts=4) == {"x": series("2019Q2", "Q")}
    assert parsed(text, year_starts=4, fiscal_label="end") == {"x": QUARTERS}


def test_plain_quarters_are_not_moved_in_silence(parsed):
    text = lines("period,x", each(4, lambda y, n, v: f"{y}Q{n},{v}"))
    with pytest.warns(DataWarning, match="fiscal year that starts in April 2018"):
        assert parsed(text, year_starts=4) == {"x": QUARTERS}
    with pytest.raises(InputError, match="no calendar quarter"):
        parsed(text, year_starts=2)


def test_calendar_dates_stay_where_they_are(parsed):
    assert parsed(lines("m,x", [f"{m},{v}" for m, v in MONTHLY.items()]), year_starts=4) == {
        "x": MONTHLY
    }
    text = lines("q,x", each(4, lambda y, n, v: f"{y}-{3 * n:02d}-01,{v}"))
    assert parsed(text, year_starts=4) == {"x": QUARTERLY}


def test_months_counted_from_the_start_of_the_fiscal_year(parsed):
    rows = each(12, lambda y, n, v: f"{y},{n},{v}")
    with pytest.warns(DataWarning, match="month 1 is read as April"):
        assert parsed(lines("FY,Month,x", rows), year_starts=4) == {"x": MONTHS}
    with pytest.warns(DataWarning, match="in spite of"):
        assert parsed(lines("Year,Month,x", rows), year_starts=4) == {"x": MONTHLY}


def test_a_grid_of_fiscal_years(parsed):
    rows = [",".join([span(y), *(str(value(y, n)) for n in range(12))]) for y in YEARS]
    assert parsed(lines(",".join(["Year", *FROM_APRIL]), rows), year_starts=4) == {"data": MONTHS}


def test_fiscal_years_beside_exact_dates_need_no_option(parsed):
    rows = [f"{span(2018 + n // 12)},{m},{v}" for n, (m, v) in enumerate(MONTHS.items())]
    assert parsed(lines("Fiscal year,Month,x", rows)) == {"x": MONTHS}


@pytest.mark.parametrize(
    "label", [span, "{}年度".format, "{}/4-3.".format, lambda year: f"{year}/{year + 1}"]
)
def test_annual_values_of_fiscal_years_are_never_silent(saved, values, label):
    # Up to 2011-12, each of these years could be a month as well.
    path = saved(lines("Year,x", [f"{label(year)},{year}.5" for year in range(2003, 2012)]))
    with pytest.raises(InputError, match=r"row 2.*names a fiscal year.*`year_starts`"):
        values(path)
    with pytest.warns(DataWarning, match=r"'x' has fiscal years from April.*3 month"):
        data = mfpipe.read(path, year_starts=4)
    assert data["description"].item() == "fiscal years from April"
    assert values(data) == {"x": {str(year): year + 0.5 for year in range(2003, 2012)}}


def test_years_dated_by_their_last_day_are_labelled_by_their_start(parsed):
    text = lines("date,x", [f"{year + 1}-03-31,{year}.5" for year in YEARS])
    with pytest.warns(DataWarning, match="fiscal years from April"):
        assert parsed(text, year_starts=4) == {"x": {str(year): year + 0.5 for year in YEARS}}


def test_plain_years_under_a_fiscal_heading(parsed):
    with pytest.warns(DataWarning, match="'Fiscal Year'.*`year_starts`"):
        parsed(lines("Fiscal Year,x", [f"{year},1" for year in YEARS]))
