"""The extensions that Mariano and Murasawa propose: derived indices, responses, components."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from mfpipe.analysis.cycles.leading_lagging import leading_and_lagging
from mfpipe.analysis.structure.impulse_responses import impulse_responses
from mfpipe.models.monthly.components import GROUP
from mfpipe.report.elements.chart import (
    GREEN,
    GREY,
    Chart,
    draw_band,
    finish_time_axes,
    middles,
    panels,
    wrapped,
)
from mfpipe.report.elements.exhibit import Exhibit
from mfpipe.report.elements.finding import Finding, number
from mfpipe.report.elements.table import Table
from mfpipe.report.results import StudyResults

MOST_PANELS, PANELS_ACROSS = 9, 3


def leading_lagging(results: StudyResults, months: int, delay: int) -> Iterator[Exhibit]:
    model: Any = results.model
    indices, name = leading_and_lagging(model, results.fit, months, delay), results.estimated[0]
    recent = indices.isel(time=slice(-results.settings["figures"]["recent_months"], None))
    figure, (top, bottom) = panels(2, height=3.1)
    draw_band(top, recent, "leading", "Leading")
    times = middles(recent["time"].values, "M")
    top.plot(times, recent["coincident"], color=GREY, label="Coincident")
    top.plot(times, recent["lagging"], color=GREEN, label="Lagging")
    top.set(
        title=f"{name} {months} months ahead, now and {months} months ago, as known at each date",
        ylabel=f"Level, in the units of {name}",
    )
    draw_band(bottom, indices, "leading_growth", "Leading over coincident")
    bottom.axhline(0, color=GREY, lw=0.6)
    bottom.set(title="Expected growth", ylabel=f"% over the next {months} months")
    for axes in (top, bottom):
        finish_time_axes(axes, results.recessions)
    caption = (
        f"Leading and lagging indices of {name}. Each date uses the data up to it, and a quarter "
        f"from {delay} month{'s' * (delay != 1)} after its last; the parameters and the vintage "
        "are those of the whole sample."
    )
    yield Chart("leading_lagging", caption, figure)
    rows = indices.to_dataframe()
    rows.insert(0, "month", np.datetime_as_string(indices["time"].values, "M"))
    units = f" Levels are in the units of {name}; growth is in percent over {months} months."
    yield Table("leading_lagging", caption + units, rows, in_page=False)


def responses(results: StudyResults, months: int, ordering: Sequence[str]) -> Iterator[Exhibit]:
    model: Any = results.model
    found, name = impulse_responses(model, results.fit, months, ordering), results.estimated[0]
    in_logs = model.monthly.columns[0].transform.power == 0
    note = f" Shocks are recursive, in the order {', '.join(found['shock'].values)}."
    if "draw" in results.fit.dims:
        note += " A slow series' own share includes the shocks to its trend growth and its noise."
    target = found.sel(series=name)
    own = number(target["share"].sel(month=0, shock=name).item(), 0)
    text = f"Its own shocks make up {own}% of the variance of a one-month forecast of {name}."
    yield Finding("own_share", text + note, {"own_share": own})
    yield _by_shock(
        target,
        "response",
        f"Level of {name}, {'%' if in_logs else 'in the units of its transform'}",
        f"How the level of {name} responds to a shock of one standard deviation, with 95% bands."
        + note,
    )._replace(name="impulse_responses")
    yield _by_shock(
        target,
        "share",
        "% of the forecast error variance",
        f"Each shock's share in the variance of forecasts of {name}'s level, with 95% bands.{note}",
    )._replace(name="variance_decomposition")
    caption = (
        "Responses of every level to every shock (percent under a log transform), and each "
        "shock's share in the forecast error variance (percent), with 95% bands."
    )
    rows = found.to_dataframe(["series", "shock", "month"]).reset_index()
    yield Table("impulse_responses", caption + note, rows, 4, in_page=False)


def _by_shock(target: xr.Dataset, variable: str, units: str, caption: str) -> Chart:
    shocks = target["shock"].values[:MOST_PANELS]
    across = min(len(shocks), PANELS_ACROSS) if len(shocks) != 4 else 2
    figure, all_axes = panels(-(-len(shocks) // across), across, height=2.4, sharey=True)
    for axes, shock in zip(all_axes, shocks, strict=False):
        for_shock = target.sel(shock=shock)
        axes.plot(for_shock["month"], for_shock[variable])
        lower, upper = (for_shock[f"{variable}_{end}"] for end in ("lower", "upper"))
        axes.fill_between(for_shock["month"], lower, upper, alpha=0.22, lw=0)
        axes.axhline(0, color=GREY, lw=0.6)
        axes.set_title(f"Shock to {shock}")
    for axes in all_axes[len(shocks) :]:
        axes.set_visible(False)
    figure.supxlabel("Months after the shock", fontsize="medium")
    figure.supylabel(units, fontsize="medium")
    return Chart(variable, caption, figure)


def components(results: StudyResults) -> Iterator[Chart]:
    """Chart the principal components, if the study uses them as its indicators."""
    found = [column for column in results.series.values() if column.group == GROUP][:MOST_PANELS]
    if not found:
        return
    figure, all_axes = panels(len(found), height=1.9 if len(found) > 1 else 3.0, sharex=True)
    for axes, column in zip(all_axes, found, strict=True):
        values = results.model.changes.sel(series=column.name).dropna("time")
        axes.plot(middles(values["time"].values, column.frequency), values, lw=0.7)
        axes.set_title(wrapped(f"{column.name}: {column.description}"), fontsize="medium")
        finish_time_axes(axes, results.recessions, legend=False)
    figure.supylabel("Standard deviations", fontsize="medium")
    yield Chart("components", "The principal components that stand for the indicators.", figure)
