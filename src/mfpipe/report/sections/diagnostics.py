"""Diagnostics of a fit: convergence, the mixing of the sampler, and the one-step errors."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from mfpipe.analysis.evaluation.diagnostics import ljung_box
from mfpipe.report.elements.exhibit import Exhibit
from mfpipe.report.elements.finding import Finding
from mfpipe.report.elements.table import Table
from mfpipe.report.results import StudyResults

LJUNG_BOX_LAGS = 6
SLOWEST_SHOWN = 5


def exhibits(results: StudyResults) -> Iterator[Exhibit]:
    fit = results.latest.fit
    outcome = "converged" if fit.attrs["converged"] else "did not converge"
    yield Finding("convergence", f"The fit {outcome}: {fit.attrs['stop_reason']}.")
    if "r_hat" in fit:
        yield _mixing(fit)
    if hasattr(results.model, "filter"):
        yield from _one_step_errors(results.model.filter(results.fit)["innovation"])


def _mixing(fit: xr.Dataset) -> Table:
    rows = pd.DataFrame(
        {
            "Quantity": fit["quantity"].values,
            "R-hat": fit["r_hat"].values,
            "Effective draws": fit["effective_size"].values,
        }
    )
    caption = (
        "The quantities that the sampler explored most slowly. R-hat compares the chains, and is "
        "1 if they agree; the effective draws are the independent ones that they are worth."
    )
    slowest = rows.sort_values("Effective draws", kind="stable").head(SLOWEST_SHOWN)
    return Table("mixing", caption, slowest, 3, {"Effective draws": 0})


def _one_step_errors(innovation: xr.DataArray) -> Iterator[Exhibit]:
    rows = pd.DataFrame(
        [
            (name, np.nanmean(values), np.nanstd(values), *ljung_box(values, LJUNG_BOX_LAGS))
            for name, values in zip(
                innovation["series"].values.tolist(), innovation.values.T, strict=True
            )
        ],
        columns=["Series", "Mean", "S.d.", f"Ljung–Box({LJUNG_BOX_LAGS})", "p-value"],
    )
    rejected = int((rows["p-value"] < 0.05).sum())
    yield Finding(
        "autocorrelation",
        f"A test at 5% finds a pattern left in the errors of {rejected or 'none'} of the "
        f"{len(rows)} series.",
    )
    caption = (
        "Standardised one-step errors. They should have mean 0 and s.d. 1; a small p-value says "
        "that the model leaves some autocorrelation unexplained."
    )
    yield Table("diagnostics", caption, rows, 2, {"p-value": 3})
