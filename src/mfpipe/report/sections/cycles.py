"""Turning points, and the probability of a contraction."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from mfpipe.analysis.cycles import turning_points as dating
from mfpipe.analysis.cycles.bry_boschan import Rules
from mfpipe.analysis.cycles.chronology import peaks_and_troughs
from mfpipe.errors import InputError
from mfpipe.report.elements.chart import (
    BLUE,
    GREEN,
    ORANGE,
    Chart,
    finish_time_axes,
    middles,
    panels,
)
from mfpipe.report.elements.exhibit import Exhibit
from mfpipe.report.elements.table import Table
from mfpipe.report.results import StudyResults

# Dating a turn needs the months after it, so the simulated paths run past the end of the data.
MONTHS_DRAWN_AHEAD = 12
WIDE_RANGE = 2.0  # a level that grows by this factor is drawn on a logarithmic axis


def turning_points(
    results: StudyResults, average: int, chronology: dating.Chronology | None, **settings: Any
) -> Iterator[Exhibit]:
    level, rules = _estimated_level(results), Rules(**settings)
    chronology = chronology or results.settings["recessions"]
    headings = {1: "Raw", average: f"{average}-month average"} if average > 1 else {1: "Raw"}
    turns = {span: dating.turning_points(level, span, rules) for span in headings}
    yield _turns_chart(results, level, turns, headings, chronology)

    caption = f"The turning points of {results.estimated[0]}, by Bry and Boschan's procedure."
    parts = []
    for span, heading in headings.items():
        found = dating.leads_and_lags(level, chronology or [], span, rules)
        in_time = found.sort_values(
            "month", key=lambda months, found=found: months.fillna(found["reference"])
        )
        parts.append(in_time.rename(columns=str.capitalize).assign(Series=heading))
    columns = ["Series", "Kind", "Month", *["Reference", "Lag"] * bool(chronology)]
    if chronology:
        caption += (
            " The lag is in months after the reference date. A row without a month is a turn "
            "missed, and one without a reference an extra turn."
        )
    yield Table("turning_points", caption, pd.concat(parts)[columns], 0)


def _check_monthly(results: StudyResults, analysis: str) -> None:
    if not results.estimated or results.estimate.attrs["frequency"] != "M":
        raise InputError(
            f"`{analysis}` needs a monthly estimate of a `target`, and this study has none. "
            "Remove it from `analyses`."
        )


def _estimated_level(results: StudyResults) -> xr.DataArray:
    """The target's level, without its forecasts."""
    _check_monthly(results, "turning_points")
    last = results.model.transformed["time"].values[-1]
    return results.estimate["level"].isel(series=0).sel(time=slice(None, last))


def draw_level(axes: Axes, level: xr.DataArray, **style: Any) -> None:
    axes.plot(middles(level["time"].values, "M"), level.values, **style)
    if 0 < WIDE_RANGE * level.min() < level.max():
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 4, 5, 7)))
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())


def _turns_chart(
    results: StudyResults,
    level: xr.DataArray,
    turns: dict[int, pd.DataFrame],
    headings: dict[int, str],
    chronology: Any,
) -> Chart:
    name = results.estimated[0]
    figure, all_axes = panels(len(turns), height=2.9, sharex=True)
    for axes, (span, found) in zip(all_axes, turns.items(), strict=True):
        curve = level.rolling(time=span, center=True, min_periods=1).mean()
        draw_level(axes, curve, color=BLUE, lw=0.8)
        for kind, marker, colour in (("peak", "v", ORANGE), ("trough", "^", GREEN)):
            months = np.array(found["month"][found["kind"] == kind], "datetime64[ns]")
            heights = curve.sel(time=months).values
            axes.plot(middles(months, "M"), heights, marker, color=colour, ms=5, label=kind.title())
        axes.set(title=f"Turning points: {headings[span].lower()}", ylabel=f"Level of {name}")
        finish_time_axes(axes, peaks_and_troughs(chronology), legend=axes is all_axes[-1])
    caption = f"The peaks and troughs of the monthly estimate of {name}."
    return Chart(
        "turning_points", caption + " Reference dates are shaded." * bool(chronology), figure
    )


def contractions(results: StudyResults, **settings: Any) -> Iterator[Exhibit]:
    _check_monthly(results, "contractions")
    rules = Rules(**settings)
    draws = results.model.sample(results.fit, MONTHS_DRAWN_AHEAD).isel(series=0)
    probability = dating.contraction_probability(draws, rules)[:-MONTHS_DRAWN_AHEAD]
    times, name = probability["time"].values, results.estimated[0]
    figure, (axes,) = panels(height=3.0)
    axes.plot(middles(times, "M"), probability.values, lw=1.0, label="Probability")
    axes.set(title=f"Is {name} contracting?", ylabel="Probability", ylim=(-0.02, 1.02))
    finish_time_axes(axes, results.recessions)
    caption = (
        f"The share of {draws.sizes['draw']} drawn paths of {name} in which a month lies after a "
        "peak and up to its trough, given all the data."
    )
    caption += (
        f" It can miss a recession in which {name} only stalls"
        + ", or in which its 12-month average never falls" * rules.smoothing
        + ". The model “switching” can find those."
    )
    caption += " The paths allow for the same uncertainty as the estimate's bands."
    yield Chart("contractions", caption, figure)
    rows = pd.DataFrame({"Month": np.datetime_as_string(times, "M"), "Probability": probability})
    yield Table("contractions", caption, rows, 3, in_page=False)
