"""The backtest's table and figures."""

from collections.abc import Collection, Iterator, Mapping
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mfpipe.analysis.evaluation.backtest import AUTOREGRESSION, COMBINATION
from mfpipe.analysis.evaluation.distribution import BANDS
from mfpipe.analysis.evaluation.schedule import Schedule, frequency_of
from mfpipe.analysis.evaluation.scoring import coverage, score
from mfpipe.data import calendar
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
from mfpipe.report.elements.finding import Finding, joined, number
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
DISTRIBUTION_HEADINGS = {
    "window": "Quarters",
    "horizon": "Horizon",
    "method": "Method",
    "crps": "CRPS",
    "coverage_50": "In the 50% band, %",
    "coverage_80": "In the 80% band, %",
    "coverage": "In the 95% band, %",
}
RATE = "% at an annual rate"


def exhibits(results: StudyResults) -> Iterator[Exhibit]:
    if "nowcast" not in results.backtest:
        return
    rows, facts = results.backtest.to_dataframe(), results.backtest.attrs
    frequency, windows = results.settings["backtest"].get("frequency", "Q"), {}
    for window in results.settings["backtest"]["quarters"]:
        schedule = Schedule.of([window], (), 1, frequency)
        quarters = list(map(schedule.label, sorted(schedule.quarters)))
        if len(window_rows := rows[rows["quarter"].isin(quarters)].dropna(subset="truth")):
            windows[f"{quarters[0]}–{quarters[-1]}"] = window_rows
    if windows:
        scores = pd.concat(
            [score(window_rows).assign(window=name) for name, window_rows in windows.items()]
        )
        yield _best(scores, facts)
        truth = "latest" if facts["kind"] == "pseudo real time" else facts["truth"]
        in_logs = f"{100 * calendar.periods_in_year(frequency)}·Δlog"
        rate = "compounded" if facts.get("rate") == "compounded" else in_logs
        has_days = isinstance(scores["horizon"].iloc[0], str)
        outside = list(results.settings["backtest"].get("outside", ()))
        caption = (
            f"Nowcasts of {facts['target']} in {facts['kind']}, against its {truth} "
            f"release, in percent at an annual rate ({rate}). The horizon is the vintage's month"
            f"{' or day' * has_days}, counted from the {calendar.PERIOD_NAMES[frequency]}'s first. "
            f"A negative Diebold–Mariano statistic favours the method over the {AUTOREGRESSION}."
        )
        if outside:
            caption += " An outside forecast is the last one by the day of our data."
        table = scores.assign(coverage=100 * scores["coverage"])[list(HEADINGS)]
        yield Table(
            "backtest", caption, table.rename(columns=HEADINGS), 2, {"Coverage, %": 0, "p-value": 3}
        )
        yield _errors(scores, facts["kind"])
        yield _paths(results, windows, outside)
        if scores["crps"].notna().any():  # results of the first release have no quantiles
            yield _distributions(scores.dropna(subset="crps"))
            yield _calibration(windows)
    yield Table("backtest_nowcasts", "Every nowcast of the backtest.", rows, in_page=False)


def _best(scores: pd.DataFrame, facts: Mapping[str, str]) -> Finding:
    sentences = []
    numbers: dict[str, str] = {}
    for window, window_scores in scores.groupby("window", sort=False):
        methods = window_scores.groupby("method", sort=False)
        counts = methods["quarters"].sum()
        is_complete = counts == counts.max()  # errors of different quarters cannot be ranked
        errors = methods["rmse"].mean()[is_complete]
        best, least = errors.idxmin(), number(errors.min())
        sentences.append(f"Over {window}, {best} has the least error, {least}")
        if best != AUTOREGRESSION:
            sentences[-1] += f", against {number(errors[AUTOREGRESSION])} for the {AUTOREGRESSION}"
        if partial := counts.index[~is_complete].tolist():
            sentences.append(f"Not ranked, as some forecasts are missing: {joined(partial)}")
        numbers = numbers or {"backtest_best": best, "backtest_error": least}
    caveat = ": data without vintages were only cut short, so they hold later revisions"
    caveat *= "pseudo" in facts["kind"]
    opening = (
        f"Nowcasts of {facts['target']} were replayed in {facts['kind']}{caveat}. Their error is "
        "the RMSE of growth in percent at an annual rate, averaged over the horizons"
    )
    return Finding("backtest", ". ".join([opening, *sentences]) + ".", numbers)


def _styles(methods: pd.Series) -> dict[str, dict[str, Any]]:
    """A method keeps its colour and marker in every panel."""
    return {
        method: {
            "color": GREY if method == AUTOREGRESSION else COLOURS[(index - 1) % len(COLOURS)],
            "marker": "os^Dv"[index % 5],
        }
        for index, method in enumerate(methods.unique())
    }


def _add_legend(figure: Figure) -> None:
    lines = {str(line.get_label()): line for axes in figure.axes for line in axes.get_lines()}
    named = {name: line for name, line in lines.items() if not name.startswith("_")}
    figure.legend(named.values(), named, loc="outside lower center", ncols=5)


def _errors(scores: pd.DataFrame, kind: str) -> Chart:
    windows, styles = scores.groupby("window"), _styles(scores["method"])
    figure, all_axes = panels(1, len(windows))
    for axes, (name, window_scores) in zip(all_axes, windows, strict=True):
        horizons = window_scores["horizon"].unique().tolist()
        has_days = isinstance(horizons[0], str)
        positions = {horizon: n if has_days else horizon for n, horizon in enumerate(horizons)}
        for method, rows in window_scores.groupby("method", sort=False):
            axes.plot(rows["horizon"].map(positions), rows["rmse"], label=method, **styles[method])
        axes.set(title=str(name), xlabel="Horizon" if has_days else "Month of the vintage")
        axes.set_xticks(list(positions.values()), [fill(str(horizon), 12) for horizon in horizons])
        axes.set_ylim(0, 1.1 * window_scores["rmse"].max())
        axes.margins(x=0.08)
    all_axes[0].set_ylabel(f"RMSE, {RATE}")
    _add_legend(figure)
    return Chart("backtest_errors", f"The error of the nowcasts by horizon, in {kind}.", figure)


def _distributions(scores: pd.DataFrame) -> Table:
    shares = {name: 100 * scores[name] for name in DISTRIBUTION_HEADINGS if "coverage" in name}
    rows = scores.assign(**shares)[list(DISTRIBUTION_HEADINGS)]
    caption = (
        "The nowcasts' whole distributions. The continuous ranked probability score (CRPS) is in "
        "the units of growth, and lower is better. A band should hold the share of outcomes that "
        "it is named for."
    )
    decimals = {DISTRIBUTION_HEADINGS[name]: 0 for name in shares}
    return Table(
        "backtest_distributions", caption, rows.rename(columns=DISTRIBUTION_HEADINGS), 2, decimals
    )


def _calibration(windows: dict[str, pd.DataFrame]) -> Chart:
    styles = _styles(pd.concat(windows.values())["method"])
    figure, all_axes = panels(1, len(windows), sharey=True)
    for axes, (name, window_rows) in zip(all_axes, windows.items(), strict=True):
        axes.plot([45, 100], [45, 100], color="black", lw=0.8, ls=":", label="Ideal")
        for method, rows in window_rows.dropna(subset="lower").groupby("method", sort=False):
            shares = [100 * coverage(rows, percent) for percent in BANDS]
            axes.plot(list(BANDS), shares, label=method, **styles[method])
        axes.set(title=name, xlabel="Band, %", xticks=list(BANDS), ylim=(0, 104))
    all_axes[0].set_ylabel("Outcomes inside the band, %")
    _add_legend(figure)
    caption = (
        "How often the bands held, over all horizons. Above the dotted line they are too wide."
    )
    return Chart("backtest_coverage", caption, figure)


def _paths(
    results: StudyResults, windows: dict[str, pd.DataFrame], outside: Collection[str]
) -> Chart:
    figure, all_axes = panels(len(windows), height=2.7)
    for axes, (name, window_rows) in zip(all_axes, windows.items(), strict=True):
        ours = window_rows[~window_rows["method"].isin(outside)]
        method = COMBINATION if COMBINATION in set(ours["method"]) else ours["method"].iloc[-1]
        last = score(ours)["horizon"].iloc[-1]
        rows = ours[(ours["method"] == method) & (ours["horizon"] == last)]
        frequency = frequency_of(rows["quarter"].iloc[0])
        starts = pd.PeriodIndex(rows["quarter"], freq=frequency).to_timestamp()
        times = middles(np.array(starts), frequency)
        axes.plot(times, rows["nowcast"], color=BLUE, label=method)
        axes.fill_between(
            times, rows["lower"], rows["upper"], color=BLUE, alpha=0.22, lw=0, label="95% band"
        )
        axes.plot(times, rows["truth"], "o", color="black", ms=3, label="Published")
        axes.set(title=name, ylabel=f"Growth, {RATE}")
        finish_time_axes(axes, results.recessions, legend=axes is all_axes[-1])
    return Chart("backtest_nowcasts", "Each period's last nowcast, and what was published.", figure)
