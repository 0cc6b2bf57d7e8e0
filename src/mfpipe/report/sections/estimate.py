"""The main result: the levels and growth of the estimated series."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from mfpipe.analysis.nowcasting.versions import aggregation_of
from mfpipe.arrays import Dates, Floats
from mfpipe.data import calendar
from mfpipe.data.dataset import choices_of
from mfpipe.files import safe_name
from mfpipe.report.elements.chart import (
    GREY,
    ORANGE,
    Chart,
    draw_band,
    finish_time_axes,
    mark_end_of_data,
    panels,
    wrapped,
)
from mfpipe.report.elements.exhibit import Exhibit
from mfpipe.report.elements.finding import Finding, number
from mfpipe.report.elements.table import Table
from mfpipe.report.results import StudyResults

LATEST_PERIODS = 12
MOST_SERIES_DRAWN = 12


class Published(NamedTuple):
    """A series' published values, on the scale of its estimate."""

    first: Dates
    last: Dates
    values: Floats
    label: str


def answer(results: StudyResults) -> Iterator[Exhibit]:
    if not results.estimated:
        return
    target = results.estimated[0]
    width = calendar.MONTHS_IN[results.model.frequency]
    periods = max(results.settings["figures"]["recent_months"] // width, 2)
    recent = results.estimate.isel(time=slice(-periods, None))
    yield _last_period(results, target)
    yield from _units(results, target)
    yield _chart(results, recent, target, "recent", "The latest years of")
    yield _latest(results, target)


def history(results: StudyResults) -> Iterator[Exhibit]:
    for name in results.estimated[:1]:
        yield _chart(results, results.estimate, name, "estimate", "The whole estimate of")
    others = results.estimated[1:MOST_SERIES_DRAWN]
    alike = Counter(name.casefold() for name in others)
    for name in others:
        # Windows and macOS take GDP and gdp for one file. A changed name gets a hash.
        file = safe_name(name if alike[name.casefold()] == 1 else f"{name} ")
        yield _chart(results, results.estimate, name, f"estimate_{file}", "The estimate of")


def level_decimals(levels: Floats) -> int:
    """Return the number of decimals that shows the largest level with five digits."""
    return int(np.clip(5 - np.log10(np.abs(levels).max() + 1e-9), 0, 8))


def published(results: StudyResults, name: str) -> Published:
    series, frequency = results.series[name], results.estimate.attrs["frequency"]
    is_sum = aggregation_of(results.model, name) == "sum"
    width = calendar.MONTHS_IN[series.frequency] // calendar.MONTHS_IN.get(frequency, 1)
    return Published(
        calendar.first_day(series.periods, series.frequency),
        calendar.last_day(series.periods, series.frequency),
        series.values / (width if is_sum else 1),
        f"Published {calendar.PERIOD_NAMES[series.frequency]}" + (f" ÷ {width}" * is_sum),
    )


def _last_period(results: StudyResults, name: str) -> Finding:
    end, frequency = results.model.transformed["time"].values[-1], results.model.frequency
    known = results.estimate.sel(series=name, time=slice(None, end))
    last = known.isel(time=-1)
    period, decimals = calendar.PERIOD_NAMES[frequency], level_decimals(last["level"].values)
    numbers = {"period": calendar.label(known["time"].values[-1], frequency)} | {
        variable + ending: number(last[variable + ending].item(), digits)
        for variable, digits in (("level", decimals), ("growth", 2))
        for ending in ("", "_lower", "_upper")
    }
    text = (
        "In {period}, the last {unit} with data, {name} is estimated at {level} "
        "(95% band {level_lower} to {level_upper})"
    )
    if np.isfinite(last["growth"].item()):  # a negative level has no growth rate
        text += (
            ", a change of {growth}% on the previous {unit} ({growth_lower}% to {growth_upper}%)"
        )
    latest = {f"latest_{key}": value for key, value in numbers.items() if value != "nan"}
    return Finding(
        "latest", text.format(name=results.label(name), unit=period, **numbers) + ".", latest
    )


def _units(results: StudyResults, name: str) -> Iterator[Finding]:
    """What a reader must know in order to read the levels."""
    series, prepared = results.series[name], choices_of(results.data)
    short, long = (calendar.PERIOD_NAMES[f] for f in (results.model.frequency, series.frequency))
    given_as, sentences = prepared.get("given_as", {}).get(name, "level"), []
    if name in prepared.get("adjusted", ()):
        sentences.append(
            f"{results.label(name)} was seasonally adjusted by mfpipe, not by its publisher."
        )
    if given_as.endswith("growth"):
        sentences.append(
            f"Its levels are an index made from the published {given_as.replace('-', ' ')}."
        )
    elif short != long and aggregation_of(results.model, name) == "mean":
        adjective = calendar.ADJECTIVES[series.frequency]
        sentences.append(
            f"Levels are at the published {adjective} rate: the {short}s average to the {long}, "
            "and do not add up to it."
        )
    if sentences:
        yield Finding("units", " ".join(sentences))


def _status(results: StudyResults, name: str, times: np.ndarray) -> np.ndarray:
    """Label each period by its basis: a published total, indicators only, or a forecast."""
    series = results.series[name]
    is_published = np.isin(calendar.period_of(times, series.frequency), series.periods)
    beyond = times > results.model.transformed["time"].values[-1]
    total = f"{calendar.PERIOD_NAMES[series.frequency]} published"
    return np.where(is_published, total, np.where(beyond, "forecast", "indicators only"))


def _latest(results: StudyResults, name: str) -> Table:
    latest = results.estimate.sel(series=name).isel(time=slice(-LATEST_PERIODS, None))
    frequency, times = latest.attrs["frequency"], latest["time"].values
    period = calendar.PERIOD_NAMES[frequency]
    levels = {"Level": "level", "Level, lower": "level_lower", "Level, upper": "level_upper"}
    growths = {
        f"Growth, % on previous {period}": "growth",
        "Growth, lower": "growth_lower",
        "Growth, upper": "growth_upper",
    }
    rows = pd.DataFrame(
        {
            period.capitalize(): [calendar.label(time, frequency) for time in times],
            **{
                heading: latest[variable].values for heading, variable in (levels | growths).items()
            },
            "Basis": _status(results, name, times),
        }
    )
    decimals = level_decimals(latest["level"].values)
    caption = (
        f"The latest {period}s of {results.label(name)}, with 95% bands. Growth is not annualised."
    )
    return Table("latest", caption, rows, 2, dict.fromkeys(levels, decimals))


def _chart(
    results: StudyResults, estimate: xr.Dataset, name: str, file: str, opening: str
) -> Chart:
    selected, frequency = estimate.sel(series=name), estimate.attrs["frequency"]
    adjective, period = calendar.ADJECTIVES[frequency], calendar.PERIOD_NAMES[frequency]
    figure, (top, bottom) = panels(2, height=2.7, sharex=True)
    draw_band(top, selected, "level", f"{adjective.capitalize()} estimate")
    draw_band(bottom, selected, "growth", "_")
    if selected.sizes["time"] < 200:  # over decades, the published values would hide the months
        _draw_published(top, published(results, name))
    bottom.axhline(0, color=GREY, lw=0.6)
    last_data = results.model.transformed["time"].values[-1:]
    if selected["time"].values[-1] > last_data[0]:
        edge = calendar.last_day(calendar.period_of(last_data, frequency), frequency)[0]
        for axes in (top, bottom):
            mark_end_of_data(axes, edge)
    top.set_title(wrapped(f"{results.label(name)}: {results.fit.attrs['label']}"))
    top.set_ylabel(f"Level, in the units of {name if len(name) < 14 else 'the data'}")
    bottom.set_ylabel(f"Growth, % on previous {period}")
    for axes in (top, bottom):
        finish_time_axes(axes, results.recessions, legend=False)
    figure.legend(
        *top.get_legend_handles_labels(), loc="outside lower center", ncols=5, columnspacing=1.2
    )
    return Chart(
        file,
        f"{opening} {results.label(name)}: {adjective} level and growth, with 95% bands.",
        figure,
    )


def _draw_published(axes: Axes, steps: Published) -> None:
    limits = axes.get_xlim()
    shown = steps.last.astype(float) > limits[0]  # matplotlib counts days from 1970, too
    axes.hlines(
        steps.values[shown],
        steps.first[shown],
        steps.last[shown],
        ORANGE,
        lw=1.4,
        label=steps.label,
    )
    axes.set_xlim(limits)
