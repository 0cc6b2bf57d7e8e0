"""Assumed values of coming periods, added to the data as if they had been published.

A scenario conditions on these values: it gives what the model would then expect, whatever made
them come about. It is not the causal effect of changing them.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from mfpipe.analysis.nowcasting.paths import Today
from mfpipe.analysis.nowcasting.versions import Table, aggregation_of, transform_of, with_series
from mfpipe.data import calendar
from mfpipe.data.dataset import Series, to_series
from mfpipe.data.prepare.aggregation import LONGEST_CLOSURE, complete_periods
from mfpipe.errors import InputError, listed, unknown, warn
from mfpipe.models.base import Model

Assumed = Mapping[str, Mapping[str, Any]]  # by series and period: a percent change, or {level: x}

MOST_YEARS_AHEAD = 10
FAR_DEVIATIONS, RARE_SHARE = 5.0, 0.01  # an assumed value is far if it is both so far and so rare


def with_assumed(model: Model, fit: xr.Dataset, assumed: Assumed, name: str = "") -> xr.Dataset:
    """The model's data, with the `assumed` values.

    A scenario with a `name` is a study's, and outlives its vintage: a value that has been published
    since gives way to the data, with a warning. Otherwise such a value is refused.
    """
    columns = {column.name: column for column in to_series(model.data)}
    where = f"the scenario '{name}'" if name else "the scenario"
    changed = []
    for series, path in assumed.items():
        if series not in columns:
            raise unknown("series", series, columns, where)
        column = _as_modelled(model, columns[series], path)
        periods = {_period(column, text, where): value for text, value in path.items()}
        if len(periods) < len(path):
            raise InputError(f"In {where}, '{series}' has two values for one period. Keep one.")
        if past := [column.label(period) for period in periods if period <= column.periods[-1]]:
            fault = f"In {where}, '{series}' is assumed for {listed(past)}, but its data run to "
            fault += f"{column.label(column.periods[-1])}."
            if not name:
                raise InputError(f"{fault} Assume later periods only.")
            warn(f"{fault} The data are used instead.")
        last = column.periods[-1]
        for period in sorted(period for period in periods if period > last):
            if not isinstance(periods[period], Mapping):
                column = _up_to(model, fit, column, period, where)
            column = _with_value(column, period, periods[period], where)
        transform_of(model, series).check(column, f"Change it in {where}")
        _warn_if_far(model, column, last, where)
        changed.append(column)
    return with_series(model.data, changed)


def _as_modelled(model: Model, column: Series, path: Mapping[str, Any]) -> Series:
    """A monthly model takes months of a daily or weekly series, so a scenario may give those."""
    by_month = all(len(period) == len("2020-01") for period in path)
    if column.frequency not in "DW" or model.frequency == "D" or not by_month:
        return column
    return complete_periods(column, "M", aggregation_of(model, column.name))[0]


def _period(column: Series, text: str, where: str) -> int:
    start, end = calendar.span_of(text)
    period, last = int(calendar.period_of(np.array([end]), column.frequency)[0]), column.periods[-1]
    if (start, end) != calendar.span_of(column.label(period)) or (period - last) % column.step:
        raise InputError(
            f"In {where}, '{text}' is no period of '{column.name}', which is "
            f"{calendar.ADJECTIVES[column.frequency]}. Its next is "
            f"{column.label(last + column.step)}."
        )
    if end - calendar.span_of(column.label(last))[1] > np.timedelta64(366 * MOST_YEARS_AHEAD, "D"):
        raise InputError(
            f"In {where}, {text} is over {MOST_YEARS_AHEAD} years after the last value of "
            f"'{column.name}'. Assume earlier periods."
        )
    return period


def _appended(column: Series, period: int, level: float) -> Series:
    return column._replace(
        periods=np.append(column.periods, period), values=np.append(column.values, level)
    )


def _with_value(column: Series, period: int, value: Any, where: str) -> Series:
    if isinstance(value, Mapping):
        return _appended(column, period, value["level"])
    if (column.values <= 0).any():
        raise InputError(
            f"In {where}, '{column.name}' has a percent change, but it is not always positive. "
            "Give its level, as {level: 1.5}."
        )
    return _appended(column, period, column.values[-1] * (1 + value / 100))


def _up_to(model: Model, fit: xr.Dataset, column: Series, period: int, where: str) -> Series:
    """A percent change needs the level before it, so skipped periods change as is expected."""
    skipped = np.arange(column.periods[-1] + column.step, period, column.step)
    if len(skipped) <= LONGEST_CLOSURE * (column.frequency == "D"):  # as over a weekend
        return column
    if column.frequency == "D" or (column.frequency == "W" and model.frequency != "D"):
        raise InputError(
            f"In {where}, the percent change of '{column.name}' for {column.label(period)} has no "
            f"value before it. Start from {column.label(skipped[0])}, or give a level."
        )
    table, transform = Table.of(model, fit), transform_of(model, column.name)
    rows = table.rows(skipped, column.frequency)
    cells = np.column_stack([rows, np.full(len(rows), table.names.index(column.name))])
    expected = table.project(Today.of(model).period, cells=cells).expected[:, 0].mean(axis=0)
    for number, change in zip(skipped, expected, strict=True):
        if transform.of_growth:
            level = column.values[-1] * (column.values[-1] / column.values[-2] + change)
        else:
            levels = np.append(transform.rescale(column.values[-2:]), 0.0)
            level = transform.restore(change - np.diff(levels, transform.differences)[-1])
        column = _appended(column, number, level)
    warn(
        f"In {where}, '{column.name}' has no value for {listed(map(column.label, skipped))}, so it "
        "changes there as the model expects today. Give one to assume something else."
    )
    return column


def _warn_if_far(model: Model, column: Series, last: int, where: str) -> None:
    transform = transform_of(model, column.name)
    levels = transform.to_linear(column.values)
    levels = column.values if np.isnan(levels).any() else levels
    changes = np.diff(levels) / np.sqrt(np.diff(column.periods) / column.step)
    is_assumed = column.periods[1:] > last
    lower, median, upper = np.percentile(changes[~is_assumed], [25, 50, 75])
    distances = np.abs(changes - median)
    limit = max(
        FAR_DEVIATIONS * (upper - lower) / 1.349,
        np.quantile(distances[~is_assumed], 1 - RARE_SHARE),
    )
    if len(far := column.periods[1:][is_assumed & (distances > limit)]):
        warn(
            f"In {where}, the change of '{column.name}' in {listed(map(column.label, far))} is far "
            "outside experience. The model has seen little like it and may discount it as an "
            "outlier, so the result and its bands are unreliable."
        )
