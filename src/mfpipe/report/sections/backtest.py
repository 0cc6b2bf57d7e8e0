"""The backtest's table and figures."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from mfpipe.analysis.evaluation.backtest import AUTOREGRESSION, COMBINATION
from mfpipe.analysis.evaluation.schedule import Schedule, quarter_label
from mfpipe.analysis.evaluation.scoring import score
from mfpipe.report.elements.chart import (
    BLUE,
    COLOURS,
    GREY,
    Chart,
    finish_time_axes,
    middles,
    panels,
)
from mfpipe.report.elements.exhibit import Exhibit
from mfpipe.report.elements.finding import Finding, number
from mfpipe.report.elements.table import Table
from mfpipe.report.results import StudyResults

HEADINGS = {
    "window": "Quarters",
    "horizon": "Horizon",
    "method": "Method",
    "quarters": "Count",
    "rmse": "RMSE",
    "bias": "Bias",
    "coverage": "Coverage, %",
    "dm": "Diebold–Mariano",
    "dm_p_value": "p-value",
}
RATE = "% at an annual rate"


def exhibits(results: StudyResults) -> Iterator[Exhibit]:
    if "nowcast" not in results.backtest:
        return
    rows, facts = results.backtest.to_dataframe(), results.backtest.attrs
    windows = {}
    for window in results.settings["backtest"]["quarters"]:
        quarters = list(map(quarter_label, sorted(Schedule.of([window], (), 1).quarters)))
        if len(window_rows := rows[rows["quarter"].isin(quarters)].dropna(subset="truth")):
            windows[f"{quarters[0]}–{quarters[-1]}"] = window_rows
    if windows:
        scores = pd.concat(
            [score(window_rows).assign(window=name) for name, window_rows in windows.items()]
        )
        yield _best(scores, facts)
        truth = "latest" if facts["kind"] == "pseudo real time" else facts["truth"]
        caption = (
            f"Nowcasts of {facts['target']} in {facts['kind']}, against its {truth} "
            "release, in percent at an annual rate (400·Δlog). The horizon is the vintage's month, "
            "counted from the quarter's first. A negative Diebold–Mariano statistic favours the "
            f"method over the {AUTOREGRESSION}."
        )
        table = scores.assign(coverage=100 * scores["coverage"])[list(HEADINGS)]
        yield Table(
            "backtest", caption, table.rename(columns=HEADINGS), 2, {"Coverage, %": 0, "p-value": 3}
        )
        yield _errors(scores, facts["kind"])
        yield _paths(results, windows)
    yield Table("backtest_nowcasts", "Every nowcast of the backtest.", rows, in_page=False)


def _best(scores: pd.DataFrame, facts: Mapping[str, str]) -> Finding:
    sentences = []
    numbers: dict[str, str] = {}
    for window, window_scores in scores.groupby("window", sort=False):
        errors = window_scores.groupby("method", sort=False)["rmse"].mean()
        best, least = errors.idxmin(), number(errors.min())
        sentences.append(f"Over {window}, {best} has the least error, {least}")
        if best != AUTOREGRESSION:
            sentences[-1] += f", against {number(errors[AUTOREGRESSION])} for the {AUTOREGRESSION}"
        numbers = numbers or {"backtest_best": best, "backtest_error": least}
    caveat = ": data without vintages were only cut short, so they hold later revisions"
    caveat *= "pseudo" in facts["kind"]
    opening = (
        f"Nowcasts of {facts['target']} were replayed in {facts['kind']}{caveat}. Their error is "
        "the RMSE of growth in percent at an annual rate, averaged over the horizons"
    )
    return Finding("backtest", ". ".join([opening, *sentences]) + ".", numbers)


def _errors(scores: pd.DataFrame, kind: str) -> Chart:
    windows = scores.groupby("window")
    figure, all_axes = panels(1, len(windows))
    for axes, (name, window_scores) in zip(all_axes, windows, strict=True):
        for index, (method, rows) in enumerate(window_scores.groupby("method", sort=False)):
            colour = GREY if method == AUTOREGRESSION else COLOURS[(index - 1) % len(COLOURS)]
            axes.plot(
                rows["horizon"],
                rows["rmse"],
                marker="os^Dv"[index % 5],
                color=colour,
                label=method,
            )
        axes.set(
            title=str(name), xlabel="Month of the vintage", xticks=window_scores["horizon"].unique()
        )
        axes.set_ylim(0, 1.1 * window_scores["rmse"].max())
        axes.margins(x=0.08)
    all_axes[0].set_ylabel(f"RMSE, {RATE}")
    figure.legend(*all_axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return Chart("backtest_errors", f"The error of the nowcasts by horizon, in {kind}.", figure)


def _paths(results: StudyResults, windows: dict[str, pd.DataFrame]) -> Chart:
    figure, all_axes = panels(len(windows), height=2.7)
    for axes, (name, window_rows) in zip(all_axes, windows.items(), strict=True):
        method = (
            COMBINATION
            if COMBINATION in set(window_rows["method"])
            else window_rows["method"].iloc[-1]
        )
        rows = window_rows[
            (window_rows["method"] == method)
            & (window_rows["horizon"] == window_rows["horizon"].max())
        ]
        times = middles(np.array(pd.PeriodIndex(rows["quarter"], freq="Q").to_timestamp()), "Q")
        axes.plot(times, rows["nowcast"], color=BLUE, label=method)
        axes.fill_between(
            times, rows["lower"], rows["upper"], color=BLUE, alpha=0.22, lw=0, label="95% band"
        )
        axes.plot(times, rows["truth"], "o", color="black", ms=3, label="Published")
        axes.set(title=name, ylabel=f"Growth, {RATE}")
        finish_time_axes(axes, results.recessions, legend=axes is all_axes[-1])
    return Chart(
        "backtest_nowcasts", "Each quarter's last nowcast, and what was published.", figure
    )
