"""Whole runs of the workflow, beside the first release on the same machine and the same packages.

Set WORKFLOW_RUNS to some of small, studies and regions, to measure only those.
"""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import yaml

import mfpipe
from benchmarks.table import print_header, print_line
from examples import regions

ROOT, RELEASE = Path(__file__).parents[1], "241bcce"
FIVE = ["GDPC1", "PAYEMS", "W875RX1", "INDPRO", "CMRMTSPLx"]
VINTAGES = ["2019-10", "2019-11"]
REPEATS = 5  # of the short runs, of which the median counts
STUDIES = ["us_gdp", "mm_var", "mm_factor", "us_components", "recovery", "jk_panel", "jk_panel_ar"]
STUDIES += ["ads_simulation", "us_daily", "proietti"]
# The release's recovery test had no Bridge and no Ensemble.
METHODS = ("Smooth interpolation", "Chow-Lin", "Fernández in logs", "VAR", "Factor", "Panel")
METHODS += ("Accounts", "Bayesian VAR")


class Time(NamedTuple):
    wall: float
    processor: float


class Version(NamedTuple):
    root: Path
    folder: Path  # for its runs and its compiled kernels

    def run(self, name: str, config: dict | None, *options: str, fails: bool = False) -> Time:
        (folder := self.folder / name).mkdir(parents=True, exist_ok=True)
        if config:
            (folder / "config.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
        places = {"PYTHONPATH": self.root / "src", "NUMBA_CACHE_DIR": self.folder / "kernels"}
        began, used = time.perf_counter(), _processor_time()
        done = subprocess.run(
            [sys.executable, "-m", "mfpipe", "run", "--cores", "2", *options],
            cwd=folder,
            env=os.environ | {key: str(path) for key, path in places.items()},
            capture_output=True,
        )
        if bool(done.returncode) != fails:
            sys.exit(done.stderr.decode()[-2000:])
        return Time(time.perf_counter() - began, _processor_time() - used)


def _processor_time() -> float:
    times = os.times()
    return times.children_user + times.children_system


def small_study(version: Version, name: str) -> tuple[Time, Time]:
    """The first run, and one more vintage."""
    (folder := version.folder / name).mkdir(parents=True)
    table = mfpipe.select(mfpipe.bundled(), FIVE)["value"].to_pandas()
    for vintage in VINTAGES:
        table[:vintage].to_csv(folder / f"{vintage}.csv", date_format="%Y-%m")
    study = {"data": "{vintage}.csv", "target": FIVE[0]}
    first, second = (
        version.run(name, {"studies": {"five": study | {"vintages": VINTAGES[:count]}}})
        for count in (1, 2)
    )
    return first, second


def ten_studies(version: Version) -> Time:
    shutil.rmtree(version.folder / "kernels", ignore_errors=True)
    changes = {"recovery": {"recovery": {"methods": list(METHODS)}}}
    return version.run("studies", {"run": STUDIES, "studies": changes})


def forty_regions(version: Version) -> Time:
    regions.write(version.folder / "regions")
    return version.run("regions", None, "--keep-going", fails=True)  # one region has bad data


def _rows(versions: list[Version], runs: list[str]) -> Iterator[tuple[str, list[Time]]]:
    if "studies" in runs:
        yield "The ten released offline studies, with compiling", list(map(ten_studies, versions))
    for version in versions:
        small_study(version, "compiling")
    if "small" in runs:
        times = [[small_study(v, f"small-{n}") for v in versions] for n in range(REPEATS)]
        for step, label in enumerate(["A five-series `bvar` study", "One more vintage for it"]):
            by_version = zip(*times, strict=True)
            yield label, [sorted(t[step] for t in each)[REPEATS // 2] for each in by_version]
    if "regions" in runs:
        yield "Forty regions", list(map(forty_regions, versions))


def report() -> None:
    runs = os.environ.get("WORKFLOW_RUNS", "small studies regions").replace(",", " ").split()
    with TemporaryDirectory() as name:
        scratch = Path(name)
        archive = ["git", "archive", "--output", str(scratch / "release.tar"), RELEASE]
        if subprocess.run(archive, cwd=ROOT).returncode:
            sys.exit(f"This benchmark needs a clone with the commit {RELEASE}.")
        shutil.unpack_archive(scratch / "release.tar", scratch / "release")
        versions = [Version(scratch / "release", scratch / "old"), Version(ROOT, scratch / "new")]
        for version in versions:
            subprocess.run([sys.executable, "-m", "compileall", "-q", version.root / "src"])
        print_header("Run, on two cores", "The release", "Now", "Ratio", "In processor time")
        for label, (old, new) in _rows(versions, runs):
            ratios = (f"{ours / theirs:.2f}" for ours, theirs in zip(new, old, strict=True))
            print_line(label, f"{old.wall:.1f} s", f"{new.wall:.1f} s", *ratios)
