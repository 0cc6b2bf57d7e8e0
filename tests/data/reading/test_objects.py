import doctest

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import mfpipe
from mfpipe import InputError
from mfpipe.data.reading import sources
from mfpipe.data.reading.options import ReadOptions

MONTHS = pd.period_range("2020-01", periods=3, freq="M")
FRAME = pd.DataFrame({"a": [1.5, 2.5, np.nan], "b": [4, 5, 6]}, MONTHS.to_timestamp())
VALUES = {"a": {"2020-01": 1.5, "2020-02": 2.5}, "b": {"2020-01": 4, "2020-02": 5, "2020-03": 6}}
WITH_COLUMN = FRAME.reset_index(names="when")
LONG = WITH_COLUMN.melt("when")
ARRAY = xr.DataArray(FRAME, dims=("time", "series"))

OBJECTS = {
    "DatetimeIndex": FRAME,
    "PeriodIndex": FRAME.to_period("M"),
    "time zone": FRAME.tz_localize("Europe/Rome"),
    "nullable": FRAME.convert_dtypes(),
    "text": FRAME.astype(str),
    "date column": WITH_COLUMN,
    "across": FRAME.T,
    "long": LONG,
    "long, shuffled": LONG.sample(frac=1, random_state=0),
    "MultiIndex": LONG.set_index(["variable", "when"])["value"],
    "DataArray": ARRAY,
    "Dataset": ARRAY.to_dataset("series"),
}


@pytest.mark.parametrize("data", OBJECTS.values(), ids=OBJECTS)
def test_pandas_and_xarray(values, data):
    assert values(data) == VALUES


def test_series_and_files_together(values, saved):
    gdp = pd.Series([1, 2], pd.period_range("2020Q1", periods=2, freq="Q"), name="GDP")
    years = pd.Series([7, 8], [2019, 2020], name="Y")
    found = values(gdp, years, saved(FRAME.to_csv()))
    assert found == {"GDP": {"2020Q1": 1, "2020Q2": 2}, "Y": {"2019": 7, "2020": 8}, **VALUES}


def test_fiscal_quarters_go_by_their_days(values):
    fiscal = pd.Series([1, 2], pd.period_range("2020Q1", periods=2, freq="Q-MAR"), name="x")
    assert values(fiscal) == {"x": {"2019Q2": 1, "2019Q3": 2}}


def test_columns_of_several_levels(values):
    assert list(values(pd.concat({"DE": FRAME, "FR": FRAME}, axis=1)))[1:3] == ["DE.b", "FR.a"]


def test_rows_count_as_in_iloc():
    with pytest.raises(InputError, match="the DataFrame, row 1, column C: 'x' in 'b'"):
        mfpipe.read(FRAME.assign(b=[1, "x", 3]))


@pytest.mark.parametrize(
    "data", [FRAME.reset_index(drop=True), pd.DataFrame(), xr.DataArray([1.0]), [FRAME], 3]
)
def test_objects_without_dates(data):
    with pytest.raises(InputError):
        mfpipe.read(data)


def test_own_data_come_back_from_netcdf(us, tmp_path):
    data = mfpipe.read(us)
    data.assign(transformed=data["value"] * 2).to_netcdf(tmp_path / "data.nc")
    xr.testing.assert_identical(mfpipe.read(tmp_path / "data.nc"), data)
    xr.testing.assert_identical(mfpipe.read(data["value"]), data)
    assert mfpipe.read(data.sel(series="INDPRO"))["series"].item() == "INDPRO"


def test_other_netcdf(values, tmp_path):
    ARRAY.to_dataset("series").to_netcdf(tmp_path / "other.nc", format="NETCDF3_CLASSIC")
    assert values(tmp_path / "other.nc") == VALUES


@st.composite
def frames(draw):
    frequency = draw(st.sampled_from("DMQY"))
    start, length = draw(st.integers(1900, 2020)), draw(st.integers(14, 20))
    names = draw(
        st.lists(st.from_regex(r"x[\w&/=<$%,;]{0,5}", fullmatch=True), min_size=1, unique_by=len)
    )
    names += [f"more {n}" for n in range(draw(st.sampled_from([0, 16])))]
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    numbers = rng.normal(size=(length, len(names))) * 10.0 ** draw(st.integers(-3, 20))
    numbers = numbers.round(draw(st.sampled_from([2, 5, 25])))
    numbers[rng.integers(length, size=len(names)), np.arange(len(names))] = np.nan
    index = pd.period_range(f"{start}-01-01", periods=length, freq=frequency, name="date")
    return pd.DataFrame(
        numbers, index, [name.encode("ascii", "replace").decode() for name in names]
    )


@pytest.mark.slow
@given(
    frame=frames(),
    layout=st.sampled_from(["wide", "newest first", "across", "long"]),
    marks=st.sampled_from([",.", ";,", "\t.", "\t,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    gap=st.sampled_from(["", "NA", "."]),
)
def test_round_trip(values, tmp_path_factory, frame, layout, marks, encoding, gap):
    table = {
        "wide": frame,
        "newest first": frame[::-1],
        "across": frame.T,
        "long": frame.melt(ignore_index=False),
    }[layout]
    path = tmp_path_factory.getbasetemp() / "round trip.csv"
    table.to_csv(path, sep=marks[0], decimal=marks[1], encoding=encoding, na_rep=gap)
    expected = {name: frame[name].dropna().rename(str).to_dict() for name in frame}
    assert values(path) == values(frame) == expected


def test_the_docstrings_describe_every_option_and_their_examples_run():
    assert all(f"    {name} : " in mfpipe.read.__doc__ for name in ReadOptions.model_fields)
    failed, tried = doctest.testmod(sources)
    assert tried and not failed
