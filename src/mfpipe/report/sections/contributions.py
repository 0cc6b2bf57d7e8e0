"""The nowcast as a sum of contributions, for any model that has a method `contributions`."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mfpipe.report.elements.chart import BLUE, GREY, ORANGE, Chart, panels
from mfpipe.report.elements.exhibit import Exhibit
from mfpipe.report.elements.finding import Finding, number
from mfpipe.report.elements.table import Table
from mfpipe.report.results import StudyResults

MOST_SOURCES = 12
LONGEST_LABEL = 40  # in the chart
NEGLIGIBLE = 1e-9
TOTAL = "Growth"


def exhibits(results: StudyResults) -> Iterator[Exhibit]:
    model = results.model
    if not (model.has_nowcast and hasattr(model, "contributions")):
        return
    if (found := model.contributions(results.fit)) is None:
        return
    every = found.to_pandas().dropna().T.rename(index=results.label)  # (source, period)
    every = every[(every.abs() > NEGLIGIBLE).any(axis=1)]
    if every.empty:
        return
    period = _first_unpublished(results, every.columns)
    name = results.label(str(model.target))
    shown = _largest(every, period)
    yield _headline(every[period], period)
    yield _chart(shown[period], f"{name} in {period}")
    caption = (
        f"Contributions to the growth of {name}, in percentage points on the previous "
        "period. They come from a regression, and are not those of the national accounts."
    )
    yield Table("contributions", caption, _with_total(shown))
    if len(shown) < len(every):
        caption = "The contribution of every source."
        yield Table("all_contributions", caption, _with_total(every), in_page=False)


def _first_unpublished(results: StudyResults, periods: pd.Index) -> str:
    target = results.series[str(results.model.target)]
    later = periods[periods > target.label(target.periods[-1])]
    return str(later[0] if len(later) else periods[-1])


def _largest(every: pd.DataFrame, period: str) -> pd.DataFrame:
    """The largest sources in their order, and then the sum of the others."""
    if len(every) <= MOST_SOURCES:
        return every
    kept = every.index.isin(every[period].abs().nlargest(MOST_SOURCES - 1).index)
    rest = every[~kept].sum().to_frame(f"The {(~kept).sum()} others").T
    return pd.concat([every[kept], rest])


def _with_total(rows: pd.DataFrame) -> pd.DataFrame:
    table = pd.concat([rows, rows.sum().to_frame(TOTAL).T])
    return table.rename_axis(index="Source", columns=None).reset_index()


def _headline(values: pd.Series, period: str) -> Finding:
    text = f"Growth in {period} is put at {number(values.sum())}%."
    if values.max() > NEGLIGIBLE:
        text += f" {values.idxmax()} adds most, {number(values.max())} points."
    if values.min() < -NEGLIGIBLE:
        text += f" {values.idxmin()} takes most away, {number(-values.min())} points."
    return Finding("contributions", text)


def _chart(values: pd.Series, subject: str) -> Chart:
    values = values[values.abs() > NEGLIGIBLE]
    sizes = np.append(values, values.sum())
    names = [str(name) for name in values.index]
    labels = [n if len(n) <= LONGEST_LABEL else n[: LONGEST_LABEL - 1] + "…" for n in names]
    figure, (axes,) = panels(height=0.9 + 0.28 * len(sizes))
    colours = [*(BLUE if size > 0 else ORANGE for size in values), GREY]
    bars = axes.barh(np.arange(len(sizes)), sizes, 0.7, color=colours)
    axes.bar_label(bars, [number(size) for size in sizes], padding=3)
    axes.set_yticks(np.arange(len(sizes)), [*labels, TOTAL])
    axes.get_yticklabels()[-1].set_fontweight("bold")
    axes.invert_yaxis()
    axes.axvline(0, color=GREY, lw=0.6)
    axes.grid(False, axis="y")
    axes.use_sticky_edges = False  # leave room for the numbers on both sides of zero
    axes.margins(x=0.1, y=0.03)
    axes.set_xlabel("Percentage points of growth on the previous period")
    return Chart("contributions", f"What makes up the growth of {subject}.", figure)
