"""Running the real workflow from a test."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import yaml

ROOT = Path(__file__).parents[1]


def write_config(folder, **config):
    (folder / "config.yaml").write_text(yaml.safe_dump(config, sort_keys=False), encoding="utf-8")


def write_csv(data, path):
    data["value"].to_pandas().to_csv(path, date_format="%Y-%m")


def run(folder, *options, succeeds=True, source=None):
    """`mfpipe run`, perhaps from a copy of the `source`. Returns all that it printed."""
    environment = {**os.environ, **({"PYTHONPATH": str(source)} if source else {})}
    done = subprocess.run(
        [sys.executable, "-m", "mfpipe", "run", *options],
        cwd=folder,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )
    assert (done.returncode == 0) == succeeds, done.stdout
    assert "Traceback" not in done.stdout, done.stdout
    return done.stdout


def jobs_in(output):
    """The messages of a run's jobs."""
    return set(re.findall(r"^ *Job \d+: (.+)$", output, re.MULTILINE))


def pending(folder, **arguments):
    """What a run would do."""
    return jobs_in(run(folder, "--dry-run", **arguments))


def read_table(path):
    return pd.read_csv(path, dtype={"vintage": str}, keep_default_na=False, na_values=[""])
