import csv
import re

import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import mfpipe
from mfpipe.files import atomic, safe_name
from mfpipe.storage import load_batch, load_table, save_batch, save_table
from mfpipe.studies.steps.fit_model import rebuild
from tests.workflow import ROOT

FORMAT_1 = ROOT / "tests/format_1"


def test_a_newer_format_is_refused(tmp_path):
    xr.Dataset(attrs={"format_version": 99}).to_netcdf(tmp_path / "fit.nc")
    with pytest.raises(mfpipe.InputError, match=r"format version 99.*Upgrade"):
        mfpipe.load(tmp_path / "fit.nc")


def test_a_batch_keeps_fits_of_different_sizes(tmp_path):
    save_batch(
        {f"fit{n}": xr.Dataset({"phi": ("lag", [1.0] * n)}) for n in (1, 3)}, tmp_path / "x.nc"
    )
    assert [fit.sizes["lag"] for fit in load_batch(tmp_path / "x.nc")] == [1, 3]


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (tmp_path / "result").write_text("old")
    with pytest.raises(OSError), atomic(tmp_path / "result") as scratch:
        scratch.write_text("half")
        raise OSError("disk full")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_any_text_makes_a_distinct_file_name():
    names = [safe_name(text) for text in ("a/b", "a_b", "a b", "..", "国内", "总值")]
    assert len(set(names)) == 6
    assert not any("/" in name or name.startswith(".") for name in names)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mfpipe.FitWarning")
@pytest.mark.parametrize("file", sorted(FORMAT_1.glob("*_fit.nc")), ids=lambda file: file.stem)
def test_a_fit_of_the_first_format_opens_and_gives_the_nowcast_that_it_gave(file):
    kind, fit = file.stem.removesuffix("_fit"), mfpipe.load(file)
    model = rebuild(kind, mfpipe.load(FORMAT_1 / "data.nc"), fit)
    xr.testing.assert_allclose(model.nowcast(fit), mfpipe.load(FORMAT_1 / f"{kind}_nowcast.nc"))
    assert model.estimate(fit)["level"].notnull().any()


@given(st.lists(st.text("'=+-@ a1.", max_size=4), min_size=1, max_size=5))
def test_no_name_in_a_csv_file_is_a_formula_and_each_reads_back(tmp_path_factory, names):
    path = tmp_path_factory.getbasetemp() / "names.csv"
    save_table(pd.DataFrame({"series": names, "=x": -1.5}), path)
    header, *rows = csv.reader(path.read_text().splitlines())
    assert header == ["series", "'=x"] and {row[1] for row in rows} == {"-1.5"}
    assert not [row for row in rows if re.match(r" *[=+@-]", row[0]) and not is_negative(row[0])]
    assert load_table(path, ["series"])["series"].tolist() == names


def is_negative(text):
    return re.fullmatch(r"-[\d.]+", text)
