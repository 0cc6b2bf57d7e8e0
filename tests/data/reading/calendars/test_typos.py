import pandas as pd
import pytest

from mfpipe import DataWarning, InputError
from tests.data.reading.tables import MONTHLY, QUARTERLY, lines

YEARLY = {str(year): 1.5 for year in range(2000, 2021)}


def table(periods):
    return lines("date,x", [f"{period},{row}" for row, period in enumerate(periods)])


@pytest.mark.parametrize("typed", ["2220", "2200", "1920"])
@pytest.mark.parametrize("periods", [MONTHLY, QUARTERLY, YEARLY], ids="MQY")
def test_a_mistyped_last_year_is_refused_with_its_file_and_row(parsed, periods, typed):
    *right, last = periods
    text, row = table([*right, typed + last[4:]]), len(periods) + 1
    if periods is YEARLY and typed == "1920":
        expected = pytest.warns(DataWarning, match=f"row {row}.*80 years before")
    else:
        expected = pytest.raises(InputError, match=rf"data\.csv, row {row}, column A: '{typed}")
    with expected:
        parsed(text)
    assert list(parsed(text, skip_rows=row)["x"]) == right


@pytest.mark.parametrize("spelling", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y"])
@pytest.mark.parametrize("frequency", ["B", "MS", "QS"])
def test_a_mistyped_last_year_is_refused_in_dates_with_days(parsed, frequency, spelling):
    *right, last = pd.date_range(end="2019-12-31", periods=30, freq=frequency).strftime(spelling)
    with pytest.raises(InputError, match=r"data\.csv, row 31, column A: .*2219.* 200 years after"):
        parsed(table([*right, last.replace("2019", "2219")]))


def test_a_nearer_date_gets_a_warning(parsed):
    with pytest.warns(DataWarning, match="row 38.*10 years after"):
        assert "2030-12" in parsed(table([*MONTHLY, "2030-12"]))["x"]


@pytest.mark.parametrize(
    "periods",
    [
        [*map(str, (1700, 1820, 1870, *range(1950, 2020)))],
        [*YEARLY, "2030", "2050"],
        [*QUARTERLY, "2025Q4"],
        [f"{year}Q{quarter}" for year in range(1990, 2061) for quarter in "1234"],
    ],
)
def test_long_histories_and_projections_are_read(parsed, periods):
    assert list(parsed(table(periods))["x"]) == periods
