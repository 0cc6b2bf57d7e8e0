"""What each run of a study's history said, beside what was published later."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mfpipe.data import calendar
from mfpipe.data.growth import is_published, percent
from mfpipe.report.elements.chart import BLUE, GREY, ORANGE, Chart, panels
from mfpipe.report.elements.exhibit import Exhibit
from mfpipe.report.elements.table import Table
from mfpipe.report.results import StudyResults
from mfpipe.report.sections.nowcast import growth_axis, with_growth

MOST_PERIODS = 12
HALF_WIDTH = 0.4  # of a period's place on the axis


def exhibits(results: StudyResults) -> Iterator[Exhibit]:
    if results.runs.empty or results.runs["run"].nunique() < 2:
        return
    rows, unit = with_growth(results.runs), calendar.PERIOD_NAMES[results.model.target_frequency]
    rows = rows.assign(**{name: percent(rows[name]) for name in ("growth", "lower", "upper")})
    said = rows[~is_published(rows)]
    outcomes = rows[is_published(rows)].groupby("quarter")["growth"].first()
    periods = sorted(set(said["quarter"]))[-MOST_PERIODS:]
    yield _chart(said, outcomes, periods, unit)
    last = said.groupby("quarter").last().join(outcomes.rename("outcome"), how="inner")
    if len(last):
        headings = {"quarter": unit.capitalize(), "growth": "Last nowcast"}
        table = last.assign(error=last["growth"] - last["outcome"]).reset_index()
        yield Table(
            "track_record",
            f"The last nowcast of each {unit}, and the outcome as first published, in percent.",
            table.rename(columns=headings).rename(columns=str.capitalize),
        )


def _chart(said: pd.DataFrame, outcomes: pd.Series, periods: list[str], unit: str) -> Chart:
    figure, (axes,) = panels(height=3.6)
    for place, period in enumerate(periods):
        rows = said[said["quarter"] == period]
        x = place + HALF_WIDTH * np.linspace(-1, 1, len(rows) + 2)[1:-1]
        width = np.clip(200 / len(periods) / len(rows), 0.5, 5)
        axes.vlines(x, rows["lower"], rows["upper"], BLUE, alpha=0.25, lw=width, label="95% band")
        axes.plot(x, rows["growth"], "o-", color=BLUE, ms=2.5, label="Nowcast, run by run")
        if period in outcomes:
            ends = place - HALF_WIDTH, place + HALF_WIDTH
            axes.hlines(outcomes[period], *ends, ORANGE, lw=2, label="Outcome, as first published")
    axes.axhline(0, color=GREY, lw=0.6)
    axes.set_xticks(range(len(periods)), periods)
    axes.set(title="The track record", ylabel=growth_axis(unit), xlim=(-0.5, len(periods) - 0.5))
    handles, labels = axes.get_legend_handles_labels()
    keys = dict(zip(labels, handles, strict=True))
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=3)
    caption = f"What each run said of each {unit} at the time, from left to right, and the outcome."
    return Chart("track_record", caption, figure)
