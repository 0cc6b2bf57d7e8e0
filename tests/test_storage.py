import csv
import re
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import mfpipe
from mfpipe import files, storage
from mfpipe.files import atomic, atomic_folder, safe_name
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


def test_a_path_that_is_not_ascii_gets_the_same_bytes_in_the_same_order(tmp_path, monkeypatch):
    fit = xr.Dataset({"z": ("lag", [1.0]), "a": ("lag", [2.0])}, attrs={"name": "Müller"})
    batch = {"later": fit, "earlier": -fit}
    save_batch(batch, tmp_path / "plain.nc")
    real, before = storage.netCDF4.Dataset, Path.cwd()

    def as_on_windows(path, *arguments, **named):
        assert str(path).isascii()
        return real(path, *arguments, **named)

    monkeypatch.setattr(storage, "ASCII_PATHS_ONLY", True)
    monkeypatch.setattr(storage, "netCDF4", type("netCDF4", (), {"Dataset": as_on_windows}))
    save_batch(batch, path := tmp_path / "Müller 東京" / "Schätzung.nc")
    assert path.read_bytes() == (tmp_path / "plain.nc").read_bytes() and Path.cwd() == before
    first, second = load_batch(path)
    assert list(first) == ["z", "a"] and (first["z"].item(), second["z"].item()) == (1, -1)
    first.close()


@pytest.mark.parametrize(
    ("content", "message"),
    [(None, "cannot be opened"), (b"", "damaged"), (b"a,b\n", "not a netCDF"), (900, "damaged")],
)
def test_a_file_that_does_not_open_says_why(tmp_path, content, message):
    if isinstance(content, int):
        content = (FORMAT_1 / "data.nc").read_bytes()[:content]
    if content is not None:
        (tmp_path / "fit.nc").write_bytes(content)
    with pytest.raises(mfpipe.InputError, match=message) as caught:
        mfpipe.load(tmp_path / "fit.nc")
    assert "delete" not in str(caught.value)


@pytest.mark.parametrize(("refusals", "left"), [(2, "new"), (3, "old")])
def test_a_folder_that_is_held_open_is_waited_for_or_left_as_it_was(
    tmp_path, monkeypatch, refusals, left
):
    files.write_text(tmp_path / "tables/old", "")
    replace, refused = Path.replace, []

    def scanned(source, target):
        if (source / "new").exists() and len(refused) < refusals:
            refused.append(source)
            raise PermissionError
        return replace(source, target)

    monkeypatch.setattr(files, "PAUSES", (0, 0))
    monkeypatch.setattr(Path, "replace", scanned)
    with suppress(PermissionError), atomic_folder(tmp_path / "tables") as folder:
        (folder / "new").touch()
    assert [path.name for path in tmp_path.rglob("*")] == ["tables", left]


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


@pytest.mark.parametrize("file", sorted(FORMAT_1.glob("*.nc")), ids=lambda file: file.stem)
def test_a_file_loads_as_xarray_would_load_it(file):
    ours, theirs = mfpipe.load(file), xr.load_dataset(file)
    xr.testing.assert_identical(ours, theirs)
    assert list(ours.sizes) == list(theirs.sizes) and list(ours) == list(theirs)
    assert all(ours[name].dtype == theirs[name].dtype for name in theirs.variables)


def test_a_file_that_is_loaded_again_shows_its_own_changes_and_no_others(tmp_path):
    mfpipe.save(fit := xr.Dataset({"phi": ("lag", [1.0])}, attrs={"label": "a"}), tmp_path / "x.nc")
    first = mfpipe.load(tmp_path / "x.nc")
    first["phi"][0], first.attrs["label"] = 2.0, "b"
    assert (again := mfpipe.load(tmp_path / "x.nc")).equals(fit) and again.attrs["label"] == "a"
    mfpipe.save(first, tmp_path / "x.nc")
    assert mfpipe.load(tmp_path / "x.nc")["phi"] == 2
