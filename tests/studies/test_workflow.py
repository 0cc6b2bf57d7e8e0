"""One small study through the real workflow, and what each change to it reruns."""

import html
import json
import os

import numpy as np
import pytest

import mfpipe
from mfpipe.files import checksum
from tests.samples import economy
from tests.workflow import copy_source, pending, read_table, run, write_config, write_csv

pytestmark = pytest.mark.slow

NAMES = ["PIB réel <b>", "$x_1$ & 100%", "=1+1", "a/b"]
STUDY = {
    "model": "var",
    "data": ["my data.csv"],
    "target": NAMES[0],
    "orders": {"order": [1, 2]},
    "starts": 3,
    "horizon": 2,
    "replicates": "mariano-murasawa-var",
    "figures": {"dpi": 40, "formats": ["png"], "compare": [{"order": 1}]},
}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a folder with spaces")
    write_csv(
        economy(months=150, indicators=3)[0].assign_coords(series=NAMES), folder / "my data.csv"
    )
    write_config(folder, studies={"mine": STUDY})
    return folder, run(folder, "--cores")


@pytest.fixture
def folder(finished):
    yield finished[0]
    write_config(finished[0], studies={"mine": STUDY})


def test_the_results_equal_the_librarys(folder):
    results = folder / "results/mine"
    selection, fit = mfpipe.load(results / "selection.nc"), mfpipe.load(results / "fit.nc")
    order = int(selection["bic"].idxmax())
    model = mfpipe.MFVAR(mfpipe.read(folder / "my data.csv"), NAMES[0], order, starts=3)
    expected = model.fit()
    np.testing.assert_allclose(fit["phi"], expected["phi"])
    np.testing.assert_allclose(selection["lr"][0], 2 * selection["loglik"].diff("order"))
    table = read_table(results / "estimate.csv")
    assert list(table)[:3] == ["date", "series", "level"]
    np.testing.assert_allclose(table["level"], model.estimate(expected, 2)["level"][:, 0])
    np.testing.assert_allclose(
        read_table(results / "nowcasts.csv")["growth"], model.nowcast(expected)["growth"]
    )


def test_it_ends_by_saying_where_the_results_are(finished):
    folder, output = finished
    assert f"The results are in {folder / 'results'}" in output.splitlines()[-2]


def test_every_netcdf_file_has_its_provenance(folder):
    files = sorted(folder.glob("results/mine/**/*.nc"))
    assert len(files) == 7
    for result in map(mfpipe.load, files):
        assert result.attrs["format_version"] == 1
        assert result.attrs["mfpipe_version"] == mfpipe.__version__
        assert json.loads(result.attrs["settings"]) and json.loads(result.attrs["inputs"])
        assert all(v.attrs["units"] for v in result.values() if v.dtype.kind in "fi")
    inputs = json.loads(mfpipe.load(folder / "results/mine/data.nc").attrs["inputs"])
    assert inputs == [{"file": "my data.csv", "sha256": checksum(folder / "my data.csv")}]


def test_odd_names_stay_text_everywhere(folder):
    results = folder / "results/mine"
    page = (results / "report.html").read_text(encoding="utf-8")
    assert "<b>" not in page and all(html.escape(name) in page for name in NAMES)
    assert read_table(results / "tables/series.csv")["Series"].tolist() == [
        "'=1+1" if name == "=1+1" else name for name in NAMES
    ]
    assert mfpipe.load(results / "fit.nc")["series"].values.tolist() == NAMES
    assert r"\$x\_1\$ \& 100\%" in (results / "tables/table2.tex").read_text(encoding="utf-8")
    assert (results / "figures/figure2.png").stat().st_size > 1000


def test_snakemakes_own_report_holds_the_figures_tables_and_paper(folder):
    run(folder, "--report", "all.html")
    page = (folder / "all.html").read_text(encoding="utf-8")
    assert all(name in page for name in ("figure2.png", "table2.csv", "paper.pdf", "estimate.xlsx"))


def test_a_second_run_does_nothing(folder):
    output = run(folder)
    assert "Nothing to be done" in output and "The results are in" in output


def test_adding_an_order_fits_only_that_one(folder):
    write_config(folder, studies={"mine": STUDY | {"orders": {"order": [1, 2, 3]}}})
    assert {job for job in pending(folder) if "fitting" in job or "preparing" in job} == {
        "mine: fitting order-3"
    }


def test_a_figures_setting_refits_nothing(folder):
    write_config(folder, studies={"mine": STUDY | {"figures": {"dpi": 50}}})
    assert pending(folder) == {
        "mine: drawing the figures and tables",
        "mine: writing the report",
        "typesetting the paper",
        "writing the index and the manifest",
    }


def test_the_models_code_refits_it_and_another_models_does_not(folder, tmp_path):
    copy_source(tmp_path)
    for model, refits in (("bvar/prior.py", False), ("var/starts.py", True)):
        with (tmp_path / "src/mfpipe/models" / model).open("a") as code:
            code.write("CHANGED = True\n")
        assert ("mine: fitting order-1" in pending(folder, source=tmp_path / "src")) == refits


def test_an_unknown_key_stops_before_any_job(tmp_path):
    write_config(tmp_path, studies={"mine": {"model": "var", "data": "x.csv", "ordr": 2}})
    assert "Did you mean 'order'?" in run(tmp_path, succeeds=False)
    assert not (tmp_path / "results").exists()


def test_an_unknown_series_ends_the_run_with_its_message(tmp_path):
    write_config(tmp_path, studies={"us_gdp": {"series": ["GDPC1", "PAYEM"]}})
    assert "Did you mean 'PAYEMS'?" in run(tmp_path, succeeds=False).splitlines()[-1]


def test_too_large_an_order_is_refused_before_the_smaller_ones_are_fitted(tmp_path):
    write_csv(economy()[0], tmp_path / "x.csv")
    write_config(tmp_path, studies={"mine": {"model": "var", "data": "x.csv", "order": 20}})
    assert "VAR(20) on 3 series has 64 parameters" in run(tmp_path, succeeds=False).splitlines()[-1]
    assert not any(tmp_path.glob("results/mine/fits/*.nc"))


def test_a_replaced_file_reruns_even_if_it_is_older(folder):
    file = folder / "my data.csv"
    content, facts = file.read_bytes(), file.stat()
    try:
        file.write_bytes(content + b"2012-07,,1,1,1\n")
        os.utime(file, ns=(facts.st_atime_ns, facts.st_mtime_ns))
        assert "mine: preparing the data" in pending(folder)
    finally:
        file.write_bytes(content)
        os.utime(file, ns=(facts.st_atime_ns, facts.st_mtime_ns))
