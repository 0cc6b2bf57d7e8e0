"""Nowcasts in pseudo real time, against an AR(1) and against the first release's `init`."""

import io
import json
import os
import subprocess
from collections.abc import Collection, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import xarray as xr

import mfpipe
from benchmarks import SHARED
from benchmarks.default_months import hidden
from benchmarks.default_replay import baseline, cases_of, joined, replay
from mfpipe.analysis.evaluation.backtest import AUTOREGRESSION, as_published
from mfpipe.analysis.evaluation.distribution import BANDS
from mfpipe.analysis.evaluation.scoring import coverage
from mfpipe.data.dataset import to_dataset

TARGETS = {"ea": "GDP_EA", "it": "GDP_IT", "canada": "GDP", "uk": "GDP", "mexico": "GDP"}
QUARTERS, HORIZONS, REFIT_EVERY = ("2012Q1", "2019Q4"), (2, 3, 4), 2
RELEASED = "MFPIPE_RELEASED"  # the variable that names a checkout of the release, with its .venv


def data_of(country: str) -> xr.Dataset:
    if TARGETS[country] == "GDP":
        case = hidden(country)
        return to_dataset([case.quarters, *case.indicators])
    folder = SHARED / "eu/ea_md_qd"
    return mfpipe.read(folder / f"{country}_quarterly.csv", folder / f"{country}_monthly.csv")


def released_nowcasts(data: xr.Dataset, target: str) -> pd.DataFrame | None:
    if RELEASED not in os.environ:
        return None
    cases = list(cases_of(partial(as_published, data), target, QUARTERS, HORIZONS, REFIT_EVERY))
    python = Path(os.environ[RELEASED], ".venv/bin/python").absolute()
    with TemporaryDirectory() as scratch:
        data.to_netcdf(file := Path(scratch, "data.nc"))
        script = Path(__file__).with_name("default_release.py")
        command = [str(python), "-I", str(script), str(file), target, json.dumps(cases)]
        printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    return pd.read_csv(io.StringIO(printed))


def nowcasts(country: str, quarters: Sequence[str], with_default: bool) -> pd.DataFrame:
    data, target = data_of(country), TARGETS[country]
    others = {"release": baseline(f"{country}_release", partial(released_nowcasts, data, target))}
    if with_default:
        data_at = partial(as_published, data)
        cases = list(cases_of(data_at, target, quarters, HORIZONS, REFIT_EVERY))
        others["default"] = replay(partial(mfpipe.fit, target=target), data_at, cases)
    reference = mfpipe.backtest(data, target, (quarters[0], quarters[1]), {}, horizons=HORIZONS)
    return joined(reference, others).assign(country=country)


def _table(rows: pd.DataFrame) -> pd.DataFrame:
    squares = rows.assign(square=(rows["nowcast"] - rows["truth"]) ** 2)
    table = np.sqrt(squares.pivot_table("square", "country", "method", sort=False))
    if "default" in table:
        for rival in table.columns.intersection([AUTOREGRESSION, "release"]):
            table[f"over {rival}"] = table["default"] / table[rival]
        ours = rows[rows["method"] == "default"].groupby("country")
        for percent in BANDS:
            table[f"in {percent}%"] = 100 * ours.apply(coverage, percent)
    return table.rename_axis(index=None, columns=None)


def report(names: Collection[str] = (), quarters: Sequence[str] | None = None) -> None:
    """`names` picks countries. With "baselines" among them, the default is left out."""
    parts = []
    for country in [name for name in TARGETS if name in names] or TARGETS:
        parts.append(nowcasts(country, quarters or QUARTERS, "baselines" not in names))
        print(_table(parts[-1]).round(3).to_string(), flush=True)
    rows = pd.concat(parts, ignore_index=True)
    table = _table(rows)
    print(
        f"\nPseudo real time, {' to '.join(quarters or QUARTERS)}: RMSE of 400·Δlog over three "
        f"horizons, with a fit every {REFIT_EVERY} years\n{table.round(3).to_string()}"
    )
    if "release" not in table:
        print(f"To compare with the first release, set {RELEASED} to a checkout of it.")
    for name, ratios in table.filter(like="over").items():
        print(f"The default {name}: {np.exp(np.log(ratios).mean()):.3f} (geometric mean)")
    if len(ours := rows[rows["method"] == "default"]):
        shares = (f"{coverage(ours, percent):.1%} in the {percent}% band" for percent in BANDS)
        print(f"Pooled: {', '.join(shares)}")
