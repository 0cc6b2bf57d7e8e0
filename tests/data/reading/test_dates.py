import pandas as pd
import pytest

import mfpipe
from mfpipe import DataWarning, InputError

QUARTERS = ["2019Q3", "2019Q4", "2020Q1", "2020Q2", "2020Q3"]
MONTHS = ["2019-11", "2019-12", "2020-01", "2020-02", "2020-03"]
DAYS = ["2020-01-30", "2020-01-31", "2020-02-03", "2020-02-04", "2020-02-05"]
YEARS = ["2018", "2019", "2020"]


def table(dates, heading="date"):
    return f"{heading};x\n" + "".join(f"{date};{row}\n" for row, date in enumerate(dates))


def counted(periods):
    return {"x": {period: row for row, period in enumerate(periods)}}


def serial(day):
    return (pd.Timestamp(day) - pd.Timestamp("1899-12-30")).days


@pytest.mark.slow
@pytest.mark.parametrize("heading", ["date", ""])
@pytest.mark.parametrize(
    "spelling",
    [
        *("%YQ%q", "%Y-Q%q", "%Y:Q%q", "Q%q %Y", "%Y q%q", "%qQ%Y", "%Y-T%q", "%q. Quartal %Y"),
        *("%Y-%m-%d", "%Y-%m", "%Y%q", "%Y.%q", "%YQ%q*", "%YQ%q (p)", "%m/%d/%Y", "%d.%m.%Y"),
    ],
)
def test_quarters_in_any_spelling(parsed, spelling, heading):
    dates = [pd.Period(quarter).strftime(spelling) for quarter in QUARTERS]
    assert parsed(table(dates, heading)) == counted(QUARTERS)


@pytest.mark.parametrize("month", [0, 1, 2])
def test_a_quarter_may_be_dated_by_any_of_its_months(parsed, month):
    dates = [pd.Period(quarter).asfreq("M", "start") + month for quarter in QUARTERS]
    assert parsed(table(f"{date}-01" for date in dates)) == counted(QUARTERS)


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m", "%YM%m", "%Ym%-m", "%Y/%m", "%m/%Y", "%m.%Y", "%Y%m", "%Y.%m", "%Y:%m", "%Y%b"),
        *("%b %Y", "%B %Y", "%b-%Y", "%Y年%-m月", "%Y-%m-%d", "%-m/%-d/%Y", "%d/%m/%Y", "%Y%m%d"),
        *("%d%b%Y", "%Y-%m-%d 00:00:00", "%Y-%m-%dT00:00:00+01:00", "%-m/%-d/%Y 12:00:00 AM"),
    ],
)
def test_months_in_any_spelling(parsed, spelling):
    dates = [pd.Timestamp(month).strftime(spelling) for month in MONTHS]
    assert parsed(table(dates)) == counted(MONTHS)


@pytest.mark.parametrize(
    "spelling",
    ["%Y:%m:%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%B %-d, %Y", "%a, %d %b %Y", "%d-%b-%Y"],
)
def test_days_in_any_spelling(parsed, spelling):
    assert parsed(table(pd.Timestamp(day).strftime(spelling) for day in DAYS)) == counted(DAYS)


@pytest.mark.parametrize(
    ("dates", "periods"),
    [
        (["nov. 2019", "déc. 2019", "Gennaio 2020", "febrero de 2020", "März 2020"], MONTHS),
        (["2019-III", "2019-IV", "2020-I", "2020-II", "2020-III"], QUARTERS),
        ([2019.5, 2019.75, 2020, 2020.25, 2020.5], QUARTERS),
        ([2019.833, 2019.917, 2020, 2020.083, 2020.167], MONTHS),
        (["2019-11", "2019-12-01", "Jan 2020", "2020M2", serial("2020-03-01")], MONTHS),
        (list(map(serial, MONTHS)), MONTHS),
        (list(map(serial, DAYS)), DAYS),
        (YEARS, YEARS),
        ([f"{year}-12-31" for year in YEARS], YEARS),
        (["2020-W01", "2020-W02"], ["2020-01-05", "2020-01-12"]),
    ],
)
def test_other_dates(parsed, dates, periods):
    assert parsed(table(dates)) == counted(periods)


def test_day_and_month_that_the_column_does_not_tell_apart(parsed):
    text = table(["01/02/2020", "01/03/2020", "01/04/2020"])
    with pytest.raises(InputError, match=r"row 2.*2020-01-02 or 2020-02-01.*`dayfirst`"):
        parsed(text)
    assert parsed(text, dayfirst=True) == counted(["2020-02", "2020-03", "2020-04"])
    assert parsed(text, dayfirst=False) == counted(["2020-01-02", "2020-01-03", "2020-01-04"])


def test_day_and_month_are_not_guessed_row_by_row(parsed):
    with pytest.raises(InputError, match=r"row 4.*'01/16/2020'.*another order"):
        parsed(table(["14/01/2020", "15/01/2020", "01/16/2020"]))


def test_dates_that_a_spreadsheet_converted_by_half(parsed):
    with pytest.raises(InputError, match=r"row 4.*swapped"):
        parsed(table(["2020-11-01", "2020-12-01", "13/01/2020", "14/01/2020"]))


@pytest.mark.parametrize("spelling", ["%b-%y", "%-m/%-d/%y", "%d.%m.%y"])
def test_two_digit_years_form_one_run(parsed, spelling):
    months = pd.date_range("1935-01", "2026-03", freq="MS")
    with pytest.warns(DataWarning, match="1935-01-01 to 2026-03-01"):
        found = parsed(table(month.strftime(spelling) for month in months))
    assert found == counted(months.strftime("%Y-%m"))


def test_a_count_to_four_means_quarters(parsed):
    with pytest.warns(DataWarning, match="as quarters"):
        assert parsed(table(["2019:3", "2019:4", "2020:1", "2020:2", "2020:3"])) == counted(
            QUARTERS
        )


def test_european_midnight_in_utc_is_pointed_out(parsed):
    with pytest.warns(DataWarning, match="time zone"):
        parsed(table(["2019-12-31T23:00:00Z", "2020-01-31T23:00:00Z", "2020-02-29T23:00:00Z"]))


def test_date_format(parsed):
    assert parsed(table(["1119", "1219", "0120"]), date_format="%m%y") == counted(MONTHS[:3])
    assert parsed(table(["3|2019", "4|2019"]), date_format="%q|%Y") == counted(QUARTERS[:2])


@pytest.mark.parametrize("row", [0, 2, 4])
@pytest.mark.parametrize("bad", ["2020-13", "2020Q5", "2020-02-30", "soon", "", "0220-01", "20x0"])
def test_an_unreadable_date_is_refused_with_its_file_and_row(parsed, bad, row):
    dates = [f"{month}-01" for month in MONTHS]
    dates[row] = bad
    with pytest.raises(InputError, match=rf"data\.csv, row {row + 2}, column A: '{bad}'"):
        parsed(table(dates))


def test_a_column_headed_date_without_any(parsed):
    with pytest.raises(InputError, match=r"row 2.*'2020S1'.*`date_format`"):
        parsed(table(["2020S1", "2020S2"]))


@pytest.mark.parametrize(
    ("text", "periods"),
    [
        ("year,quarter,x\n2019,3,0\n2019,4,1\n2020,1,2\n", QUARTERS[:3]),
        (",,x\n2019,Q3,0\n,Q4,1\n2020,Q1,2\n", QUARTERS[:3]),
        ("Monat,Jahr,x\nNovember,2019,0\nDezember,2019,1\nJanuar,2020,2\n", MONTHS[:3]),
        ("Year,Period,x\n2019,M11,0\n2019,M12,1\n2020,M01,2\n", MONTHS[:3]),
        ("year,month,day,x\n2020,1,30,0\n2020,1,31,1\n2020,2,3,2\n", DAYS[:3]),
        (",2019,,2020,\n,Q3,Q4,Q1,Q2\nx,0,1,2,3\n", QUARTERS[:4]),
    ],
)
def test_dates_spread_over_several_columns(parsed, text, periods):
    assert parsed(text) == counted(periods)


@pytest.mark.parametrize(
    ("spacing", "frequency"),
    [("D", "D"), ("B", "D"), ("W-SAT", "W"), ("ME", "M"), ("BMS", "M"), ("QE", "Q"), ("YS", "Y")],
)
def test_frequency_follows_the_spacing_despite_gaps(saved, spacing, frequency):
    days = pd.date_range("2001-01-01", periods=20, freq=spacing).delete([3, 9, 10])
    data = mfpipe.read(saved(table(days.date)))
    assert data["frequency"].item() == frequency
    assert data["value"].count() == 17


@pytest.mark.parametrize(
    ("dates", "doubt"),
    [
        (["2018-06", "2018-12", "2019-06", "2019-12"], "most quarters have no value"),
        (["2018-03", "2018-06", "2018-07", "2018-12", "2019-03"], "most months have no value"),
        (["2018-03-31", "2019-03-31", "2020-03-31"], "fiscal years"),
        (["2020-01-03", "2020-01-10", "2020-01-16", "2020-01-24", "2020-01-31"], "of the week"),
    ],
)
def test_a_doubtful_frequency_is_announced(parsed, dates, doubt):
    with pytest.warns(DataWarning, match=f"'x'.*{doubt}.*`frequency`"):
        parsed(table(dates))


def test_a_quarter_copied_into_its_months(parsed):
    months = pd.period_range("2019-01", periods=12, freq="M")
    text = "date,x\n" + "".join(f"{month},{month.quarter}\n" for month in months)
    with pytest.warns(DataWarning, match="repeats one value through each quarter"):
        assert len(parsed(text)["x"]) == 12
    assert parsed(text, frequency="q") == {"x": {f"2019Q{n}": n for n in (1, 2, 3, 4)}}


def test_annual_totals_between_quarters(parsed):
    text = table(["2019Q3", "2019Q4", "2019", "2020Q1"])
    with pytest.raises(InputError, match=r"row 4.*mixes quarterly and annual.*`frequency`"):
        parsed(text)
    assert parsed(text, frequency={"x": "Y"}) == {"x": {"2019": 2}}


def test_a_frequency_that_the_dates_contradict(parsed):
    with pytest.raises(InputError, match="quarterly dates, so it cannot be monthly"):
        parsed(table(QUARTERS), frequency="M")
    with pytest.raises(InputError, match=r"second value for 2019Q4.*faster"):
        parsed(table(MONTHS), frequency="Q")
