"""What seasonal adjustment did to each series, and whether a pattern is left."""

import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import YearLocator

from mfpipe.data import calendar
from mfpipe.data.dataset import PREPARATION, Series, to_series
from mfpipe.data.prepare.seasonal.calendar_effects import SEASONS
from mfpipe.data.prepare.seasonal.detection import RECENT_YEARS, qs_p_value
from mfpipe.errors import listed
from mfpipe.report.elements.chart import BLUE, Chart, finish_time_axes, middles, panels
from mfpipe.report.elements.exhibit import Exhibit
from mfpipe.report.elements.finding import Finding, counted, joined
from mfpipe.report.elements.table import Table
from mfpipe.report.results import StudyResults

Facts = Mapping[str, Mapping[str, Any]]  # by series

METHODS = {"built-in": "the built-in method", "x13": "X-13ARIMA-SEATS"}
SIGNIFICANCE = 0.01
WHOLE, RECENT = "QS p-value", f"QS p-value, last {RECENT_YEARS} years"
SHOWN_YEARS = 10  # in more, a seasonal pattern is too dense to see
PANELS_PER_CHART, LONGEST_TITLE, MOST_NAMED = 12, 40, 8
LIGHT_GREY = "#A6A6A6"


def exhibits(results: StudyResults) -> Iterator[Exhibit]:
    facts = json.loads(results.data.attrs.get(PREPARATION, "{}")).get("adjusted")
    if not facts:
        return
    target = getattr(results.model, "target", None) if results.fit else None
    before = _unadjusted(results)
    names = sorted((name for name in facts if name in before), key=lambda name: name != target)
    tests = pd.DataFrame(
        [
            [qs_p_value(results.series[name], years) for years in (None, RECENT_YEARS)]
            for name in names
        ],
        index=names,
        columns=[WHOLE, RECENT],
        dtype=float,
    )
    yield _summary(facts, target)
    if tests.notna().any(axis=None):
        yield _left_over(tests)
    for start in range(0, len(names), PANELS_PER_CHART):
        pairs = [(before[n], results.series[n]) for n in names[start : start + PANELS_PER_CHART]]
        yield _chart(pairs, 1 + start // PANELS_PER_CHART)
    yield _adjustments(facts, tests)
    if any(series["outliers"] for series in facts.values()):
        yield _outliers(facts)


def _unadjusted(results: StudyResults) -> dict[str, Series]:
    if "unadjusted" not in results.data:
        return {}
    columns = to_series(results.data.assign(value=results.data["unadjusted"]))
    return {column.name: column for column in columns if len(column.values)}


def _named(names: Sequence[str]) -> str:
    return joined(names) if len(names) <= MOST_NAMED else listed(names, MOST_NAMED)


def _summary(facts: Facts, target: str | None) -> Finding:
    first = next(iter(facts.values()))  # all share the method and the country
    holidays = f" and the holidays of {first['holidays']}" if first["holidays"] else ""
    text = (
        f"mfpipe seasonally adjusted {_named(list(facts))}, with "
        f"{METHODS[first['method']]}{holidays}."
    )
    if target in facts:
        text += (
            f" The target, {target}, is thus adjusted by mfpipe and not by its publisher, so its "
            "growth may differ from official figures."
        )
    return Finding("seasonally_adjusted", text, {"adjusted_series": str(len(facts))})


def _left_over(tests: pd.DataFrame) -> Finding:
    failed = tests.index[(tests < SIGNIFICANCE).any(axis=1)].tolist()
    untested = tests.index[tests.isna().all(axis=1)].tolist()
    text = f"A test at {SIGNIFICANCE:.0%} finds "
    if failed:
        text += (
            f"a seasonal pattern left in {joined(failed)}. Try the other `adjust_method` or a "
            "later start of the `sample`, or use an officially adjusted series."
        )
    else:
        text += "no seasonal pattern left after the adjustment."
    if untested:
        text += f" There are too few values to test {_named(untested)}."
    return Finding("seasonality_left", text)


def _chart(pairs: Sequence[tuple[Series, Series]], number: int) -> Chart:
    columns = 1 if len(pairs) <= 2 else 2
    figure, grid = panels(math.ceil(len(pairs) / columns), columns, 3.0 if columns == 1 else 1.7)
    for axes, (before, after) in zip(grid, pairs, strict=False):
        _draw(axes, before, "Unadjusted", LIGHT_GREY)
        _draw(axes, after, "Adjusted", BLUE)
        is_long = len(after.name) > LONGEST_TITLE * 2 // columns
        axes.set_title(after.name[: LONGEST_TITLE * 2 // columns] + "…" * is_long, fontsize=9.5)
        finish_time_axes(axes, (), legend=False)
        years = np.ptp(axes.get_xlim()) / 365
        axes.xaxis.set_major_locator(YearLocator(math.ceil(years * columns / (SHOWN_YEARS + 1))))
    for axes in grid[len(pairs) :]:
        axes.remove()
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside lower left", ncols=2)
    caption = f"Before and after seasonal adjustment, over at most the last {SHOWN_YEARS} years."
    return Chart("seasonal" if number == 1 else f"seasonal_{number}", caption, figure)


def _draw(axes: Axes, series: Series, label: str, colour: str) -> None:
    """A gap breaks the line."""
    first = max(series.periods[0], series.periods[-1] - SHOWN_YEARS * SEASONS[series.frequency])
    periods = np.arange(first, series.periods[-1] + 1)
    values = pd.Series(series.values, series.periods).reindex(periods).to_numpy()
    times = middles(calendar.first_day(periods, series.frequency), series.frequency)
    axes.plot(times, values, color=colour, label=label, lw=1.0)


def _adjustments(facts: Facts, tests: pd.DataFrame) -> Table:
    rows = pd.DataFrame(
        {
            "Series": name,
            "In": "logs" if series["logs"] else "levels",
            "ARIMA model": series["model"],
            "Calendar effects": ", ".join(series["calendar"]) or "none",
            "Outliers": _counted_kinds(series["outliers"]),
        }
        for name, series in facts.items()
    )
    caption = (
        "How each series was adjusted. Outliers stay in the adjusted series. A QS p-value under "
        f"{SIGNIFICANCE} says that a seasonal pattern is left."
    )
    return Table("seasonal_adjustment", caption, rows.join(tests, on="Series"), 3)


def _counted_kinds(outliers: Sequence[Mapping[str, str]]) -> str:
    kinds = Counter(outlier["kind"] for outlier in outliers)
    return ", ".join(counted(kinds[kind], kind) for kind in sorted(kinds)) or "none"


def _outliers(facts: Facts) -> Table:
    rows = pd.DataFrame(
        {"Series": name, "Period": outlier["period"], "Kind": outlier["kind"]}
        for name, series in facts.items()
        for outlier in series["outliers"]
    )
    caption = "The outliers that were kept from bending the seasonal pattern."
    return Table("seasonal_outliers", caption, rows, in_page=len(rows) <= 20)
