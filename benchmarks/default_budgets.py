"""The default's processor time and peak memory. Each case runs in a fresh process, on one core."""

import resource
import subprocess
import sys
import warnings
from collections.abc import Collection

import mfpipe
from benchmarks import ROOT, SHARED
from benchmarks.default_us import TARGET, weekly
from benchmarks.timing import timed
from mfpipe.estimation.parallel import one_blas_thread


def _print(work: str, seconds: float, budget: int) -> None:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # bytes on a Mac, else kilobytes
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"{work:<28}{seconds:6.1f} s (budget {budget:2}) {megabytes:6.0f} MB", flush=True)


def weekly_panel() -> None:
    earlier, later = weekly().at("2022-01-07"), weekly().at("2022-01-14")
    seconds, result = timed(lambda: mfpipe.fit(earlier, target=TARGET))
    _print("Weekly US panel, fit", seconds, 30)
    _print("Weekly US panel, update", timed(lambda: result.update(later))[0], 2)


def fred_md() -> None:
    gdp = mfpipe.read(SHARED / "us/fred_qd/2026-02.csv", series=[TARGET])
    data = mfpipe.read(gdp, SHARED / "us/fred_md/2026-02.csv")
    _print("Whole FRED-MD file, fit", timed(lambda: mfpipe.fit(data, target=TARGET))[0], 60)


CASES = {"weekly": weekly_panel, "fred-md": fred_md}


def report(names: Collection[str] = ()) -> None:
    print("\nProcessor time, and the peak memory of the whole process (budget 1 GB)", flush=True)
    for name in [name for name in CASES if name in names] or CASES:
        subprocess.run([sys.executable, "-m", __name__, name], cwd=ROOT, check=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with one_blas_thread():
        CASES[sys.argv[1]]()
