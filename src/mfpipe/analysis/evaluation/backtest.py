"""The backtest: nowcast each past quarter from the data that were known at the time.

In pseudo real time, a value counts as published on the last day of the month that its lag gives.
Principal components keep the loadings of the vintage that was fitted. The combination's quantiles
are the means of its methods' quantiles.
"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mfpipe.analysis.evaluation.autoregression import autoregression
from mfpipe.analysis.evaluation.dating import day_of_data, release_day
from mfpipe.analysis.evaluation.distribution import QUANTILES, quantiles_of
from mfpipe.analysis.evaluation.methods import Method, apply_to, checked_methods, fit_method
from mfpipe.analysis.evaluation.outside import Outside, read_outside, with_outside
from mfpipe.analysis.evaluation.schedule import (
    HORIZONS,
    Schedule,
    Timetable,
    last_day_of,
    quarter_label,
)
from mfpipe.data import calendar
from mfpipe.data.dataset import Series, to_dataset, to_series
from mfpipe.data.growth import growth_over, percent
from mfpipe.data.reading.sources import Archive
from mfpipe.errors import InputError, listed, unknown, warn
from mfpipe.models.base import Model

AUTOREGRESSION, COMBINATION = "AR(1)", "Combination"
# For a backtest that names no method, in a study that has no model.
METHODS: dict[str, Method] = {
    "Bayesian VAR": {"model": "bvar", "draws": 500},
    "Panel": {"model": "panel", "factors": 1, "factor_order": 2, "error_order": 1},
}
PUBLICATION_LAGS = {"D": 0, "W": 0, "M": 1, "Q": 2, "Y": 4}  # months after the period ends
FEWEST_MONTHS = 36  # a series with a shorter history is left out of that year's fit
COLUMNS = ("method", "vintage", "quarter", "horizon", "nowcast", "lower", "upper")
GROWTH_COLUMNS = ("nowcast", *QUANTILES)
RELEASED = "released"  # the `method` of the rows that hold the target's published growth


def as_published(
    data: xr.Dataset, vintage: str, lags: Mapping[str, int] | None = None
) -> xr.Dataset:
    """Make a pseudo real-time vintage: drop the values that were published after `vintage`.

    The publication dates follow from `lags`. A value counts as published at the end of its month,
    but a daily or weekly one without a lag on its own day. The values that remain include all later
    revisions.
    """
    day = calendar.span_of(vintage)[1]
    columns = []
    for column in to_series(data):
        published = calendar.last_day(column.periods, column.frequency)
        if lag := (lags or {}).get(column.name, PUBLICATION_LAGS[column.frequency]):
            published = calendar.last_day(calendar.period_of(published, "M") + lag, "M")
        columns.append(column.where(published <= day))
    if not any(len(column.periods) for column in columns):
        raise InputError(f"Nothing was published by {vintage}. Start the backtest later.")
    return to_dataset(columns)


def check_lags(lags: Mapping[str, int], names: Sequence[str]) -> None:
    for name in lags:
        if name not in names:
            raise unknown("series", name, names, "`lags`")


def backtest(
    data: xr.Dataset | Archive | Callable[[str], xr.Dataset],
    target: str,
    quarters: tuple[str, str],
    methods: Mapping[str, Method] | Sequence[str] = METHODS,
    *,
    horizons: Sequence[int | str] = HORIZONS["Q"],
    refit_month: int = 2,
    truth: str = "first",
    lags: Mapping[str, int] | None = None,
    outside: Outside | None = None,
    rate: str = "log",
    frequency: str = "Q",
) -> pd.DataFrame:
    """Nowcast past quarters from the data known at the time, and compare with the outcome.

    Each method is fitted once a year, and its parameters are kept for the next twelve months.
    An AR(1) benchmark is always added. With several methods, so is their mean, "Combination".

    Parameters
    ----------
    data
        For real time, an `Archive` with vintages, or a function that returns the data known at the
        end of a month or a day, such as "2020-04" or "2020-04-17". For pseudo real time, a Dataset,
        which is cut by publication `lags`.
    target
        The name of the series to nowcast. It must be positive.
    quarters
        The first and the last quarter to nowcast, such as ("2005Q1", "2019Q4").
    methods
        Names of built-in methods ("Bayesian VAR" and "Panel"), or a mapping from a name to a model
        and its arguments, such as {"Mine": {"model": "var", "order": 2}}.
    horizons
        When each quarter is nowcast. A number is a month: 1 is the quarter's first, and 4 is the
        month after the quarter. "day 46" is the quarter's 46th day, and "1 day before release" is
        the eve of the target's first release.
    refit_month
        The month of the year, 1 to 12, in which the parameters are estimated again.
    truth
        Whether to compare with the "first" release of the target or the "latest".
    lags
        By series, the months from the end of a period to its publication. The default is 0 for
        daily and weekly series, 1 for monthly, 2 for quarterly and 4 for annual ones. It is used
        only if `data` is a Dataset.
    outside
        Files of other forecasts to score beside ours, such as {"GDPNow": "gdpnow.csv"}. A file has
        the columns `quarter`, `forecast_date` and `nowcast`. In place of its path, give a mapping
        with the `path` and any of: the `column` to take; the `day` of the quarter on which undated
        forecasts came out; and their `rate`, "compounded" (the default), "quarterly" or "log".
    rate
        The annual rate of the results: "log" (400·Δlog) or "compounded".
    frequency
        That of the target: "Q", "M" or "Y". For "M" and "Y", read months or years for quarters
        above. The default `horizons` are then (0, 1) and (6, 9, 12, 15).

    Returns
    -------
    pandas.DataFrame
        A row for each `method`, `vintage` and `quarter`, with the `horizon`, the `nowcast`, its 95%
        band (`lower`, `upper`) and the `truth`. The columns `q01` to `q99` are quantiles. Growth is
        in percent at an annual rate.

    Examples
    --------
    >>> import mfpipe
    >>> data = mfpipe.select(mfpipe.bundled(), ["GDPC1", "PAYEMS"])
    >>> methods = {"VAR": {"model": "var", "starts": 1}}
    >>> rows = mfpipe.backtest(data, "GDPC1", ("2015Q2", "2015Q2"), methods, horizons=[3])
    >>> rows[["method", "vintage", "quarter", "horizon"]]
      method  vintage quarter  horizon
    0  AR(1)  2015-06  2015Q2        3
    1    VAR  2015-06  2015Q2        3
    """
    if truth not in ("first", "latest"):
        raise unknown("truth", truth, ("first", "latest"))
    if rate not in ("log", "compounded"):
        raise unknown("rate", rate, ("log", "compounded"))
    check_frequency(frequency, outside)
    horizons = HORIZONS[frequency] if horizons is HORIZONS["Q"] else horizons
    methods = checked_methods(methods, METHODS)
    forecasts = read_outside(outside or {}, [*methods, AUTOREGRESSION, COMBINATION])
    if isinstance(data, xr.Dataset):
        check_lags(lags or {}, data["series"].values.tolist())
        data_at: Callable[[str], xr.Dataset] = partial(as_published, data, lags=lags)
    elif isinstance(data, Archive) and not data.has_vintages:
        raise InputError("The archive has no vintages. For pseudo real time, pass its `at()`.")
    else:
        data_at = data.at if isinstance(data, Archive) else data

    schedule = Schedule.of([quarters], horizons, refit_month, frequency)
    years = [replay(data_at, target, methods, schedule, year) for year in schedule.years]
    newest = data if isinstance(data, xr.Dataset) else data_at("9999")
    latest = target_of(newest, target) if truth == "latest" else None
    rows = with_truth(pd.concat(years), latest)
    return at_rate(with_outside(rows, forecasts, partial(day_of_data, data_at)), rate)


def check_frequency(frequency: str, outside: Outside | None) -> None:
    if frequency not in HORIZONS:
        raise unknown("frequency", frequency, HORIZONS, "the backtest")
    if outside and frequency != "Q":
        raise InputError("Outside forecasts can be scored only for quarters. Remove `outside`.")


def timetable_of(schedule: Schedule, year: int, target_at: Callable[[str], Series]) -> Timetable:
    """The year's vintages, with the days of the target's releases looked up in the data."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # each vintage would repeat each warning
        release_of = partial(release_day, target_at, frequency=schedule.frequency)
        return schedule.timetable(year, cache(release_of))


def replay(
    data_at: Callable[[str], xr.Dataset],
    target: str,
    methods: Mapping[str, Method],
    schedule: Schedule,
    year: int,
    timetable: Timetable | None = None,
    target_at: Callable[[str], Series] | None = None,
) -> pd.DataFrame:
    """Backtest one year: fit each method on the first vintage, and nowcast from them all.

    `target_at` gives a vintage's target alone, where that is quicker than `data_at`.
    """
    target_at = target_at or (lambda vintage: target_of(data_at(vintage), target))
    timetable = timetable or timetable_of(schedule, year, target_at)
    rows: list[tuple[Any, ...]] = []
    fitted: dict[str, tuple[Model, xr.Dataset]] = {}
    already_published: list[str] = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # each vintage would repeat each warning
        for vintage, due in timetable.due.items():
            data = data_at(vintage) if due else None
            known = target_at(vintage) if data is None else target_of(data, target)
            if known.frequency != schedule.frequency:
                raise InputError(
                    f"'{target}' is {calendar.ADJECTIVES[known.frequency]}. Set the backtest's "
                    f"`frequency` to {known.frequency}."
                )
            released = _growth(known)
            rows += [
                (RELEASED, vintage, schedule.label(q), 0, *[growth] * len(GROWTH_COLUMNS))
                for q, growth in released[-4:].items()
            ]
            already_published += [
                f"{schedule.label(q)} in {vintage}" for q, _ in due if q in released.index
            ]
            due = [(q, horizon) for q, horizon in due if q not in released.index]
            if data is None or not due:
                continue
            if not fitted:
                past, short = _long_enough(data_at(timetable.refit), target)
                fitted = {
                    name: fit_method(method, past, target) for name, method in methods.items()
                }
            quarters = sorted({quarter for quarter, _ in due})
            for name, values in _nowcasts(fitted, data, released, quarters).items():
                rows += [
                    (name, vintage, schedule.label(q), horizon, *values[quarters.index(q)])
                    for q, horizon in due
                ]
    if already_published:
        warn(
            f"Not nowcast in the backtest, being published by then: {listed(already_published, 4)}."
        )
    if timetable.unreleased:
        waiting = listed(map(schedule.label, timetable.unreleased))
        warn(f"Not nowcast before their release, as the data do not hold it yet: {waiting}.")
    if fitted and short:
        warn(f"The backtest's fit of {year} leaves out as too short: {listed(short)}.")
    table = pd.DataFrame(rows, columns=list(dict.fromkeys([*COLUMNS, *GROWTH_COLUMNS])))
    return table.astype({"horizon": str}) if schedule.day_horizons else table


def _nowcasts(
    fitted: Mapping[str, tuple[Model, xr.Dataset]],
    data: xr.Dataset,
    released: pd.Series,
    quarters: Sequence[int],
) -> dict[str, np.ndarray]:
    """By method, the `GROWTH_COLUMNS` of each quarter."""
    found = {AUTOREGRESSION: autoregression(released, quarters)}
    for name, (model, fit) in fitted.items():
        found[name] = model_nowcasts(apply_to(model, fit, data), fit, quarters)
    if len(fitted) > 1:
        found[COMBINATION] = np.mean([found[name] for name in fitted], axis=0)
    return found


def model_nowcasts(model: Model, fit: xr.Dataset, quarters: Sequence[int]) -> np.ndarray:
    """The `GROWTH_COLUMNS` of each quarter, from the model's predictive distribution."""
    frequency = model.target_frequency
    numbers = model.quarter_numbers([quarter_label(quarter, frequency) for quarter in quarters])
    return calendar.periods_in_year(frequency) * quantiles_of(model.distribution(fit, numbers))


def with_truth(rows: pd.DataFrame, latest: Series | None) -> pd.DataFrame:
    """Add the column `truth`: the first release in `rows`, or the growth of `latest` if given."""
    is_release = rows["method"] == RELEASED
    releases = rows[is_release].sort_values("vintage", key=lambda names: names.map(last_day_of))
    nowcasts = rows[~is_release].reset_index(drop=True)
    first = releases.groupby("quarter")["nowcast"].first()
    truth = first
    if latest is not None:
        truth = _growth(latest).rename(partial(quarter_label, frequency=latest.frequency))
    nowcasts.insert(len(COLUMNS), "truth", nowcasts["quarter"].map(truth))
    if len(unpublished := nowcasts["quarter"][nowcasts["truth"].isna()].unique()):
        warn(f"Not scored in the backtest, as they were not yet published: {listed(unpublished)}.")
    return nowcasts


def at_rate(nowcasts: pd.DataFrame, rate: str) -> pd.DataFrame:
    """Turn 400·Δlog into a compounded annual rate, if `rate` asks for that."""
    if rate == "log":
        return nowcasts
    names = nowcasts.columns.intersection([*GROWTH_COLUMNS, "truth"])
    return nowcasts.assign(**{name: percent(nowcasts[name]) for name in names})


def target_of(data: xr.Dataset, target: str) -> Series:
    columns = {column.name: column for column in to_series(data)}
    if target not in columns:
        raise unknown("series", target, columns, "`target`")
    if columns[target].frequency not in HORIZONS or (columns[target].values <= 0).any():
        raise InputError(
            f"A backtest needs a positive `target`, monthly or slower; '{target}' is not one."
        )
    return columns[target]


def _growth(target: Series) -> pd.Series:
    adjacent = np.diff(target.periods) == 1
    growth = calendar.periods_in_year(target.frequency) * growth_over(target.values)
    return pd.Series(growth[1:], target.periods[1:])[adjacent]


def _long_enough(data: xr.Dataset, target: str) -> tuple[xr.Dataset, list[str]]:
    """Return the data without the indicators that are too short, and the names of those."""
    columns = to_series(data)
    short = [c.name for c in columns if c.name != target and _months_of(c) < FEWEST_MONTHS]
    return to_dataset([column for column in columns if column.name not in short]), short


def _months_of(column: Series) -> int:
    """Count the months that the values of a series cover."""
    if column.frequency in calendar.MONTHS_IN:
        return len(column.values) * calendar.MONTHS_IN[column.frequency]
    days = calendar.last_day(column.periods, column.frequency)
    return len(np.unique(calendar.period_of(days, "M")))
