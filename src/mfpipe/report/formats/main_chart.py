"""The data of the interactive chart in the HTML report. web/chart.js draws it."""

from typing import Any

import numpy as np
import xarray as xr

from mfpipe.arrays import Dates, Floats
from mfpipe.data import calendar
from mfpipe.report.elements.chart import middles
from mfpipe.report.results import StudyResults
from mfpipe.report.sections import daily
from mfpipe.report.sections.estimate import level_decimals, published

DAYS_IN_MONTH = daily.DAYS_IN_MONTH


def main_chart(results: StudyResults) -> dict[str, Any] | None:
    """Return the chart's data for JSON, or None if there is none. Times are days since 1970."""
    results = results.latest
    if not (views := _views(results)):
        return None
    times, frequency = results.estimate["time"].values, results.model.frequency
    end = calendar.period_of(results.model.transformed["time"].values[-1:], frequency)
    return {
        "days": _days(middles(times, frequency)),
        "frequency": frequency,
        "views": views,
        "recessions": [_days(np.array(span)) for span in results.recessions],
        "endOfData": _days(calendar.last_day(end, frequency))[0],
        "daysShown": round(results.settings["figures"]["recent_months"] * DAYS_IN_MONTH),
    }


def _views(results: StudyResults) -> list[dict[str, Any]]:
    estimate = results.estimate
    if results.fit and results.model.frequency == "D":
        index = daily.standardised(estimate, results.fit)
        return [_view("Index", daily.INDEX_AXIS, index, "factors", 2)]
    if results.estimated:
        name, period = results.estimated[0], calendar.PERIOD_NAMES[results.model.frequency]
        selected, totals = estimate.sel(series=name), published(results, name)
        label = results.label(name)
        decimals = level_decimals(selected["level"].values[-1:])
        steps = zip(_days(totals.first), _days(totals.last), totals.values, strict=True)
        level = _view("Level", f"{label}, level in its own units", selected, "level", decimals) | {
            "published": [[first, last, round(value, decimals)] for first, last, value in steps],
            "publishedLabel": totals.label,
        }
        return [level, _view("Growth", f"{label}, % on previous {period}", selected, "growth", 2)]
    if "factors" not in estimate:
        return []
    units = estimate["factors"].attrs["units"]
    return [
        _view(f"Factor {label}", f"Factor {label}, {units}", selected, "factors", 2)
        for label in estimate["factor"].values
        for selected in [estimate.sel(factor=label)]
    ]


def _view(
    name: str, axis: str, estimate: xr.Dataset, variable: str, decimals: int
) -> dict[str, Any]:
    ends = {"value": "", "lower": "_lower", "upper": "_upper"}
    lines = {key: _rounded(estimate[variable + end].values, decimals) for key, end in ends.items()}
    return {"name": name, "axis": axis, "decimals": decimals, **lines}


def _rounded(values: Floats, decimals: int) -> list[float | None]:
    """Keep two extra decimals, so that a zoomed line is smooth. NaN becomes None, for JSON."""
    return [round(value, decimals + 2) if np.isfinite(value) else None for value in values.tolist()]


def _days(dates: Dates) -> list[int]:
    return dates.astype("datetime64[D]").astype(int).tolist()
