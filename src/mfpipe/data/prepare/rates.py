"""From growth rates and year-to-date sums to the levels that the models expect.

Yearly rates leave the path of the first year open. The path whose growth changes least is taken,
with less weight on turbulent years. That also removes a fixed seasonal pattern.
"""

from typing import Literal

import numpy as np
import scipy

from mfpipe.arrays import Floats
from mfpipe.data import calendar
from mfpipe.data.dataset import Series
from mfpipe.errors import InputError, listed, warn

GivenAs = Literal["level", "growth", "annualised-growth", "yearly-growth", "year-to-date"]

BASE = 100.0  # an index starts here
REWEIGHTINGS = 20


def to_levels(series: Series, given_as: GivenAs) -> Series:
    """An index that starts at 100, from rates in percent; or the flows of year-to-date sums."""
    if given_as == "level" or not len(series.values):
        return series
    if series.frequency not in calendar.MONTHS_IN and given_as != "growth":
        raise InputError(
            f"'{series.name}' is {calendar.ADJECTIVES[series.frequency]}, and `given_as: "
            f"{given_as}` needs months, quarters or years. Give its levels, or its `growth`."
        )
    series = series._replace(code=0)  # a file's transformation code was meant for the rates
    return _flows(series) if given_as == "year-to-date" else _index(series, given_as)


def _index(series: Series, given_as: GivenAs) -> Series:
    _check_percent(series, given_as)
    changes = np.log1p(series.values / 100)
    if series.frequency not in calendar.MONTHS_IN:  # each rate is on the value before it
        longest = 7 if series.frequency == "W" else 2 * 7
        if len(after_gaps := series.periods[1:][np.diff(series.periods) > longest]):
            warn(
                f"'{series.name}' lacks rates before {listed(map(series.label, after_gaps))}. Its "
                "index takes them as zero."
            )
        periods = np.append(series.periods[0] - series.step, series.periods)
        return series._replace(
            periods=periods, values=BASE * np.exp(np.append(0, changes).cumsum())
        )

    a_year = calendar.periods_in_year(series.frequency)
    lag = a_year if given_as == "yearly-growth" else 1
    periods = np.arange(series.periods[0] - lag, series.periods[-1] + 1)
    all_changes = np.full(len(periods), np.nan)
    all_changes[series.periods - periods[0]] = changes / (
        a_year if given_as == "annualised-growth" else 1
    )
    logs = _smoothest_path(all_changes, lag, a_year)
    if lag > 1:
        warn(
            f"'{series.name}' is given as growth on the year, which leaves the path of its first "
            "year open. Its index is the smoothest one that has those rates."
        )
    if len(gaps := np.setdiff1d(periods[lag:], series.periods)):
        warn(
            f"'{series.name}' has no rate for {listed(map(series.label, gaps))}. Its index "
            "continues there on the smoothest path."
        )
    return series._replace(periods=periods, values=BASE * np.exp(logs - logs[0]))


def _check_percent(series: Series, given_as: GivenAs) -> None:
    name, values = series.name, series.values
    if len(impossible := series.periods[values <= -100]):
        raise InputError(
            f"'{name}' falls by 100% or more in {series.label(impossible[0])}, so it cannot be "
            f"`given_as: {given_as}`. Correct the value, or give the series' levels."
        )
    if np.median(values) > 80:
        warn(
            f"'{name}' is `given_as: {given_as}`, but is typically {np.median(values):.4g}. If it "
            "is a level, remove it from `given_as`. If 100 means no change, subtract 100 first."
        )
    elif np.percentile(np.abs(values), 90) < 0.1 and series.frequency in calendar.MONTHS_IN:
        warn(
            f"'{name}' is `given_as: {given_as}`, but its rates are tiny. They must be in percent: "
            "if 0.02 means 2%, multiply them by 100."
        )


def _smoothest_path(changes: Floats, lag: int, a_year: int) -> Floats:
    """The path x with xₜ − xₜ₋ₗ = `changes`, where those are known, whose growth changes least.

    Each unknown change starts a run of periods, `lag` apart, whose common level is free.
    """
    path, run = np.nan_to_num(changes), np.isnan(changes).cumsum() - 1
    for period in np.flatnonzero(~np.isnan(changes)):
        path[period] += path[period - lag]
        run[period] = run[period - lag]
    if not run.max() or len(path) < 3:
        return path
    shifts = (run[:, None] == np.arange(1, run.max() + 1)).astype(float)
    bends, design = np.diff(path, 2), -np.diff(shifts, 2, axis=0)
    # Least squares, with less weight on turbulent years. Otherwise the two wild quarters of 2020
    # would leave a seasonal pattern in all the other years.
    weights = np.ones(len(bends))
    for _ in range(REWEIGHTINGS):
        solution = np.linalg.lstsq(design * weights[:, None], bends * weights)[0]
        squares = (bends - design @ solution) ** 2
        nearby = scipy.ndimage.uniform_filter1d(squares, 2 * a_year + 1)
        weights = 1 / np.sqrt(np.abs(nearby) + np.median(squares) + 1e-20)
    return path + shifts @ solution


def first_of_year(series: Series) -> int:
    """The season in which year-to-date sums start again: 0, unless the year is a fiscal one."""
    seasons = calendar.periods_in_year(series.frequency)
    sizes = np.abs(series.values)
    restarts = (sizes[1:] < sizes[:-1] / 2) & (np.diff(series.periods) == 1)
    counts = np.bincount(series.periods[1:][restarts] % seasons, minlength=seasons)
    years = len(sizes) / seasons
    return int(counts.argmax()) if counts.max() >= max(0.8 * (years - 1), 2) > counts[0] else 0


def _flows(series: Series) -> Series:
    seasons, unit = (
        calendar.periods_in_year(series.frequency),
        calendar.PERIOD_NAMES[series.frequency],
    )
    if first := first_of_year(series):
        warn(
            f"The sums of '{series.name}' start again in {unit} {first + 1}, so its year does too."
        )
    periods, values, shared = [], [], []
    last, total = series.periods[0] - seasons, 0.0
    for period, value in zip(series.periods, series.values, strict=True):
        if last < (start := period - (period - first) % seasons):
            last, total = start - 1, 0.0
        span = list(range(last + 1, period + 1))
        periods += span
        values += [(value - total) / len(span)] * len(span)
        shared += span if span[1:] else []
        last, total = period, value
    if shared:
        warn(
            f"'{series.name}' has only a sum for several {unit}s, which is split evenly: "
            f"{listed(map(series.label, shared))}."
        )
    return series._replace(periods=np.array(periods), values=np.array(values))
