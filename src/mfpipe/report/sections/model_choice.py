"""The choice of model among the candidates, and its parameters."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from mfpipe.report.elements.chart import Chart, panels
from mfpipe.report.elements.exhibit import Exhibit
from mfpipe.report.elements.finding import Finding, number
from mfpipe.report.elements.table import Table
from mfpipe.report.results import StudyResults

HEADINGS = {
    "loglik": "Log-likelihood",
    "parameters": "Parameters",
    "lr": "LR",
    "lr_p_value": "LR p-value",
    "aic": "AIC",
    "aicc": "AICc",
    "bic": "BIC",
    "converged": "Converged",
    "is_chosen": "Chosen",
}


def exhibits(results: StudyResults) -> Iterator[Exhibit]:
    yield _choice(results)
    yield Finding("bands", results.bands)
    if "loglik" in results.selection:
        yield _selection(results.selection)
    if "lr" in results.selection and results.selection["lr"].size > 1:
        yield _criteria(results.selection)
    has_errors = any(f"{name}_se" in results.fit for name in map(str, results.fit.data_vars))
    if has_errors and not results.model.members(results.fit):
        yield _parameters(results.fit)


def _choice(results: StudyResults) -> Finding:
    fit, count = results.fit, results.selection["is_chosen"].size
    numbers = {"model": fit.attrs["label"]}
    text = f"The model is {fit.attrs['label']}"
    if count > 1:
        criterion = results.selection.attrs["criterion"]
        text += f", which {HEADINGS.get(criterion, criterion)} chose among {count} candidates"
    if "loglik" in fit:
        numbers["loglik"] = number(fit["loglik"].item())
        text += f". Its log-likelihood is {numbers['loglik']}"
    if results.settings["vintages"][1:] and not results.settings["reestimate"]:
        text += f". It was fitted on vintage {results.settings['vintages'][0]}"
    return Finding("choice", f"{text}.", numbers)


def selection_rows(selection: xr.Dataset) -> pd.DataFrame:
    """Tabulate the candidates, with their orders, likelihoods and information criteria."""
    known = selection[[name for name in HEADINGS if name in selection]]
    rows = known.to_dataframe().reset_index() if known.dims else pd.DataFrame([known.to_pandas()])
    for flag in ("converged", "is_chosen"):
        rows[flag] = np.where(rows[flag] == 1, "yes", "no")
    return rows.astype({"parameters": int}).rename(columns=HEADINGS)


def _selection(selection: xr.Dataset) -> Table:
    rows = selection_rows(selection).dropna(axis="columns", how="all")
    caption = "The candidates." if len(rows) > 1 else "The fit."
    caption += " Criteria are (log-likelihood − penalty) per period"
    caption += ", and the largest wins." if len(rows) > 1 else "."
    caption += " LR tests each order against the next." * ("LR" in rows)
    return Table("selection", caption, rows, 4, {"Log-likelihood": 2, "LR": 1})


def _criteria(selection: xr.Dataset) -> Chart:
    (order,) = selection["loglik"].dims
    figure, (axes,) = panels()
    for name, marker in zip(("aic", "aicc", "bic"), "os^", strict=True):
        if name in selection:
            values = selection[name]
            (line,) = axes.plot(values[order], values, marker=marker, ms=4, label=HEADINGS[name])
            best = values.isel({order: int(np.argmax(values.values))})
            axes.plot(best[order], best, "o", ms=11, mfc="none", color=line.get_color())
    axes.set(xlabel=str(order).replace("_", " ").capitalize(), xticks=selection[order].values)
    axes.set(title="Information criteria", ylabel="Penalised log-likelihood per month")
    axes.margins(0.05)
    axes.legend()
    return Chart("criteria", "The criteria by order. A ring marks the choice of each.", figure)


def _parameters(fit: xr.Dataset) -> Table:
    rows = []
    for name in map(str, fit.data_vars):
        if f"{name}_se" in fit:
            labels = [fit[dimension].values for dimension in fit[name].dims]
            values, errors = fit[name].values, fit[f"{name}_se"].values
            for cell in np.ndindex(values.shape):
                where = ", ".join(
                    str(axis[index]) for axis, index in zip(labels, cell, strict=True)
                )
                rows.append((f"{name}[{where}]", values[cell], errors[cell]))
    table = pd.DataFrame(rows, columns=["Parameter", "Estimate", "Standard error"])
    return Table("parameters", "The chosen fit's parameters.", table, 4, in_page=len(rows) <= 20)
