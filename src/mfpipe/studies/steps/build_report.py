"""The rules that report and export: load a study's stored results."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from mfpipe.analysis.nowcasting.briefing import Briefing
from mfpipe.files import read_json
from mfpipe.report import BRIEFING
from mfpipe.report.results import StudyResults, Update, warnings_of
from mfpipe.storage import attributes_of, load, load_batch, load_news, load_table
from mfpipe.studies.history.records import FACTS
from mfpipe.studies.steps.fit_model import rebuild


def load_results(root: Path, presentation: Mapping[str, Any], briefed: bool = True) -> StudyResults:
    """Load a study's results from `root`, which holds a folder for each study.

    `presentation` is `StudyPlan.presentation`. If only the estimates are needed, `StudyPlan.stored`
    is enough. Unless it is `briefed`, its stored briefing is left unread.
    """
    folder, has_model = root / presentation["name"], presentation["model"] is not None

    def stage(name: str, present: Any = has_model) -> xr.Dataset:
        return load(folder / f"{name}.nc") if present else xr.Dataset()

    vintages = presentation["vintages"][1:] if has_model else []
    files = [folder / "fits" / f"{batch}.nc" for batch in presentation.get("batches", ())]
    # A fit's draws are slow to decode, and often it is the only candidate.
    is_alone = len(files) == 1 and files[0].read_bytes() == (folder / "fit.nc").read_bytes()
    results = StudyResults(
        presentation,
        stage("data", True),
        stage("selection"),
        fit := stage("fit"),
        stage("estimate"),
        candidates=[fit] if is_alone else [one for file in files for one in load_batch(file)],
        build=partial(rebuild, presentation["model"]),
        beside={
            other["name"]: load_results(root, other, briefed)
            for other in presentation.get("others", ())
        },
        nowcasts=[stage("nowcast"), *(stage(f"vintages/{name}/nowcast") for name in vintages)],
        update=_update(folder, vintages[-1], None if presentation["reestimate"] else fit)
        if vintages
        else None,
        recovery=stage("recovery", presentation.get("recovery")),
        backtest=stage("backtest", presentation.get("backtest")),
        earlier_warnings=_earlier_warnings(
            folder, presentation["vintages"][:-1] if vintages else []
        ),
    )
    if briefed and has_model and (folder / BRIEFING).is_file():
        results = replace(
            results, stored_briefing=Briefing.from_json((folder / BRIEFING).read_text("utf-8"))
        )
    return _with_history(results, folder) if presentation.get("history") else results


def _earlier_warnings(study: Path, vintages: Sequence[str]) -> dict[str, list[str]]:
    found = {}
    for index, vintage in enumerate(vintages):
        folder = study / "vintages" / vintage if index else study
        files = (folder / f"{name}.nc" for name in ("data", "fit", "estimate", "nowcast"))
        found[vintage] = warnings_of(*(attributes_of(file) for file in files if file.exists()))
    return found


def _update(study: Path, vintage: str, fit: xr.Dataset | None) -> Update:
    """`fit` is the first vintage's, or None if this one has its own."""
    folder = study / "vintages" / vintage
    fit = load(folder / "fit.nc") if fit is None else fit
    news = load_news(folder / "news.csv")
    return Update(vintage, load(folder / "data.nc"), fit, load(folder / "estimate.nc"), news)


def _with_history(results: StudyResults, folder: Path) -> StudyResults:
    """Add the track record. The news are then those since the last run."""
    run, news = read_json(folder / FACTS), load_news(folder / "news.csv")
    runs = load_table(folder / "track_record.csv", ("date", "quarter")).astype({"run": int})
    latest, update = results.latest, results.update
    if len(news):
        vintage = update.vintage if update else f"run {run['run']}"
        update = Update(vintage, latest.data, latest.fit, latest.estimate, news)
    return replace(results, update=update, run=run | {"has_news": bool(len(news))}, runs=runs)
