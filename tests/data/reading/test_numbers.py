from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mfpipe import DataWarning, InputError
from mfpipe.data.reading.plain_rows import fill_numbers


def column(*cells):
    return "year;x\n" + "".join(f"{2001 + row};{cell}\n" for row, cell in enumerate(cells))


def wide(cell):
    """A table wide enough for the fast way, with `cell` in row 3 of the series x1."""
    rows = [["year", *(f"x{n}" for n in range(20))]]
    rows += [[str(year), *["1.5"] * 20] for year in (2001, 2002, 2003)]
    rows[2][2] = cell
    return "\n".join(map(",".join, rows))


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1234,5", "-0,25"], [1234.5, -0.25]),
        (["1.234,5", "1.234"], [1234.5, 1234]),
        (["1,234.5", "1,234"], [1234.5, 1234]),
        (["1.234.567", "1.234"], [1234567, 1234]),
        (["1,234,567", "1,234"], [1234567, 1234]),
        (["0,123", "1,234"], [0.123, 1.234]),
        (["1234.567", "1.234"], [1234.567, 1.234]),
        (["1 234,567", "1\u00a0234"], [1234.567, 1234]),
        (["1'234.5", "1’234"], [1234.5, 1234]),
        (["12,34,567.5", "1"], [1234567.5, 1]),
        (["1,5E+03", "−2"], [1500, -2]),
        ([" +1.5 ", ".5"], [1.5, 0.5]),
    ],
)
def test_the_column_proves_its_decimal_mark(parsed, cells, numbers):
    assert list(parsed(column(*cells))["x"].values()) == numbers


@pytest.mark.parametrize(("mark", "other"), [".,", ",."])
def test_an_ambiguous_mark_needs_the_option(parsed, mark, other):
    text = column(f"1{mark}234", "987")
    with pytest.raises(InputError, match=r"data\.csv, row 2, column B.*`decimal`"):
        parsed(text)
    assert parsed(text, decimal=mark)["x"]["2001"] == 1.234
    assert parsed(text, decimal=other)["x"]["2001"] == 1234


def test_another_column_proves_the_mark_even_if_not_wanted(parsed):
    assert parsed("year;x;y\n2001;1.234;0,5\n2002;2.345;1\n", series="x")["x"]["2001"] == 1234


def test_commas_between_cells_imply_a_decimal_point(parsed):
    assert parsed("year,x\n2001,1.234\n2002,2.345\n")["x"]["2001"] == 1.234


def test_two_decimal_marks_in_one_column(parsed):
    with pytest.raises(InputError, match=r"row 4.*'3\.5'.*decimal mark ','"):
        parsed(column("1,5", "2,5", "3.5"))


@pytest.mark.parametrize("gap", ["", " ", ".", "..", ":", "-", "NA", "n/a", "NaN", "#N/A", "null"])
def test_marks_for_a_gap(parsed, gap):
    assert parsed(column(1, 2, gap, 4)) == {"x": {"2001": 1, "2002": 2, "2004": 4}}
    assert parsed(wide(gap), frequency="Y")["x1"] == {"2001": 1.5, "2003": 1.5}


@pytest.mark.parametrize(
    "text", ["abc", "1.2.3", "1-2", "--1", "1_000", "12 bn", "1 2", "1e", "inf", "1e999", "1.5²"]
)
def test_text_in_a_number_column_is_refused_with_its_row(parsed, text):
    with pytest.raises(InputError, match=r"data\.csv, row 3, column B: .* in 'x'"):
        parsed(column(1.5, text, 2.5))
    with pytest.raises(InputError, match=r"data\.csv, row 3, column C: .* in 'x1'"):
        parsed(wide(text))


def test_junk_in_an_unwanted_series_does_not_block(parsed):
    assert list(parsed(wide("abc"), series=["x2", "x0"])) == ["x2", "x0"]


@pytest.mark.parametrize(("cell", "number"), [("2.5%", 2.5), ("$1,200.5", 1200.5), ("(2.5)", -2.5)])
def test_signs_around_a_number_are_announced(parsed, cell, number):
    with pytest.warns(DataWarning, match=f"row 2.*is read as {number}"):
        assert parsed(column(cell, 1))["x"]["2001"] == number


def test_own_marks_for_a_gap(parsed):
    with pytest.warns(DataWarning, match="'-999'.*`missing`"):
        parsed(column(1, -999, 3))
    found = parsed(column(1, 2, "-999.0", "x", 5), missing=[-999, "x"])
    assert found == {"x": {"2001": 1, "2002": 2, "2005": 5}}


@given(st.lists(st.tuples(st.integers(-(10**14), 10**14), st.integers(0, 13)), min_size=1))
def test_the_fast_way_equals_float(parts):
    cells = [f"{Decimal(digits).scaleb(-places):f}" if digits else "" for digits, places in parts]
    numbers = np.zeros((1, len(cells) + 1))
    assert fill_numbers(numbers, [0], [",".join([*cells, "1"])])
    np.testing.assert_array_equal(numbers[0, :-1], [float(cell or "nan") for cell in cells])


@given(st.lists(st.text("019.-+e ", max_size=4), min_size=1, max_size=3))
def test_the_fast_way_takes_only_what_float_takes(cells):
    numbers = np.zeros((1, len(cells)))
    if fill_numbers(numbers, [0], [",".join(cells)]):
        np.testing.assert_array_equal(numbers[0], [float(cell or "nan") for cell in cells])


def test_a_number_split_by_its_comma_is_refused(parsed):
    for text in ("year,x\n2001,999\n2002,1,234\n", wide("1,234")):
        with pytest.raises(InputError, match=r"row 3.*has no name.*comma"):
            parsed(text, series=text[5:7].strip())


@pytest.mark.parametrize("gap", ["#N/A N/A", "#N/A Field Not Applicable", ".....", "***", "N/E"])
def test_vendors_marks_for_a_gap(parsed, gap):
    assert parsed(column(1, 2, gap, 4)) == {"x": {"2001": 1, "2002": 2, "2004": 4}}


@pytest.mark.parametrize("cell", ["2.5(P)", "2.5 r", "2.5*"])
def test_a_provisional_value_is_announced(parsed, cell):
    with pytest.warns(DataWarning, match="row 2.*is read as 2.5"):
        assert parsed(column(cell, 1))["x"]["2001"] == 2.5


def test_a_dash_among_changes_may_be_zero(parsed):
    text = column(0.3, -0.1, "-", 0.2, 0.4)
    with pytest.warns(DataWarning, match="row 4.*is read as a gap.*`dash`"):
        assert "2003" not in parsed(text)["x"]
    assert parsed(text, dash="gap") == parsed(text, missing="-")
    assert parsed(text, dash="zero")["x"]["2003"] == 0


@pytest.mark.parametrize("note", ["__________", "- = nil", "– Absolute zero"])
def test_a_dash_that_the_publisher_defines_as_zero(parsed, note):
    text = column("-", "-", "-", 3, "-", 2, "...") + note
    with pytest.warns(DataWarning, match="row 6.*is read as zero"):
        assert parsed(text) == {"x": {"2004": 3, "2005": 0, "2006": 2}}
    assert parsed(text, dash="gap", frequency="Y") == {"x": {"2004": 3, "2006": 2}}
