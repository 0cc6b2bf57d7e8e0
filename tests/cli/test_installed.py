"""The package as a user gets it: a wheel, in a clean environment, away from the checkout."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd

from tests.samples import economy
from tests.workflow import ROOT


def call(*command, folder):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_init_and_run_from_a_wheel(tmp_path):
    environment, work = tmp_path / "environment", tmp_path / "my country"
    call(
        sys.executable,
        "-m",
        "pip",
        "wheel",
        "--no-deps",
        "--wheel-dir",
        tmp_path,
        ROOT,
        folder=tmp_path,
    )
    call(sys.executable, "-m", "venv", "--without-pip", environment, folder=tmp_path)
    (wheel,) = tmp_path.glob("*.whl")
    pip = (sys.executable, "-m", "pip", "--python", environment / "bin/python", "install")
    call(
        *pip, "--no-compile", "--constraint", ROOT / "envs/requirements.txt", wheel, folder=tmp_path
    )

    work.mkdir()
    data, truth = economy()
    table = data["value"].to_pandas()
    gdp = table["GDP"].dropna()
    gdp.set_axis(gdp.index.to_period("Q").astype(str)).to_excel(work / "gdp.xlsx")
    table[["x1", "x2"]].to_csv(work / "indicators.csv")
    command = environment / "bin/mfpipe"
    assert "us_gdp: estimating" in call(command, "run", "--dry-run", folder=work)
    assert "GDP" in call(command, "init", "gdp.xlsx", "indicators.csv", folder=work)
    assert "The results are in" in call(command, "run", folder=work)
    level = pd.read_csv(work / "results/monthly_gdp/estimate.csv")["level"]
    assert len(level) == 123
    np.testing.assert_allclose(level[:120], truth, rtol=0.02)
