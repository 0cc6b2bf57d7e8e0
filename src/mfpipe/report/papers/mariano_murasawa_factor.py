"""Figures 1, 3 and 4 of Mariano and Murasawa (2010), and their choice between the families."""

import json
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from mfpipe.data import calendar
from mfpipe.errors import warn
from mfpipe.models.disaggregation import Disaggregation
from mfpipe.models.factor.parameters import Orders
from mfpipe.report.elements.exhibit import Exhibit
from mfpipe.report.elements.finding import Compared, Finding, beside_printed, joined
from mfpipe.report.elements.table import Table
from mfpipe.report.papers import mariano_murasawa_indices as indices
from mfpipe.report.results import StudyResults

BOTH = "Both"
PRINTED_CHOICES = {
    ("aic", "VAR"): "VAR(10)",
    ("aic", "Factor"): Orders(2, 1, 3).label,
    ("aic", BOTH): "VAR(10)",
    ("bic", "VAR"): "VAR(1)",
    ("bic", "Factor"): Orders(2, 1, 1).label,
    ("bic", BOTH): Orders(2, 1, 1).label,
}


def exhibits(results: StudyResults) -> Iterator[Exhibit]:
    var = next(
        (study for study in results.beside.values() if _is_comparable_var(study, results)), None
    )
    choices = _choices(results, var)
    yield _agreement(choices.rows)
    yield choices

    target, label = results.estimated[0], results.fit.attrs["label"]
    estimate = results.estimate.isel(series=0)
    if (factor_index := indices.one_factor_index(results)) is not None:
        levels = {
            indices.OWN_INDEX: factor_index,
            f"Published {target}": _published(results, factor_index["time"]),
        }
        caption = f"Figure 1. An index without {target}, and {target}. {indices.OWN_INDEX_NOTE}"
        yield indices.double_dip_chart(results, "figure1", caption, levels, base="Q")

    levels = {label: estimate["level"], "Its common factor component": estimate["common_level"]}
    caption = (
        f"Figure 3. The factor model's monthly {target}, and the same without its specific factor."
    )
    yield indices.whole_sample_chart(results, "figure3", caption, levels)

    if var is not None and (level := indices.var1_level(var)) is not None:
        levels["VAR(1)"] = level
    aggregation = results.model.settings["aggregation"]
    chow_lin = Disaggregation(results.data, target, "fernandez", aggregation=aggregation)
    levels["Chow–Lin, random-walk errors"] = chow_lin.estimate(chow_lin.fit())["level"][:, 0]
    caption = f"Figure 4. Five years of the estimates of monthly {target}."
    yield indices.double_dip_chart(results, "figure4", caption, levels)


def _is_comparable_var(other: StudyResults, results: StudyResults) -> bool:
    """Likelihoods can be compared only on the same data."""
    if other.settings["model"] != "var":
        return False
    one, two = other.model, results.model
    same = one.changes.equals(two.changes) and one.settings["exclude"] == two.settings["exclude"]
    if not same:
        warn(
            f"The study '{other.settings['name']}' has other data, so its VAR is left out of the "
            "comparison. Give both studies the same `series` and `sample`."
        )
    return same


def _choices(results: StudyResults, var: StudyResults | None) -> Table:
    families = {"Factor": _searched(results)}
    if var is not None:
        families |= {"VAR": _searched(var), BOTH: _searched(results) + _searched(var)}
    rows = [
        {
            "Criterion": criterion.upper(),
            "Family": family,
            "Choice": best.attrs["label"],
            "Log-likelihood": best["loglik"].item(),
            "Parameters": best["parameters"].item(),
            "Value": best[criterion].item(),
            "Choice, printed": PRINTED_CHOICES[criterion, family],
        }
        for criterion in ("aic", "bic")
        for family, fits in families.items()
        for best in [fits[int(np.argmax([fit[criterion].item() for fit in fits]))]]
    ]
    caption = (
        "The choice of each criterion, in each family of models and across them. The value is the "
        "penalised log-likelihood per month. The printed choices are for the paper's own data."
    )
    return Table("families", caption, pd.DataFrame(rows), 4, {"Log-likelihood": 2})


def _agreement(rows: pd.DataFrame) -> Finding:
    families = {"Factor": "Among the factor models", BOTH: "With the VARs beside them"}
    columns = ["Criterion", "Choice", "Choice, printed"]
    sentences = []
    for family, family_rows in rows[rows["Family"].isin(families)].groupby("Family", sort=False):
        choices = [
            f"{criterion} chooses {beside_printed(ours, printed)}"
            for criterion, ours, printed in family_rows[columns].values
        ]
        sentences.append(f"{families[family]}, {joined(choices)}.")
    same = int((rows["Choice"] == rows["Choice, printed"]).sum())
    sentences.append(f"In all, {same or 'none'} of the {len(rows)} choices agree with the paper's.")
    among = {"Factor": "factor models", "VAR": "VARs", BOTH: "both families"}
    compared = [
        Compared.exactly(f"Choice of {criterion} among {among[family]}", printed, ours)
        for family, criterion, ours, printed in rows[["Family", *columns]].values
    ]
    return Finding("families", " ".join(sentences), {"choices_as_printed": str(same)}, compared)


def _searched(results: StudyResults) -> list[xr.Dataset]:
    """Return the fits of the grid, without smaller models fitted only for starting values."""
    grid = results.selection["loglik"].coords
    return [
        fit
        for fit in results.candidates
        for settings in [json.loads(fit.attrs["settings"])]
        if all(settings[name] in grid[name].values for name in results.model.orders)
    ]


def _published(results: StudyResults, times: xr.DataArray) -> xr.DataArray:
    """The target's published value, in each month of its period."""
    target = results.series[results.estimated[0]]
    by_period = pd.Series(target.values, target.periods)
    return times.copy(
        data=by_period.reindex(calendar.period_of(times.values, target.frequency)).values
    )
