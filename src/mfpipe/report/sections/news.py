"""What moved the nowcast since the last run or vintage, and how the nowcasts have evolved."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from mfpipe.data import calendar
from mfpipe.data.growth import is_published, percent
from mfpipe.models.common.projection import headline_period
from mfpipe.report.elements.chart import BLUE, COLOURS, GREY, ORANGE, Chart, panels
from mfpipe.report.elements.exhibit import Exhibit
from mfpipe.report.elements.finding import Finding, number, signed
from mfpipe.report.elements.table import Table
from mfpipe.report.results import StudyResults
from mfpipe.report.sections import track_record
from mfpipe.report.sections.nowcast import growth_axis, with_growth
from mfpipe.storage import nowcast_table

MOST_BARS, MOST_ROWS, MOST_VINTAGES = 10, 15, 24
NEGLIGIBLE = 1e-6
OTHER_STEPS = {
    "parameters": "New parameters",
    "nonlinear": "Nonlinear rest",
    "settings": "Changed settings",
    "code": "Changed code",
}


def news(results: StudyResults) -> Iterator[Exhibit]:
    frequency = results.model.target_frequency
    if not results.nowcasts or "growth" not in results.nowcasts[-1]:
        return
    unit, history = calendar.PERIOD_NAMES[frequency], with_growth(nowcast_table(results.nowcasts))
    if results.update and len(items := results.update.news.dropna(subset="impact")):
        yield from _what_moved(results, items, unit)
    if len(results.nowcasts) > 1 and len(history):
        recent = history["vintage"].isin(results.settings["vintages"][-MOST_VINTAGES:])
        yield _evolution(history[recent], unit)
    yield from track_record.exhibits(results)


def _compared(results: StudyResults) -> tuple[str, str, pd.DataFrame]:
    """The names of the earlier and the later results, and the earlier nowcasts by period."""
    if results.run.get("has_news"):
        runs, later = results.runs, results.run["run"]
        before = runs[runs["run"] == runs["run"][runs["run"] < later].max()]
        old = f"run {before['run'].iloc[0]} ({before['date'].iloc[0]})"
        return old, f"run {later} ({results.run['date']})", before.set_index("quarter")
    old, new = results.settings["vintages"][-2:]
    before = nowcast_table(results.nowcasts[-2:-1]).set_index("quarter")
    return f"vintage {old}", f"vintage {new}", before


def _what_moved(results: StudyResults, items: pd.DataFrame, unit: str) -> Iterator[Exhibit]:
    (old, new, before), after = _compared(results), results.nowcasts[-1]
    if (quarter := headline_period(after)) not in items["quarter"].values:
        quarter = items["quarter"].iloc[-1]
    items = items[items["quarter"] == quarter]
    end, change = after["growth"].sel(quarter=quarter).item(), items["impact"].sum()
    start, end, steps = in_percent(end, items, results.labels)
    later = new.removeprefix("vintage ")
    text = (
        f"From {old} to {later}, the growth of {quarter} went from {number(start)}% to "
        f"{number(end)}%."
    )
    if len(steps):
        largest_step = signed_step(steps.iloc[0])
        text += f" The largest step, {largest_step} points, is that of {steps.index[0]}."
    for kind, what in items[items["kind"].isin(["settings", "code"])][["kind", "period"]].values:
        text += f" This run has changed {kind} ({what})."
    published = after["growth"][is_published(after)].to_series()
    for period in before.index[~is_published(before)].intersection(published.index)[-1:]:
        outcome, said = percent(np.array([published[period], before.loc[period, "growth"]]))
        text += (
            f" {period} is now published, at {number(outcome)}%; its last nowcast was "
            f"{number(said)}%."
        )
    yield Finding("news", text, {"news_quarter": quarter, "news_change": number(change)})
    yield _waterfall(steps, start, f"{quarter}, from {old} to {later}", (old, new), unit)
    largest = items.loc[items["impact"].abs().sort_values(ascending=False).index[:MOST_ROWS]]
    caption = (
        f"The largest news for {quarter}. Impacts are points of growth (100·Δlog) on the previous "
        f"{unit}; actual and expected values are in each series' transform."
    )
    yield Table("news", caption, largest.drop(columns="quarter").rename(columns=str.capitalize), 3)


def in_percent(
    growth: float, items: pd.DataFrame, labels: Mapping[str, str]
) -> tuple[float, float, pd.Series]:
    """The old and the new `growth` as plain percent changes, as in the briefing; and the steps."""
    change = items["impact"].sum()
    start, end = percent(np.array([growth - change, growth]))
    slope = (end - start) / change if abs(change) > NEGLIGIBLE else 1 + end / 100
    return start, end, slope * steps_of(items, labels)


def steps_of(items: pd.DataFrame, labels: Mapping[str, str]) -> pd.Series:
    """The impact of each series in one period's news, the largest first."""
    names = items["kind"].map(OTHER_STEPS).fillna(items["series"].replace(dict(labels)))
    steps = items["impact"].groupby(names.replace("", "Start of the sample")).sum()
    return steps[steps.abs() > NEGLIGIBLE].sort_values(key=abs, ascending=False)


def with_others(steps: pd.Series, most: int) -> pd.Series:
    """The first `most` steps and the sum of the others, unless that would be just one."""
    if len(steps) <= most + 1:
        return steps
    others = pd.Series({f"{len(steps) - most} others": steps.iloc[most:].sum()})
    return pd.concat([steps.iloc[:most], others])


def signed_step(step: float) -> str:
    """With its sign, and with as many decimals as it needs to differ from zero."""
    decimals = int(np.clip(-np.floor(np.log10(abs(step) + 1e-300)), 2, 6))
    return signed(step, decimals)


def _waterfall(
    steps: pd.Series, start: float, title: str, vintages: tuple[str, str], unit: str
) -> Chart:
    steps = with_others(steps, MOST_BARS)
    ends = start + np.append(0, steps.cumsum())
    figure, (axes,) = panels(height=1.6 + 0.28 * len(steps))
    rows = np.arange(1, len(steps) + 1)
    bars = axes.barh(
        rows, steps, left=ends[:-1], height=0.6, color=np.where(steps > 0, BLUE, ORANGE)
    )
    axes.bar_label(bars, [signed_step(step) for step in steps], padding=3)
    axes.vlines(ends, np.arange(len(ends)), np.arange(len(ends)) + 1, color=GREY, lw=0.6)
    axes.plot(ends[[0, -1]], [0, len(ends)], "o", color="black")
    first, last = (
        f"{name[:1].upper()}{name[1:]}: {number(end)}"
        for name, end in zip(vintages, ends[[0, -1]], strict=True)
    )
    axes.set_yticks(range(len(ends) + 1), [first, *steps.index, last])
    axes.set(title=f"The nowcast of {title}", xlabel=growth_axis(unit))
    axes.use_sticky_edges = False
    axes.margins(x=0.12)
    axes.invert_yaxis()
    axes.grid(False)
    return Chart(
        "news", "What moved the nowcast: each series' releases and revisions together.", figure
    )


def _evolution(history: pd.DataFrame, unit: str) -> Chart:
    vintages = list(history["vintage"].unique())
    figure, (axes,) = panels(height=3.8)
    for index, (quarter, rows) in enumerate(history.groupby("quarter")):
        positions = rows["vintage"].map(vintages.index) + 0.06 * (index % 4 - 1.5)
        colour, published = COLOURS[index % len(COLOURS)], is_published(rows)
        marker = "osD^"[index // len(COLOURS) % 4]
        axes.plot(
            positions, rows["growth"], marker=marker, color=colour, mfc="white", ms=5, label=quarter
        )
        axes.plot(positions[published], rows["growth"][published], marker, color=colour, ms=5)
        axes.vlines(positions, rows["lower"], rows["upper"], color=colour, alpha=0.4, lw=2)
    axes.axhline(0, color=GREY, lw=0.6)
    axes.set_xticks(range(len(vintages)), vintages, rotation=45 * (len(vintages) > 9))
    axes.set(
        title=f"Each {unit}'s nowcast, vintage by vintage",
        xlabel="Vintage",
        ylabel=growth_axis(unit),
    )
    axes.margins(x=0.04)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return Chart(
        "nowcasts", "Nowcasts with 95% bands. A filled mark is a published figure.", figure
    )
