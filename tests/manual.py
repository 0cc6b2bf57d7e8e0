"""The manual's examples, and what is needed to run them."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from tests.samples import economy
from tests.workflow import ROOT, write_csv

PAGES = {file.stem: file for file in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}
ITALIAN = ["GDP_IT", "IPMN_IT", "TRNING_IT", "TRNCOG_IT", "UNETOT_IT", "ESENTIX_IT"]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[page].read_text("utf-8"), re.DOTALL)


def write_files():
    """Those that the manual supposes its reader to have. Returns GDP's true months."""
    data, truth = economy(months=96, indicators=5)
    parts = {"gdp": [0], "indicators": [1, 2]}
    for name, places in parts.items():
        own = data.isel(series=places).dropna("time", how="all")
        own["value"].to_pandas().to_excel(f"{name}.xlsx")
        for ending in ("", "-2026-01", "-2026-02", "-2026-03"):
            write_csv(own, f"{name}{ending}.csv")
    italy = data.assign_coords(series=ITALIAN)
    write_csv(italy.isel(series=[0]).dropna("time"), "it_quarterly.csv")
    write_csv(italy.isel(series=slice(1, None)), "it_monthly.csv")
    Path("copies").mkdir()
    Path("copies/DGS10.csv").write_text(
        "observation_date,DGS10\n2020-01-06,1.8\n2020-01-07,1.9\n2020-01-08,2.0\n"
    )
    shutil.copytree(ROOT / "examples", "examples")
    return truth


def shell(script, commands=Path(sys.executable).parent):
    path = f"{commands}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-ec", script], env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr
