"""What runs again is decided by contents, whatever the files' dates."""

import os
import re
import shutil
import time
from contextlib import contextmanager
from threading import Event, Thread

import pytest

from mfpipe.files import checksum, read_json, write_json
from tests.samples import economy
from tests.studies.runtime.conftest import STUDY
from tests.workflow import contents_of, jobs_in, pending, run, write_config, write_csv

pytestmark = pytest.mark.slow


def test_a_copied_folder_recomputes_nothing_though_its_results_seem_older(folder):
    for age, file in enumerate(["x.csv", "results/mine/data.nc", "results/mine/fit.nc"]):
        os.utime(folder / file, (time.time() + 1000 - age,) * 2)
    assert pending(folder) == set()


def test_a_backup_of_a_study_among_the_results_is_ignored(folder):
    backup = shutil.copytree(folder / "results/mine", folder / "results/mine copy")
    for receipt in backup.glob(".receipts/*"):
        write_json(receipt, read_json(receipt) | {"settings": "of long ago"})
    assert pending(folder) == set()


def test_a_copied_folder_notices_changed_settings(folder):
    write_config(folder, studies={"mine": STUDY | {"horizon": 2}})
    jobs = pending(folder)
    assert {"mine: estimating the months", "typesetting the paper"} < jobs
    assert not any("fitting" in job or "preparing" in job for job in jobs)


def test_files_dated_in_the_future_work_on_their_new_contents(folder):
    before = checksum(folder / "results/mine/latest/estimate.csv")
    write_csv(economy(seed=1)[0], folder / "x.csv")
    for file in folder.rglob("*"):
        os.utime(file, (time.time() + 3 * 3600,) * 2)
    run(folder)
    assert checksum(folder / "results/mine/latest/estimate.csv") != before
    assert pending(folder) == set()


def test_an_edited_result_is_made_again_and_the_edit_and_a_users_figure_survive(folder):
    results = folder / "results"
    before, table = contents_of(results), results / "mine/tables/nowcast.csv"
    edited = table.read_bytes().replace(b"Q", b"T")
    table.write_bytes(edited)
    (results / "mine/figures/my own.png").write_text("mine")
    output = run(folder)
    assert contents_of(results).items() > before.items()
    rescued = re.search(r"nowcast.csv was changed by hand.* is now (.*)\.$", output, re.MULTILINE)
    assert (folder / rescued[1]).read_bytes() == edited
    assert (results / "mine/figures/my own.png").read_text() == "mine"
    assert "mine/figures/my own.png" not in read_json(results / "manifest.json")["outputs"]


def test_an_input_that_changes_during_a_run_fails_it(folder):
    write_config(folder, studies={"mine": STUDY | {"horizon": 1}})
    with changing(folder / "x.csv", when=folder / "results/mine/OUT-OF-DATE.txt"):
        output = run(folder, succeeds=False)
    assert "x.csv was changed during the run" in output.splitlines()[-1]
    assert not (folder / "results/manifest.json").exists()


@contextmanager
def changing(file, when):
    def wait_and_change():
        while not (when.exists() or is_over.wait(0.005)):
            pass
        file.write_bytes(file.read_bytes() + b"2010-01,,1,1\n")

    is_over, thread = Event(), Thread(target=wait_and_change)
    thread.start()
    try:
        yield
    finally:
        is_over.set()
        thread.join()


def test_forcing_a_rule_also_runs_what_follows_it(folder):
    jobs = jobs_in(run(folder, "--dry-run", "--forcerun", "select_fit"))
    assert {"mine: estimating the months", "writing the index and the manifest"} < jobs
    assert "mine: preparing the data" not in jobs


def test_a_folder_named_default_does_not_hide_the_workflows_profile(folder):
    (folder / "default").mkdir()
    assert "Nothing to be done" in run(folder)


def test_snakemakes_directory_option_moves_the_workers_too(folder, tmp_path):
    (table := folder / "results/mine/nowcasts.csv").unlink()
    run(tmp_path, "--configfile", str(folder / "config.yaml"), "--directory", str(folder))
    assert table.exists() and not (tmp_path / "results").exists()
