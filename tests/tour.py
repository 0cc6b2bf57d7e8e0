"""A user's first steps, on whichever system and Python run this: python tests/tour.py

It runs `init`, a study with a mirrored download, an update and the paper, in a folder with a space
and an umlaut. It needs only the installed package.
"""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
import time
from contextlib import chdir, contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

import mfpipe

STUDY = Path("results/monthly_gdp")
LATEST, HISTORY = STUDY / "latest/estimate.csv", Path("history/monthly_gdp/nowcasts.csv")


def start(*arguments):
    print("mfpipe", *arguments, flush=True)
    command = [sys.executable, "-m", "mfpipe", *arguments]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def finish(process, code=0):
    said = process.communicate()[0]
    logs = (file.read_text("utf-8") for file in Path().glob("results/**/*.log"))
    assert process.returncode == code and "Traceback" not in said, "".join([said, *logs])
    assert "\\u" not in said.replace(str(Path.cwd()), ""), said  # a sign that the pipe lacks
    return said


def first_run(model):
    """Take one of the example's series from a mirror, and hold back the last month."""
    finish(start("init", "--demo"))
    indicators = pd.read_csv("indicators.csv", index_col="date")
    Path("Kopien für alle").mkdir()
    jobs = indicators.pop("JOBS").rename("PAYEMS").rename(lambda month: f"{month}-01")
    jobs.to_csv("Kopien für alle/PAYEMS.csv", index_label="observation_date")
    indicators[:-1].to_csv("indicators.csv")
    config = yaml.safe_load(Path("config.yaml").read_bytes())
    config["downloads"] = {"mirror": "Kopien für alle"}
    study = config["studies"]["monthly_gdp"]
    study["data"].append({"publisher": "fred", "id": "PAYEMS", "name": "JOBS"})
    if model:
        study["model"] = model
        del study["transform"]
    Path("config.yaml").write_text(yaml.safe_dump(config), encoding="utf-8")

    finish(start("run"))
    assert any(Path("downloads/fred/PAYEMS").glob("*.csv"))
    check_results(runs=1)
    return indicators


def check_results(runs):
    published = pd.read_csv("gdp.csv")["GDP"]
    months = pd.read_csv(LATEST).query("series == 'GDP'")["level"].to_numpy()
    means = months[: 3 * len(published)].reshape(-1, 3).mean(axis=1)
    np.testing.assert_allclose(means, published, rtol=1e-6)
    assert "JOBS" in mfpipe.load(STUDY.absolute() / "data.nc")["series"]
    assert Path("results/paper.pdf").read_bytes().startswith(b"%PDF")
    assert pd.read_csv(HISTORY)["run"].max() == runs


@contextmanager
def open_in_excel(path):
    """Others may read the file, but not change, rename or delete it."""
    import _winapi

    access, others_read = _winapi.GENERIC_READ | _winapi.GENERIC_WRITE, 1
    handle = _winapi.CreateFile(str(path), access, others_read, 0, _winapi.OPEN_EXISTING, 0, 0)
    try:
        yield
    finally:
        _winapi.CloseHandle(handle)


def results():
    files = [*STUDY.glob("*.nc"), *STUDY.rglob("*.csv"), Path("results/paper.pdf"), HISTORY]
    return {file: file.read_bytes() for file in files}


def open_files_are_named_and_nothing_is_lost():
    before = results()
    with open_in_excel(LATEST):
        said = finish(start("run"), code=1)
    assert f"{LATEST} is open in another program" in said and results() == before, said

    for file in (LATEST, min(STUDY.glob("tables/*.csv"))):  # these are opened in mid-run
        (mark := STUDY / "OUT-OF-DATE.txt").unlink(missing_ok=True)
        process = start("run")
        while process.poll() is None and not mark.exists():
            time.sleep(0.01)
        with open_in_excel(file):
            said = finish(process, code=1)
        assert f"{file} is open in another program" in said, said
        assert results() == before, set(results()) ^ set(before)


def tour(model):
    indicators = first_run(model)
    indicators.to_csv("indicators.csv")
    if os.name == "nt":
        open_files_are_named_and_nothing_is_lost()
    finish(start("run"))
    check_results(runs=2)
    assert "PRODUCTION" in set(pd.read_csv(STUDY / "latest/news.csv")["series"])
    said = finish(start("run", "--verbose"))
    assert "Nothing to be done" in said, said


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", help="in place of the one that `init` chooses")
    model = parser.parse_args().model
    with tempfile.TemporaryDirectory(prefix="Büro Müller ") as folder, chdir(folder):
        tour(model)
    print(f"All is well with Python {platform.python_version()} on {platform.system()}.")
