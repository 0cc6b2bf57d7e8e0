"""A folder of results from the release opens, and takes one more vintage."""

import json
import shutil

import pytest
import xarray as xr

import mfpipe
from tests.release.interface import HERE, VINTAGES, outputs, run_study
from tests.samples import economy
from tests.workflow import read_table

pytestmark = pytest.mark.slow
RELEASED = HERE / "results"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    shutil.copytree(RELEASED, folder / "results")
    run_study(folder, VINTAGES)
    return folder / "results"


def test_each_output_file_keeps_its_columns(results):
    current = outputs(results)
    for file, released in json.loads((HERE / "outputs.json").read_bytes()).items():
        assert set(released) <= set(current[file]), file
        if file.endswith(".csv"):  # a program may take columns by their position
            assert current[file][: len(released)] == released, file


def test_the_earlier_vintages_keep_their_values(results):
    files = [*RELEASED.rglob("estimate.nc"), *RELEASED.rglob("nowcast.nc")]
    assert len(files) == 4
    for file in files:
        current = mfpipe.load(results / file.relative_to(RELEASED))
        xr.testing.assert_allclose(current, mfpipe.load(file), rtol=1e-4, atol=1e-4)


def test_the_new_vintage_has_its_news(results):
    news = read_table(results / "mine/vintages/2006-03/news.csv")
    assert set(news["series"][news["kind"] == "release"]) == {"x1", "x2"}


def test_the_folder_opens_in_the_library_and_takes_the_vintage_there(results):
    data = economy(months=75)[0].isel(time=slice(VINTAGES["2006-03"]))
    later = mfpipe.Result.load(RELEASED / "mine").update(data, "2006-03")
    expected = mfpipe.load(results / "mine/vintages/2006-03/nowcast.nc")
    xr.testing.assert_allclose(later.nowcast, expected, rtol=1e-4, atol=1e-4)
