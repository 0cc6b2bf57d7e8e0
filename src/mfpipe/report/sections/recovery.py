"""The recovery test's tables and figure."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from mfpipe.analysis.evaluation.recovery import relative_errors
from mfpipe.data import calendar
from mfpipe.report.elements.chart import BLUE, GREY, ORANGE, Chart, panels
from mfpipe.report.elements.exhibit import Exhibit
from mfpipe.report.elements.finding import Finding, joined, number
from mfpipe.report.elements.table import Table
from mfpipe.report.results import StudyResults

TOO_NARROW = 90  # percent, for a 95% band


def exhibits(results: StudyResults) -> Iterator[Exhibit]:
    if "rmse" not in results.recovery:
        return
    scores = results.recovery.assign(relative=relative_errors(results.recovery))
    halves = {"All": scores}
    development = np.isin(scores["target"], results.settings["recovery"]["development"])
    if development.any() and not development.all():
        halves = {
            "Held out": scores.isel(target=~development),
            "Development": scores.isel(target=development),
        }
    baseline = scores["relative"].attrs["baseline"]
    summary = _summary(halves, baseline, results.settings["recovery"].get("frequency", "Q"))
    yield from _ranking(summary.rows, next(iter(halves)), baseline)
    yield summary
    yield _chart(halves, baseline)
    yield _by_target(halves)


def _geometric_mean(relative: xr.DataArray) -> xr.DataArray:
    """Take the geometric mean over the targets."""
    return xr.apply_ufunc(np.exp, xr.apply_ufunc(np.log, relative).mean("target"))


def _summary(halves: dict[str, xr.Dataset], baseline: str, frequency: str) -> Table:
    parts = [
        pd.DataFrame(
            {
                "Targets": name,
                "Method": half["estimator"].values,
                "Scored": half["rmse"].count("target").values,
                "Relative error": _geometric_mean(half["relative"]).values,
                "Worst": half["relative"].max("target").values,
                "Coverage, %": 100 * half["coverage"].mean("target").values,
                "Lowest, %": 100 * half["coverage"].min("target").values,
            }
        ).sort_values("Relative error")
        for name, half in halves.items()
    ]
    caption = (
        f"Each monthly series was hidden behind its {calendar.ADJECTIVES[frequency]} means and "
        "estimated back. The error "
        f"is the RMSE of monthly growth over that of {baseline} (geometric mean over the targets); "
        "coverage is the share of true months inside the 95% band."
    )
    return Table("recovery", caption, pd.concat(parts), 3, {"Coverage, %": 1, "Lowest, %": 1})


def _ranking(rows: pd.DataFrame, half: str, baseline: str) -> Iterator[Finding]:
    """Rank the methods in words, on one `half` of the targets: the held-out one if there is one."""
    rows = rows[rows["Targets"] == half].dropna(subset="Relative error").set_index("Method")
    if rows.empty:
        return
    errors, coverage = rows["Relative error"], rows["Coverage, %"]
    best, targets = rows.index[0], int(rows["Scored"].max())
    numbers = {
        "recovery_targets": str(targets),
        "recovery_best": best,
        "recovery_error": number(errors[best], 3),
        "recovery_coverage": number(coverage[best], 1),
    }
    text = (
        f"On {targets}{' held-out' * (half != 'All')} series whose true months are known, {best} "
        f"has the least error: {numbers['recovery_error']} times that of {baseline}. Its 95% bands "
        f"hold {numbers['recovery_coverage']}% of the true months."
    )
    yield Finding("recovery", text, numbers)
    second = rows.index[1:2].drop(baseline, errors="ignore")
    sentences = [f"Next comes {name}, at {number(errors[name], 3)}." for name in second]
    if worse := rows.index[errors > 1 + 1e-9].tolist():
        sentences.append(f"Less accurate than {baseline}: {joined(worse)}.")
    if narrow := [
        f"{name} ({share:.0f}%)" for name, share in coverage.items() if share < TOO_NARROW
    ]:
        sentences.append(f"Bands that hold under {TOO_NARROW}% of the months: {joined(narrow)}.")
    if sentences:
        yield Finding("recovery_rest", " ".join(sentences))


def _by_target(halves: dict[str, xr.Dataset]) -> Table:
    headings = {
        "half": "Targets",
        "target": "Target",
        "indicators": "Indicators",
        "estimator": "Method",
        "rmse": "RMSE, % a month",
        "relative": "Relative error",
        "coverage": "Coverage",
    }
    parts = [
        half.to_dataframe(["target", "estimator"]).assign(half=name)
        for name, half in halves.items()
    ]
    rows = pd.concat(parts).reset_index()[list(headings)].rename(columns=headings)
    return Table(
        "recovery_by_target", "The recovery test, target by target.", rows, 3, in_page=False
    )


def _chart(halves: dict[str, xr.Dataset], baseline: str) -> Chart:
    order = np.argsort(-_geometric_mean(next(iter(halves.values()))["relative"]).values)
    figure, (left, right) = panels(1, 2, height=1.5 + 0.42 * len(order), sharey=True)
    for index, ((name, half), colour) in enumerate(
        zip(halves.items(), (BLUE, ORANGE), strict=False)
    ):
        half, rows = (
            half.isel(estimator=order),
            np.arange(len(order)) + 0.3 * (len(halves) / 2 - 0.5 - index),
        )
        for axes, values, centre in (
            (left, half["relative"], _geometric_mean(half["relative"])),
            (right, 100 * half["coverage"], 100 * half["coverage"].mean("target")),
        ):
            axes.plot(values.transpose("estimator", ...), rows, ".", color=colour, alpha=0.4, ms=5)
            axes.plot(centre, rows, "Ds"[index], color=colour, mec="white", ms=7, label=name)
    left.set_xscale("log")
    low, high = left.get_xlim()
    ticks = [tick for tick in (0.1, 0.25, 0.5, 0.7, 1, 1.5, 2, 3, 5, 10, 30) if low < tick < high]
    left.set_xticks(ticks, map(str, ticks))
    left.set_xticks([], minor=True)
    left.set_yticks(range(len(order)), half["estimator"].values)
    left.set(title="Error", xlabel=f"RMSE of monthly growth, {baseline} = 1")
    right.set(title="Coverage", xlabel="True months inside the 95% band, %")
    left.axvline(1, color=GREY, lw=0.8)
    right.axvline(95, color=GREY, lw=0.8)
    figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return Chart(
        "recovery",
        "The recovery test. A dot is one target; the larger marks are the means.",
        figure,
    )
