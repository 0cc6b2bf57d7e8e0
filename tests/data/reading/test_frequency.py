import pytest

from mfpipe import DataWarning
from tests.data.reading.tables import MONTHLY, NAMES, QUARTERLY, YEARS, each, lines, series

TOTALS = [f"{year},{year - 2000}" for year in YEARS]
ANNUAL = {str(year): year - 2000 for year in YEARS}
QUARTERS = each(4, lambda y, n, v: f"{y} Q{n},{v}")
STACKED = {
    "one under the other": lines("CDID,x", TOTALS, QUARTERS),
    "each under a header": lines("Year,x", TOTALS, "", "Quarter,x", QUARTERS),
    "a total after each year": lines(
        ",,x", each(4, lambda y, n, v: f"{y},Q{n},{v}" + f"\n,Total,{y - 2000}" * (n == 4))
    ),
    "across": lines(
        *map(",".join, zip(*(r.split(",") for r in [",x", *TOTALS, *QUARTERS]), strict=True))
    ),
}


@pytest.mark.parametrize("text", STACKED.values(), ids=STACKED)
def test_of_stacked_frequencies_the_finest_is_read(parsed, text):
    with pytest.warns(DataWarning, match="quarterly values of 'x' are read.*annual.*`frequency`"):
        assert parsed(text) == {"x": QUARTERLY}
    assert parsed(text, frequency="Q") == {"x": QUARTERLY}
    assert parsed(text, frequency="Y") == {"x": ANNUAL}


def test_each_series_has_its_finest_frequency(parsed):
    months = each(12, lambda y, n, v: f"{y} {NAMES[n - 1].upper()},,{v}")
    text = lines("CDID,x,y", [f"{row},1" for row in TOTALS + QUARTERS], months)
    with pytest.warns(DataWarning, match="are read") as caught:
        assert parsed(text) == {"x": QUARTERLY, "y": MONTHLY}
    assert len(caught) == 2


def test_half_years_between_the_months_are_left_out(parsed):
    rows = each(12, lambda y, n, v: f"{y},M{n:02d},{v}" + f"\n{y},S01,7" * (n == 6))
    with pytest.warns(DataWarning, match="row 8.*'2018 S01' is a total"):
        assert parsed(lines("year,period,x", rows)) == {"x": MONTHLY}


@pytest.mark.parametrize("periods", [MONTHLY, QUARTERLY], ids="MQ")
def test_a_year_copied_into_its_months_or_quarters(parsed, periods):
    text = lines("date,x", [f"{period},{period[2:4]}" for period in periods])
    with pytest.warns(DataWarning, match="'x'.*repeats one value through each year.*`frequency`"):
        assert len(parsed(text)["x"]) == len(periods)
    assert parsed(text, frequency="Y") == {"x": ANNUAL}


def test_a_fiscal_year_copied_into_its_months(parsed):
    rows = [f"{month},{18 + row // 12}" for row, month in enumerate(series("2018-04", "M"))]
    with pytest.warns(DataWarning, match=r"each fiscal year \(`year_starts` 4\)"):
        parsed(lines("date,x", rows))
    with pytest.warns(DataWarning, match="fiscal years from April"):
        assert parsed(lines("date,x", rows), frequency="Y", year_starts=4) == {"x": ANNUAL}


def test_a_rate_that_seldom_changes_is_no_copy(parsed):
    rows = [f"{month},{(row > 7) + (row > 20)}" for row, month in enumerate(MONTHLY)]
    assert len(parsed(lines("date,x", rows))["x"]) == 36
