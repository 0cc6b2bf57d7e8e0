"""The nowcast, its history over the vintages, and the news in the latest vintage."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mfpipe.data import calendar
from mfpipe.data.growth import growth_between
from mfpipe.report.elements.chart import BLUE, COLOURS, GREY, ORANGE, Chart, panels
from mfpipe.report.elements.exhibit import Exhibit
from mfpipe.report.elements.finding import Finding, number
from mfpipe.report.elements.table import Table
from mfpipe.report.results import StudyResults
from mfpipe.storage import nowcast_table

MOST_BARS, MOST_ROWS, MOST_VINTAGES = 10, 15, 24
NEGLIGIBLE = 1e-9
OTHER_STEPS = {"parameters": "New parameters", "nonlinear": "Nonlinear rest"}
RATE = "Growth, % on previous quarter"


def nowcast(results: StudyResults) -> Iterator[Exhibit]:
    rows = _with_growth(nowcast_table(results.nowcasts[-1:]))
    if rows.empty:
        return
    unit = calendar.PERIOD_NAMES[results.model.target_frequency]
    if len(open_rows := rows[~_is_published(rows)]):
        yield _headline(open_rows.iloc[0], str(results.model.target), unit)
        if unit == "month" and results.model.frequency == "M":
            yield from _open_quarters(results, open_rows["quarter"].iloc[0])
    headings = {
        "quarter": unit.capitalize(),
        "growth": _rate(unit),
        "lower": "Lower",
        "upper": "Upper",
        "annualised_growth": "At an annual rate, %",
        "annualised_lower": "Lower, annual",
        "annualised_upper": "Upper, annual",
    }
    if unit == "year":
        headings = {name: text for name, text in headings.items() if "annualised" not in name}
    table = rows[list(headings)].rename(columns=headings)
    table["Basis"] = np.where(_is_published(rows), "published", "estimated")
    yield Table("nowcast", f"Growth of {results.model.target}, with 95% bands.", table)


def _rate(unit: str) -> str:
    return RATE.replace("quarter", unit)


def _with_growth(rows: pd.DataFrame) -> pd.DataFrame:
    """Drop the periods without a growth rate. A warning has reported their negative levels."""
    return rows.dropna(subset=["growth", "lower", "upper"])


def _headline(row: pd.Series, target: str, unit: str) -> Finding:
    growth, lower, upper = (number(row[name]) for name in ("growth", "lower", "upper"))
    annual = number(row["annualised_growth"], 1)
    text = (
        f"The nowcast for the growth of {target} in {row['quarter']} is {growth}% on the previous "
        f"{unit} (95% band {lower}% to {upper}%)"
    )
    text += "." if unit == "year" else f", or {annual}% at an annual rate."
    numbers = {"quarter": row["quarter"], "growth": growth, "lower": lower, "upper": upper}
    numbers["annualised"] = annual
    return Finding("nowcast", text, {f"nowcast_{name}": value for name, value in numbers.items()})


def _open_quarters(results: StudyResults, first_month: str) -> Iterator[Finding]:
    """The growth of a monthly target's quarters, from the first open one to the current one."""
    level = results.estimate["level"].sel(series=results.model.target)
    quarters = level.to_series().groupby(level.indexes["time"].to_period("Q"))
    means = quarters.mean().where(quarters.count() == 3)
    with np.errstate(invalid="ignore", divide="ignore"):
        growth = pd.Series(growth_between(means.shift().to_numpy(), means.to_numpy()), means.index)
    first = pd.Period(first_month, "Q")
    current = max(first, pd.Period(results.model.transformed["time"].values[-1], "Q"))
    shown = growth[first:current].dropna().tail(2)
    if len(shown):
        rates = " and ".join(f"{number(rate)}% in {quarter}" for quarter, rate in shown.items())
        text = f"The mean of the three months changes by {rates}, on the previous quarter."
        yield Finding("nowcast_quarters", text)


def news(results: StudyResults) -> Iterator[Exhibit]:
    history = _with_growth(nowcast_table(results.nowcasts))
    if results.update is None or results.update.news.empty:
        return
    items, (old, new) = results.update.news, results.settings["vintages"][-2:]
    before = history[history["vintage"] == old].set_index("quarter")
    after = history[history["vintage"] == new]["quarter"]
    if (items := items[items["quarter"].isin(before.index.intersection(after))]).empty:
        return
    frequency = results.model.target_frequency
    unit = calendar.PERIOD_NAMES[frequency]
    # Explain the first period that was not yet published in the previous vintage.
    open_quarters = before.index[~_is_published(before) & before.index.isin(items["quarter"])]
    quarter = open_quarters[0] if len(open_quarters) else items["quarter"].iloc[-1]
    items = items[items["quarter"] == quarter]
    start, steps = before.loc[quarter, "growth"], _steps(items)
    change = items["impact"].sum()
    text = (
        f"From vintage {old} to {new}, the growth of {quarter} went from {number(start)}% to "
        f"{number(start + change)}%."
    )
    if len(steps):
        text += f" The largest step, {number(steps.iloc[0])} points, is that of {steps.index[0]}."
    yield Finding("news", text, {"news_quarter": quarter, "news_change": number(change)})
    yield _waterfall(steps, start, f"{quarter}, from vintage {old} to {new}", (old, new), unit)
    largest = items.loc[items["impact"].abs().sort_values(ascending=False).index[:MOST_ROWS]]
    caption = (
        f"The largest news for {quarter}. Impacts are percentage points of "
        f"{calendar.ADJECTIVES[frequency]} growth; actual and expected values are in each series' "
        "transform."
    )
    yield Table("news", caption, largest.drop(columns="quarter").rename(columns=str.capitalize), 3)
    yield _evolution(
        history[history["vintage"].isin(results.settings["vintages"][-MOST_VINTAGES:])], unit
    )


def _is_published(rows: pd.DataFrame) -> pd.Series:
    return rows["upper"] - rows["lower"] < 1e-4


def _steps(items: pd.DataFrame) -> pd.Series:
    """The impact of each series, the largest first."""
    labels = items["kind"].map(OTHER_STEPS).fillna(items["series"])
    steps = items["impact"].groupby(labels).sum()
    return steps[steps.abs() > NEGLIGIBLE].sort_values(key=abs, ascending=False)


def _waterfall(
    steps: pd.Series, start: float, title: str, vintages: tuple[str, str], unit: str
) -> Chart:
    if len(steps) > MOST_BARS + 1:
        rest = pd.Series({f"{len(steps) - MOST_BARS} others": steps.iloc[MOST_BARS:].sum()})
        steps = pd.concat([steps.iloc[:MOST_BARS], rest])
    ends = start + np.append(0, steps.cumsum())
    figure, (axes,) = panels(height=1.6 + 0.28 * len(steps))
    rows = np.arange(1, len(steps) + 1)
    bars = axes.barh(
        rows, steps, left=ends[:-1], height=0.6, color=np.where(steps > 0, BLUE, ORANGE)
    )
    axes.bar_label(bars, [f"{step:+z.2f}" for step in steps], padding=3)
    axes.vlines(ends, np.arange(len(ends)), np.arange(len(ends)) + 1, color=GREY, lw=0.6)
    axes.plot(ends[[0, -1]], [0, len(ends)], "o", color="black")
    first, last = (
        f"Vintage {name}: {end:.2f}" for name, end in zip(vintages, ends[[0, -1]], strict=True)
    )
    axes.set_yticks(range(len(ends) + 1), [first, *steps.index, last])
    axes.set(title=f"The nowcast of {title}", xlabel=_rate(unit))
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
        colour, published = COLOURS[index % len(COLOURS)], _is_published(rows)
        marker = "osD^"[index // len(COLOURS) % 4]
        axes.plot(
            positions, rows["growth"], marker=marker, color=colour, mfc="white", ms=5, label=quarter
        )
        axes.plot(positions[published], rows["growth"][published], marker, color=colour, ms=5)
        axes.vlines(positions, rows["lower"], rows["upper"], color=colour, alpha=0.4, lw=2)
    axes.axhline(0, color=GREY, lw=0.6)
    axes.set_xticks(range(len(vintages)), vintages, rotation=45 * (len(vintages) > 9))
    axes.set(
        title=f"Each {unit}'s nowcast, vintage by vintage", xlabel="Vintage", ylabel=_rate(unit)
    )
    axes.margins(x=0.04)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return Chart(
        "nowcasts", "Nowcasts with 95% bands. A filled mark is a published figure.", figure
    )
