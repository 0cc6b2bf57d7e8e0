"""X-13ARIMA-SEATS, the US Census Bureau's program, with the X-11 filters.

It is given the built-in method's calendar regressors, its choice of logs and its values for the
gaps. It finds the ARIMA model, the outliers and the filters itself. No name or other text of the
user's reaches it.
"""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from mfpipe.arrays import Floats
from mfpipe.data.dataset import Series
from mfpipe.data.prepare.seasonal.regression import KINDS, Outlier, Regression
from mfpipe.errors import InputError

PROGRAMS = ("x13as", "x13as_ascii")  # conda-forge and the Census Bureau use the second name
FEWEST_YEARS_TO_CHOOSE = 6  # with fewer, its search for a model can fail
TIME_LIMIT = 120  # seconds
OUTLIER_KINDS = dict(zip(("AO", "LS", "TC"), KINDS, strict=True))
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
REMEDY = "Set `adjust_method: built-in`, or take the series out of `adjust`."


def find_program() -> str | None:
    return next(filter(None, map(shutil.which, PROGRAMS)), None)


def run(seen: Series, fitted: Regression) -> tuple[Floats, list[Outlier], str]:
    """The seasonal and calendar effects (in logs if `fitted` is), the outliers and the model."""
    if not (program := find_program()):
        raise InputError(
            "`adjust_method: x13` needs the program x13as (or x13as_ascii) on the PATH. Install "
            "it from the US Census Bureau, or on Linux with `conda install -c conda-forge x13as`. "
            "Or set `adjust_method: built-in`."
        )
    values = fitted.errors + fitted.calendar + fitted.shocks
    # The program reads and prints numbers in fields of a fixed width, so they are made near 100.
    unit = 1.0 if fitted.logs else (float(np.std(values)) or 1.0) / 10
    values = (values - values.mean()) / unit
    values = 100 * np.exp(values) if fitted.logs else 100 + values
    seasons = fitted.model.seasons
    year, season = divmod(int(seen.periods[0]), seasons)
    start = (1970 + year, season + 1)
    with tempfile.TemporaryDirectory(prefix="mfpipe-x13-") as name:
        folder = Path(name)
        np.savetxt(folder / "series.dat", values, "%.12f")
        if fitted.effects:
            regressors = np.transpose([effect.values for effect in fitted.effects])
            # It wants them for the year that it forecasts, where their effect cancels out.
            regressors = np.pad(regressors, ((0, seasons), (0, 0)))
            np.savetxt(folder / "calendar.dat", regressors.ravel(), "%.12f")
        (folder / "series.spc").write_text(_specification(fitted, start), encoding="ascii")
        adjusted = _execute(program, folder, seen.name, len(values))
        summary = (folder / "series.udg").read_text(encoding="latin-1")
    removed = np.log(values / adjusted) if fitted.logs else (values - adjusted) * unit
    model = re.search(r"^arimamdl: *(.+)$", summary, re.MULTILINE)
    return removed, _outliers(summary, start, seasons), model[1].strip() if model else ""


def _specification(fitted: Regression, start: tuple[int, int]) -> str:
    first, seasons = f"{start[0]}.{start[1]}", fitted.model.seasons
    is_long = len(fitted.errors) >= FEWEST_YEARS_TO_CHOOSE * seasons
    specs = [
        f'series {{ file = "series.dat" start = {first} period = {seasons} }}',
        f"transform {{ function = {'log' if fitted.logs else 'none'} }}",
        "automdl { }" if is_long else "arima { model = (0 1 1)(0 1 1) }",
        "outlier { types = (ao ls tc) }",
        "estimate { maxiter = 5000 }",
        f"forecast {{ maxlead = {seasons} }}",
        f"x11 {{ mode = {'mult' if fitted.logs else 'add'} save = (d11) }}",
    ]
    if fitted.effects:
        names = "\n".join(f"effect{index}" for index in range(len(fitted.effects)))
        specs.append(
            f'regression {{ file = "calendar.dat" start = {first} usertype = holiday\n'
            f"user = ({names}) }}"
        )
    return "\n".join(specs) + "\n"


def _execute(program: str, folder: Path, name: str, count: int) -> Floats:
    """Run the specification in `folder`, and read the adjusted series."""
    try:
        finished = subprocess.run(
            [Path(program).absolute(), "series", "-s"],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=TIME_LIMIT,
        )
    except subprocess.TimeoutExpired:
        raise InputError(
            f"X-13 did not finish '{name}' in {TIME_LIMIT} seconds. {REMEDY}"
        ) from None
    except OSError as error:
        raise InputError(f"X-13 ({program}) cannot be started: {error}. {REMEDY}") from None
    table = folder / "series.d11"  # the program reports success even when it fails
    if finished.returncode == 0 and table.exists() and (folder / "series.udg").exists():
        found = re.findall(r"^\d+\s+([-+]?\d\.\d+E[-+]\d+)\s*$", table.read_text("latin-1"), re.M)
        if len(found) == count:
            return np.array(found, dtype=float)
    said = [finished.stdout, *(log.read_bytes() for log in folder.glob("series.err"))]
    errors = re.findall(r"ERROR:(.+?)(?:\n\s*\n|\Z)", b"\n\n".join(said).decode("latin-1"), re.S)
    cause = " ".join(errors[-1].split()) if errors else f"exit code {finished.returncode}"
    raise InputError(f"X-13 could not adjust '{name}': {cause.rstrip('.')}. {REMEDY}")


def _outliers(summary: str, start: tuple[int, int], seasons: int) -> list[Outlier]:
    found = []
    pattern = r"^AutoOutlier\$(AO|LS|TC)(\d+)\.(\w+):\s*(\S+)"
    for kind, year, season, size in re.findall(pattern, summary, re.MULTILINE):
        number = MONTHS.index(season) + 1 if season in MONTHS else int(season)
        time = (int(year) - start[0]) * seasons + number - start[1]
        found.append(Outlier(time, OUTLIER_KINDS[kind], float(size)))
    return sorted(found)
