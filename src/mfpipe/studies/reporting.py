"""Gather a study's stored results for its report."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from mfpipe.report.results import Results
from mfpipe.storage import load, load_batch
from mfpipe.studies.fitting import rebuild


def load_results(root: Path, presentation: Mapping[str, Any]) -> Results:
    """`root` holds a folder for each study."""
    folder = root / presentation["name"]
    data = load(folder / "data.nc")
    batches = [load_batch(folder / "fits" / f"{batch}.nc") for batch in presentation["batches"]]
    return Results(
        presentation,
        data,
        load(folder / "selection.nc"),
        load(folder / "fit.nc"),
        load(folder / "estimate.nc"),
        candidates=[fit for batch in batches for fit in batch],
        model_of=partial(rebuild, presentation["model"], data),
        beside={own["name"]: load_results(root, own) for own in presentation.get("others", ())},
    )
