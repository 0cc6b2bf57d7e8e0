"""The rules `build_report` and `export_results`: load a study's stored results."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from mfpipe.report.results import StudyResults, Update, warnings_of
from mfpipe.storage import attributes_of, load, load_batch
from mfpipe.studies.steps.fit_model import rebuild


def load_results(root: Path, presentation: Mapping[str, Any]) -> StudyResults:
    """Load a study's results from `root`, which holds a folder for each study.

    `presentation` is `StudyPlan.presentation`. If only the estimates are needed, `StudyPlan.stored`
    is enough.
    """
    folder, has_model = root / presentation["name"], presentation["model"] is not None

    def stage(name: str, present: Any = has_model) -> xr.Dataset:
        return load(folder / f"{name}.nc") if present else xr.Dataset()

    vintages = presentation["vintages"][1:] if has_model else []
    batches = [
        load_batch(folder / "fits" / f"{batch}.nc") for batch in presentation.get("batches", ())
    ]
    return StudyResults(
        presentation,
        stage("data", True),
        stage("selection"),
        stage("fit"),
        stage("estimate"),
        candidates=[fit for batch in batches for fit in batch],
        build=partial(rebuild, presentation["model"]),
        beside={
            other["name"]: load_results(root, other) for other in presentation.get("others", ())
        },
        nowcasts=[stage("nowcast"), *(stage(f"vintages/{name}/nowcast") for name in vintages)],
        update=_update(folder, vintages[-1], presentation["reestimate"]) if vintages else None,
        recovery=stage("recovery", presentation.get("recovery")),
        backtest=stage("backtest", presentation.get("backtest")),
        earlier_warnings=_earlier_warnings(
            folder, presentation["vintages"][:-1] if vintages else []
        ),
    )


def _earlier_warnings(study: Path, vintages: Sequence[str]) -> dict[str, list[str]]:
    found = {}
    for index, vintage in enumerate(vintages):
        folder = study / "vintages" / vintage if index else study
        files = (folder / f"{name}.nc" for name in ("data", "fit", "estimate", "nowcast"))
        found[vintage] = warnings_of(*(attributes_of(file) for file in files if file.exists()))
    return found


def _update(study: Path, vintage: str, refitted: bool) -> Update:
    folder = study / "vintages" / vintage
    fit = load((folder if refitted else study) / "fit.nc")
    numbers = {name: [""] for name in ("actual", "expected", "weight", "impact")}
    news = pd.read_csv(
        folder / "news.csv",
        dtype={"series": str, "period": str},
        keep_default_na=False,
        na_values=numbers,
    )
    return Update(vintage, load(folder / "data.nc"), fit, load(folder / "estimate.nc"), news)
