"""Running the real workflow from a test."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import pandas as pd
import yaml

from mfpipe.files import checksum
from tests.warm import cold_command, mfpipe_command

ROOT = Path(__file__).parents[1]


def write_config(folder, **config):
    (folder / "config.yaml").write_text(yaml.safe_dump(config, sort_keys=False), encoding="utf-8")


def write_csv(data, path):
    data["value"].to_pandas().to_csv(path, date_format="%Y-%m")


def run(folder, *options, succeeds=True, source=None):
    """`mfpipe run`, perhaps from a copy of the `source`. Returns all that it printed.

    The tests keep every core busy already, so a run gets one unless it asks for more.
    """
    options += () if {"--cores", "--slurm"} & set(options) else ("--cores", "1")
    if source:
        code, said = cold_command(["run", *options], folder, PYTHONPATH=str(source))
    else:
        code, said = mfpipe_command(["run", *options], folder)
    assert (code == 0) == succeeds, said
    assert "Traceback" not in said, said
    return said


def kill_when(folder, pattern, *options, interrupt=False):
    """Start a run, and end it as soon as such a file exists. Returns its exit code and output.

    It ends as in a power cut, with every process at once, or else as by Ctrl-C.
    """
    command = [sys.executable, "-m", "mfpipe", "run", *options]
    # Tests that were started in the background would pass on that Ctrl-C is ignored.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    process = subprocess.Popen(
        command, cwd=folder, stderr=subprocess.PIPE, process_group=0, preexec_fn=heed
    )
    while not any(folder.glob(pattern)):
        assert process.poll() is None, f"the run ended before there was {pattern}"
        time.sleep(0.002)
    os.killpg(process.pid, signal.SIGINT if interrupt else signal.SIGKILL)
    output = process.communicate()[1].decode()
    return process.returncode, output


def contents_of(folder):
    """The checksum of each file, apart from the logs."""
    names = (file.relative_to(folder) for file in folder.rglob("*") if file.is_file())
    return {
        name.as_posix(): checksum(folder / name)
        for name in names
        if not {"logs", ".logs", ".lock"} & set(name.parts)
    }


def copy_source(folder):
    """A copy of mfpipe whose code a test may change. Pass its `src` to `run`."""
    for name in ("src", "workflow", "envs", "profiles"):
        shutil.copytree(ROOT / name, folder / name)
    for name in ("Snakefile", "config.yaml"):
        shutil.copy2(ROOT / name, folder)
    return folder / "src"


def jobs_in(output):
    """The messages of a run's jobs."""
    return set(re.findall(r"^ *Job \d+: (.+)$", output, re.MULTILINE))


def pending(folder, **arguments):
    """What a run would do."""
    return jobs_in(run(folder, "--dry-run", **arguments))


def read_table(path):
    return pd.read_csv(path, dtype={"vintage": str}, keep_default_na=False, na_values=[""])
