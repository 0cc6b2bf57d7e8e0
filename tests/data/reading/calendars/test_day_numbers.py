import pandas as pd
import pytest

from mfpipe import DataWarning, InputError
from tests.data.reading.tables import lines

ZEROS = {"excel": "1899-12-30", "stata": "1960-01-01", "r": "1970-01-01"}


def counted(days, program):
    numbers = (days - pd.Timestamp(ZEROS[program])).days
    return lines("date,x", [f"{number},{row}.5" for row, number in enumerate(numbers)])


@pytest.mark.parametrize("program", ["stata", "r"])
@pytest.mark.parametrize(
    ("first", "spacing"), [("2019", "MS"), ("2005", "ME"), ("1980", "QS"), ("2019", "B")]
)
def test_day_numbers_of_stata_and_r(parsed, program, first, spacing):
    days = pd.date_range(first, periods=30, freq=spacing)
    expected = parsed(lines("date,x", [f"{day},{row}.5" for row, day in enumerate(days.date)]))
    with pytest.warns(DataWarning, match=f"read as {days.date[0]} to {days.date[-1]}.*`day_zero`"):
        assert parsed(counted(days, program)) == expected
    assert parsed(counted(days, program), day_zero=program) == expected


def test_weeks_do_not_tell_stata_from_r(parsed):
    text = counted(pd.date_range("2010-01-02", periods=9, freq="7D"), "r")
    with pytest.raises(InputError, match=r"row 2.*2010-01-02 to .* as R's.*`day_zero`"):
        parsed(text)
    assert next(iter(parsed(text, day_zero="R")["x"])) == "2010-01-02"


def test_old_serial_numbers_of_excel_stay_excels(parsed):
    found = parsed(counted(pd.date_range("1950", periods=30, freq="MS"), "excel"))
    assert next(iter(found["x"])) == "1950-01"


@pytest.mark.parametrize(
    ("code", "count", "first"), [("%tq", 236, "2019Q1"), ("%tm", 708, "2019-01")]
)
def test_statas_counts_of_quarters_and_months(parsed, code, count, first):
    text = lines("date,x", [f"{count + row},{row}" for row in range(5)])
    with pytest.raises(InputError, match="`date_format`"):
        parsed(text)
    assert next(iter(parsed(text, date_format=code)["x"])) == first
