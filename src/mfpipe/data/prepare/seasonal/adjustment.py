"""Remove the seasonal pattern and the calendar's effects from one series."""

import math
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from mfpipe.arrays import Floats
from mfpipe.data import calendar
from mfpipe.data.dataset import Series
from mfpipe.data.prepare.seasonal import regression, x13
from mfpipe.data.prepare.seasonal.airline import USUAL
from mfpipe.data.prepare.seasonal.calendar_effects import FEWEST_YEARS, SEASONS, calendar_effects
from mfpipe.data.prepare.seasonal.countries import check_holidays
from mfpipe.data.prepare.seasonal.regression import Outlier, Regression
from mfpipe.errors import InputError, unknown

Method = Literal["built-in", "x13"]
METHODS = ("built-in", "x13")
# An economy changes, so a long series is adjusted in overlapping spans, each with its own model.
SPAN_YEARS, OVERLAP_YEARS = 20, 6
LARGEST_CHANGE = math.log(1.5)  # that adjusting in levels may make to an outlier


class Adjustment(NamedTuple):
    """`facts` holds plain JSON types. Its model and calendar are those of the newest span."""

    adjusted: Series
    facts: dict[str, Any]


class _Span(NamedTuple):
    adjusted: Floats  # one for each observed value
    outliers: list[Outlier]  # their times are periods
    facts: dict[str, Any]
    parameters: Floats  # θ and Θ


def adjust_series(
    series: Series, holidays: str | None = None, method: Method = "built-in"
) -> Adjustment:
    """Adjust a monthly or quarterly series. Gaps, outliers and level shifts stay in it.

    `holidays` is the code of the country whose working days and moving holidays are tested.
    """
    if method not in METHODS:
        raise unknown("method", method, METHODS, "`adjust_method`")
    holidays = None if holidays is None else check_holidays(holidays)
    seen = series.observed()
    _refuse_unsuitable(seen)
    weights = _span_weights(len(seen.values), SEASONS[seen.frequency])
    adjusted, outliers, spans = np.zeros(len(seen.values)), [], list[_Span]()
    for index, weight in enumerate(weights):
        start = spans[-1].parameters if spans else USUAL  # a neighbour's estimate saves time
        spans.append(span := _adjust_span(seen.where(weight > 0), holidays, method, start))
        adjusted[weight > 0] += weight[weight > 0] * span.adjusted
        leading = seen.periods[weights.argmax(axis=0) == index]
        outliers += [outlier for outlier in span.outliers if outlier.time in leading]

    values = np.full(len(series.values), np.nan)
    values[~np.isnan(series.values)] = adjusted
    facts = {
        "method": method,
        "holidays": holidays,
        **spans[0].facts,
        "spans": len(weights),
        "outliers": [
            {"period": seen.label(time), "kind": kind} for time, kind, _ in sorted(outliers)
        ],
    }
    return Adjustment(series._replace(values=values), facts)


def _refuse_unsuitable(seen: Series) -> None:
    if seen.frequency not in SEASONS:
        raise InputError(
            f"'{seen.name}' is {calendar.ADJECTIVES[seen.frequency]}, and only monthly and "
            "quarterly series can be seasonally adjusted. Take it out of `adjust`."
        )
    if len(infinite := seen.periods[np.isinf(seen.values)]):
        raise InputError(
            f"'{seen.name}' is infinite in {seen.label(infinite[0])}. Correct or blank it."
        )
    if len(seen.values) < (fewest := FEWEST_YEARS * SEASONS[seen.frequency]):
        raise InputError(
            f"'{seen.name}' has {len(seen.values)} values, and seasonal adjustment needs at least "
            f"{fewest} ({FEWEST_YEARS} years). Give a longer series, widen the `sample`, or take "
            "it out of `adjust`."
        )


def _span_weights(count: int, seasons: int) -> Floats:
    """(span, value), the newest first. In an overlap, each counts less towards its end."""
    length, overlap = min(SPAN_YEARS * seasons, count), OVERLAP_YEARS * seasons
    spans = 1 + math.ceil((count - length) / (SPAN_YEARS * seasons - overlap))
    weights = np.zeros((spans, count))
    distance = np.minimum(np.arange(length), np.arange(length)[::-1]) + 1.0
    for row, start in zip(weights, np.linspace(count - length, 0, spans).astype(int), strict=True):
        row[start : start + length] = distance**2
    return weights / weights.sum(axis=0)


def _adjust_span(seen: Series, holidays: str | None, method: Method, start: Floats) -> _Span:
    first, seasons = int(seen.periods[0]), SEASONS[seen.frequency]
    times = seen.periods - first
    values = np.full(times[-1] + 1, np.nan)
    values[times] = seen.values
    effects = calendar_effects(first, len(values), seen.frequency, holidays)

    def adjusted_by(fitted: Regression) -> _Span:
        if method == "x13":
            removed, outliers, model = x13.run(seen, fitted)
        else:
            removed, outliers, model = _removed(fitted), fitted.outliers, "(0 1 1)(0 1 1)"
        removed = removed[times]
        facts = {
            "logs": fitted.logs,
            "model": model,
            "calendar": [effect.name for effect in fitted.effects],
        }
        return _Span(
            seen.values / np.exp(removed) if fitted.logs else seen.values - removed,
            [outlier._replace(time=first + outlier.time) for outlier in sorted(outliers)],
            facts,
            fitted.model.parameters,
        )

    fit = partial(regression.fit, values, seasons, effects)
    if not regression.allows_logs(values):
        return adjusted_by(fit(logs=False, start=start))
    in_logs = fit(logs=True, start=start)
    if regression.levels_fit_better(values, in_logs):
        span = adjusted_by(fit(logs=False, start=in_logs.model.parameters))
        if _keeps_proportions(seen, span):
            return span
    return adjusted_by(in_logs)


def _keeps_proportions(seen: Series, span: _Span) -> bool:
    """Whether a positive series that was adjusted in levels can still be taken in logs.

    When output collapses, as in a lockdown, the usual seasonal amount can be larger than the rest.
    """
    if (seen.values == 0).any() or (span.adjusted <= 0).any():
        return False
    is_outlier = np.isin(seen.periods, [outlier.time for outlier in span.outliers])
    return bool((np.abs(np.log(span.adjusted / seen.values))[is_outlier] < LARGEST_CHANGE).all())


def _removed(fitted: Regression) -> Floats:
    """The seasonal component and the calendar effects."""
    seasonal, seasons = fitted.model.seasonal(fitted.errors), fitted.model.seasons
    if fitted.logs:
        # Factors whose logs average zero average more than one, which would lower yearly totals.
        year = np.convolve(np.ones(seasons), [0.5, 0.5]) / seasons
        excess = np.log(np.convolve(np.exp(seasonal), year, "valid"))
        excess -= np.convolve(seasonal, year, "valid")
        seasonal = seasonal - np.pad(excess, seasons // 2, mode="edge")
    return seasonal + fitted.calendar
