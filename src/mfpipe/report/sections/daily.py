"""The main result of a daily model: its index, and the daily levels of its series."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from mfpipe.data import calendar
from mfpipe.report.elements.chart import (
    GREY,
    ORANGE,
    Chart,
    draw_band,
    finish_time_axes,
    mark_end_of_data,
    panels,
)
from mfpipe.report.elements.exhibit import Exhibit
from mfpipe.report.elements.finding import Finding, number
from mfpipe.report.elements.table import Table
from mfpipe.report.results import StudyResults

if TYPE_CHECKING:  # the report of any other model need not load this one
    from mfpipe.models.daily import DailyIndex
    from mfpipe.models.daily.data import Indicator

INDEX_AXIS = "Standard deviations of the index"
LATEST_WEEKS, LEVEL_DAYS, MOST_SERIES_DRAWN = 8, 730, 8
DAYS_IN_MONTH = 365.25 / 12


def answer(results: StudyResults) -> Iterator[Exhibit]:
    yield _last_value(results)
    yield _recent(results)
    yield _latest(results)


def history(results: StudyResults) -> Iterator[Exhibit]:
    caption = (
        "The index given all the data, with its 95% band. Zero is normal conditions. One standard "
        f"deviation is {results.fit['factor_sd'].item():.5g} in the units of factors.csv."
    )
    yield index_chart(results, "index", caption)
    if len((table := _recessions(results)).rows):
        yield table
    if results.estimated:
        yield _levels(results)


def daily_model(results: StudyResults) -> "DailyIndex":
    return cast("DailyIndex", results.model)


def standardised(index: xr.Dataset, fit: xr.Dataset) -> xr.Dataset:
    """Express the index in its standard deviations, which are easier to read than daily shocks."""
    factor = index.drop_dims("series", errors="ignore").isel(factor=0)
    return (factor / fit["factor_sd"].item()).assign_attrs(index.attrs)


def _last_day(results: StudyResults) -> np.datetime64:
    return results.model.transformed["time"].values[-1]


def _last_value(results: StudyResults) -> Finding:
    last = standardised(results.estimate, results.fit).sel(time=_last_day(results))
    day = calendar.label(_last_day(results), "D")
    value, lower, upper = (last["factors" + end].item() for end in ("", "_lower", "_upper"))
    verdict = "better than" if lower > 0 else "worse than" if upper < 0 else "not distinct from"
    text = (
        f"On {day}, the last day with data, the index stands at {number(value)} standard "
        f"deviations (95% band {number(lower)} to {number(upper)}), so conditions are {verdict} "
        "normal."
    )
    return Finding("latest", text, {"latest_period": day, "latest_index": number(value)})


def _latest(results: StudyResults) -> Table:
    index, end = standardised(results.estimate, results.fit), _last_day(results)
    days = np.union1d(end - np.timedelta64(7, "D") * np.arange(LATEST_WEEKS), index["time"][-1:])
    shown = index.sel(time=days[days >= index["time"].values[0]])
    rows = {
        "Day": [calendar.label(day, "D") for day in shown["time"].values],
        "Index": shown["factors"],
        "Lower": shown["factors_lower"],
        "Upper": shown["factors_upper"],
        "In real time": shown["real_time"],
        "Basis": np.where(shown["time"] > end, "forecast", "data"),
    }
    caption = (
        "The latest weeks of the index, in its standard deviations, with 95% bands. The real-time "
        "index uses only the periods that had ended by each day."
    )
    return Table("latest", caption, pd.DataFrame(rows))


def _recent(results: StudyResults) -> Chart:
    days = round(results.settings["figures"]["recent_months"] * DAYS_IN_MONTH)
    index = standardised(results.estimate, results.fit).isel(time=slice(-days, None))
    figure, all_axes = panels(2, height=2.6, sharex=True, sharey=True)
    titles = {"factors": "Given all the data", "real_time": "Given the periods ended by each day"}
    for axes, (name, title) in zip(all_axes, titles.items(), strict=True):
        draw_band(axes, index, name, "Index")
        axes.axhline(0, color=GREY, lw=0.6)
        axes.set(title=title, ylabel=INDEX_AXIS)
        _mark_end(axes, results)
        finish_time_axes(axes, results.recessions, legend=axes is all_axes[-1])
    return Chart("recent", "The latest years of the smoothed and the real-time index.", figure)


def index_chart(results: StudyResults, name: str, caption: str) -> Chart:
    index, daily = standardised(results.estimate, results.fit), daily_model(results).daily
    figure, (axes,) = panels(height=3.8)
    draw_band(axes, index, "factors", "Index")
    axes.axhline(0, color=GREY, lw=0.6)
    axes.set(title=f"Business conditions: {results.fit.attrs['label']}", ylabel=INDEX_AXIS)
    values, excluded = index["factors"].values, daily.excluded[daily.lead :]
    usual = np.abs(values[: len(excluded)][~excluded]).max()
    if np.abs(values).max() > 2 * usual:  # 2020 would flatten all other years
        axes.set_ylim(-1.3 * usual, 1.3 * usual)
        caption += (
            " The excluded days go off the scale: the index runs from "
            f"{number(values.min(), 1)} to {number(values.max(), 1)}."
        )
    finish_time_axes(axes, results.recessions)
    return Chart(name, caption, figure)


def _recessions(results: StudyResults) -> Table:
    index = standardised(results.estimate, results.fit)["factors"].to_pandas()[: _last_day(results)]
    rows = []
    for peak, trough in results.recessions:
        if index.index[0] <= peak and trough <= index.index[-1]:
            during = index[peak:trough]
            after = index[during.idxmin() :]
            normal = after.index[after > 0]
            rows.append(
                {
                    "Peak": calendar.label(peak, "M"),
                    "Trough": calendar.label(trough, "M"),
                    "Index at the peak": during.iloc[0],
                    "Lowest": during.min(),
                    "Lowest on": str(during.idxmin().date()),
                    "Above zero again": str(normal[0].date()) if len(normal) else "not yet",
                }
            )
    caption = "The index in each recession, in its standard deviations."
    return Table("recessions", caption, pd.DataFrame(rows))


def _levels(results: StudyResults) -> Chart:
    names = results.estimated[:MOST_SERIES_DRAWN]
    indicators = {indicator.name: indicator for indicator in daily_model(results).daily.indicators}
    recent = results.estimate.isel(time=slice(-LEVEL_DAYS, None))
    figure, all_axes = panels(len(names), height=1.9 if len(names) > 1 else 3.4, sharex=True)
    for axes, name in zip(all_axes, names, strict=True):
        draw_band(axes, recent.sel(series=name), "level", "Daily estimate")
        _draw_published(axes, indicators[name], recent["time"].values[0])
        per_day = " per day" * (indicators[name].aggregation == "sum")
        axes.set(title=results.series[name].description or name, ylabel=name + per_day)
        _mark_end(axes, results)
        finish_time_axes(axes, results.recessions, legend=False)
    figure.legend(*all_axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    caption = "The latest two years of each series, day by day in its own units, with 95% bands."
    return Chart("levels", caption, figure)


def _draw_published(axes: Axes, indicator: "Indicator", since: np.datetime64) -> None:
    frequency = indicator.levels.frequency
    shown = indicator.levels.where(calendar.first_day(indicator.levels.periods, frequency) >= since)
    first, last = (day(shown.periods, frequency) for day in (calendar.first_day, calendar.last_day))
    if indicator.daily or indicator.aggregation == "last":
        size = 1 if indicator.daily else 4
        axes.plot(last, shown.values, ".", ms=size, color=ORANGE, label="Published")
    else:
        days = (last - first).astype(int) + 1 if indicator.aggregation == "sum" else 1
        axes.hlines(shown.values / days, first, last, color=ORANGE, lw=1.4, label="Published")


def _mark_end(axes: Axes, results: StudyResults) -> None:
    if results.estimate["time"].values[-1] > (end := _last_day(results)):
        mark_end_of_data(axes, end)
