import pytest

from mfpipe import DataWarning, InputError
from tests.data.reading.tables import MONTHLY, NAMES, QUARTERLY, YEARS, lines, value

GRID = [["Year", *NAMES], *([str(y), *(str(value(y, n)) for n in range(12))] for y in YEARS)]
QUARTER_GRID = [[str(y), *(str(value(y, n, 4)) for n in range(4))] for y in YEARS]


def text(rows, turned=False):
    return lines(map(",".join, zip(*rows, strict=True) if turned else rows))


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize(
    "header",
    [GRID[0], ["", *(f"{n}月" for n in range(1, 13))], ["Month", *map(str, range(1, 13))]],
    ids=["names", "Japanese", "numbers"],
)
def test_years_by_months(parsed, header, turned):
    assert parsed(text([header, *GRID[1:]], turned)) == {"data": MONTHLY}


@pytest.mark.parametrize("turned", [False, True])
def test_totals_are_left_out_aloud(parsed, turned):
    rows = [[*GRID[0], "Annual"], *([*row, "7"] for row in GRID[1:])]
    with pytest.warns(DataWarning, match="Left out: Annual"):
        assert parsed(text(rows, turned)) == {"data": MONTHLY}


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("repeated", [False, True])
def test_labels_tell_the_series_of_a_grid_apart(parsed, turned, repeated):
    header = ["", "Year", "I", "II", "III", "IV"]
    rows = [
        [name if repeated or row is QUARTER_GRID[0] else "", *row]
        for name in ("DE", "FR")
        for row in QUARTER_GRID
    ]
    assert parsed(text([header, *rows], turned)) == {"DE": QUARTERLY, "FR": QUARTERLY}


def test_grids_side_by_side(parsed):
    rows = [[*row, *row[1:]] for row in QUARTER_GRID]
    found = parsed(lines(",Exports,,,,Imports,,,", "Year" + ",Q1,Q2,Q3,Q4" * 2, text(rows)))
    assert found == {"Exports": QUARTERLY, "Imports": QUARTERLY}


def test_a_fault_names_its_cell_in_the_grid(parsed):
    for turned, cell in ((False, "row 2, column E"), (True, "row 5, column B")):
        with pytest.raises(InputError, match=f"{cell}: 'oops'"):
            parsed(text(GRID, turned).replace("103.5", "oops"))


def test_the_option_decides_a_short_table(parsed):
    short = lines("year,Q1,Q2,Q3,Q4", text(QUARTER_GRID[:2]))
    with pytest.raises(InputError, match=r"`layout` to 'grid'.*'wide'"):
        parsed(short)
    assert parsed(short, layout="grid") == {"data": dict(list(QUARTERLY.items())[:8])}
    assert list(parsed(short, layout="wide")) == ["Q1", "Q2", "Q3", "Q4"]


@pytest.mark.parametrize("names", [["M1", "M2", "M3", "M4"], ["Q1", "Q2", "Q3", "Q4", "Q5"]])
def test_money_and_quintiles_are_series(parsed, names):
    rows = [[str(year), *"1" * len(names)] for year in YEARS]
    assert list(parsed(text([["year", *names], *rows]))) == names


def test_a_date_in_the_title_is_not_the_year_of_the_months(parsed):
    assert parsed(lines("March 2021", text(GRID, turned=True))) == {"data": MONTHLY}


def test_a_second_grid_under_a_title(parsed):
    with pytest.warns(DataWarning, match="'Adjusted' is not a date"):
        found = parsed(lines(text(GRID), "Adjusted", text(GRID[1:])))
    assert found == {"data": MONTHLY, "Adjusted": MONTHLY}
