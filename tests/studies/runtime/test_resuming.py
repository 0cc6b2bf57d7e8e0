"""However a run is divided or interrupted, it ends with the same results."""

import shutil
import subprocess
import sys

import pytest
import xarray as xr

from mfpipe.files import checksum, read_json
from mfpipe.studies.runtime import results_lock
from tests.samples import economy
from tests.workflow import contents_of, kill_when, run, write_config, write_csv

pytestmark = pytest.mark.slow

STUDY = {"data": "x.csv", "order": 2, "draws": 200, "warm_up": 50, "figures": {"dpi": 40}}
COMMAND = [sys.executable, "-m", "mfpipe", "run", "--cores", "2"]


def set_up(folder):
    write_csv(economy()[0], folder / "x.csv")
    write_config(folder, studies={"mine": STUDY})
    return folder


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    """From one core, undisturbed."""
    folder = set_up(tmp_path_factory.mktemp("reference"))
    run(folder, "--cores", "1")
    return folder / "results"


def test_a_run_killed_again_and_again_resumes_on_two_cores_to_the_same_bytes(tmp_path, reference):
    set_up(tmp_path)
    # Between a job's outputs; with its figures half drawn; with its last output just written.
    for pattern in ("mine/estimate.nc", "mine/.figures.*.part/*.png", "macros.tex"):
        kill_when(tmp_path, f"results/{pattern}", "--cores", "2")
        assert not (tmp_path / "results/manifest.json").exists()
        so_far, whole = contents_of(tmp_path / "results"), contents_of(reference)
        assert [name for name in so_far.keys() & whole if so_far[name] != whole[name]] == []
    run(tmp_path, "--cores", "2")
    assert contents_of(tmp_path / "results") == contents_of(reference)


def test_a_full_disk_is_named_and_the_run_resumes(tmp_path, reference):
    """The disk is a small one of our own, which only this test's processes can see."""
    for name in ("disk", "given"):
        (tmp_path / name).mkdir()
    set_up(tmp_path / "given")
    private = ["unshare", "--mount", "--map-root-user", "sh", "-ec"]
    mount = "mount -t tmpfs -o size=250k tmpfs disk"
    if not shutil.which("unshare") or subprocess.run([*private, mount], cwd=tmp_path).returncode:
        pytest.skip("needs the right to mount a file system in a private namespace")
    script = f"""{mount}; cp given/* disk; cd disk
        if "$@" > ../full.txt 2>&1; then exit 1; fi
        mount -o remount,size=50m .
        "$@"; cp -r results .."""
    subprocess.run([*private, script, "sh", *COMMAND], cwd=tmp_path, check=True)
    assert "The disk is full. Free some space" in (tmp_path / "full.txt").read_text()
    assert contents_of(tmp_path / "results") == contents_of(reference)


def test_the_manifest_lists_inputs_settings_seeds_and_versions(reference):
    manifest = read_json(reference / "manifest.json")
    study = manifest["studies"]["mine"]
    assert study["inputs"] == [{"file": "x.csv", "sha256": checksum(reference.parent / "x.csv")}]
    assert study["seeds"] == {"model": 0} and study["settings"]["figures"]["dpi"] == 40
    assert study["arguments"]["draws"] == 200 and study["arguments"]["chains"] == 2
    assert manifest["packages"]["xarray"] == xr.__version__
    assert {"paper.pdf", "mine/estimate.csv", "mine/figures/recent.png"} < set(manifest["outputs"])
    assert all(checksum(reference / name) == own for name, own in manifest["outputs"].items())


def test_results_of_a_newer_format_are_refused_and_kept(tmp_path):
    (set_up(tmp_path) / "results").mkdir()
    (tmp_path / "results/manifest.json").write_text('{"format_version": 2}')
    assert "has format version 2, but this mfpipe reads up to 1" in run(tmp_path, succeeds=False)
    assert [file.name for file in (tmp_path / "results").iterdir()] == ["manifest.json"]


def test_a_second_run_may_not_write_to_the_same_folder(tmp_path):
    held = results_lock.lock(set_up(tmp_path) / "results")
    assert "Another run is writing to results" in run(tmp_path, succeeds=False)
    assert held.is_locked and not (tmp_path / "results/mine").exists()
