"""The backtest: nowcast each past quarter from the data that were known at the time."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from mfpipe.analysis.evaluation.methods import Method, apply_to, checked_methods, fit_method
from mfpipe.analysis.evaluation.schedule import Schedule, month_label, quarter_label
from mfpipe.data import calendar
from mfpipe.data.dataset import Series, to_dataset, to_series
from mfpipe.data.growth import growth_over
from mfpipe.errors import InputError, listed, unknown, warn
from mfpipe.models.common.bands import COVERAGE

AUTOREGRESSION, COMBINATION = "AR(1)", "Combination"
# Their equal-weight combination is the recommended nowcast (docs/recovery.md).
METHODS: dict[str, Method] = {
    "Bayesian VAR": {"model": "bvar", "draws": 500},
    "Panel": {"model": "panel", "factors": 1, "factor_order": 2, "error_order": 1},
}
PUBLICATION_LAGS = {"D": 0, "W": 0, "M": 1, "Q": 2, "Y": 4}  # months after the period ends
FEWEST_MONTHS = 36  # a series with a shorter history is left out of that year's fit
COLUMNS = ("method", "vintage", "quarter", "horizon", "nowcast", "lower", "upper")
RELEASED = "released"  # the `method` of the rows that hold the target's published growth


def as_published(
    data: xr.Dataset, vintage: str, lags: Mapping[str, int] | None = None
) -> xr.Dataset:
    """Make a pseudo real-time vintage: drop the values that were published after `vintage`.

    The publication dates follow from `lags`. The values that remain include all later revisions.
    """
    month = calendar.period_of(np.array([calendar.span_of(vintage)[1]]), "M")[0]
    columns = []
    for column in to_series(data):
        ends = calendar.period_of(calendar.last_day(column.periods, column.frequency), "M")
        lag = (lags or {}).get(column.name, PUBLICATION_LAGS[column.frequency])
        columns.append(column.where(ends + lag <= month))
    if not any(len(column.periods) for column in columns):
        raise InputError(f"Nothing was published by {vintage}. Start the backtest later.")
    return to_dataset(columns)


def check_lags(lags: Mapping[str, int], names: Sequence[str]) -> None:
    for name in lags:
        if name not in names:
            raise unknown("series", name, names, "`lags`")


def backtest(
    data: xr.Dataset | Callable[[str], xr.Dataset],
    target: str,
    quarters: tuple[str, str],
    methods: Mapping[str, Method] | Sequence[str] = METHODS,
    *,
    horizons: Sequence[int] = (2, 3, 4),
    refit_month: int = 2,
    truth: str = "first",
    lags: Mapping[str, int] | None = None,
) -> pd.DataFrame:
    """Nowcast past quarters from the data known at the time, and compare with the outcome.

    Each method is fitted once a year, and its parameters are kept for the next twelve vintages.
    An AR(1) benchmark is always added. With several methods, so is their mean, "Combination".

    Parameters
    ----------
    data
        For real time, a function that returns the vintage of a month such as "2020-04", as
        `Archive.at` does. For pseudo real time, a Dataset, which is cut by publication `lags`.
    target
        The name of the series to nowcast. It must be quarterly and positive.
    quarters
        The first and the last quarter to nowcast, such as ("2005Q1", "2019Q4").
    methods
        Names of built-in methods ("Bayesian VAR" and "Panel"), or a mapping from a name to a model
        and its arguments, such as {"Mine": {"model": "var", "order": 2}}.
    horizons
        The months in which each quarter is nowcast. 1 is the quarter's first month, and 4 is the
        month after the quarter.
    refit_month
        The month of the year, 1 to 12, in which the parameters are estimated again.
    truth
        Whether to compare with the "first" release of the target or the "latest".
    lags
        By series, the months from the end of a period to its publication. The default is 0 for
        daily and weekly series, 1 for monthly, 2 for quarterly and 4 for annual ones. It is used
        only if `data` is a Dataset.

    Returns
    -------
    pandas.DataFrame
        A row for each `method`, `vintage` and `quarter`, with the `horizon`, the `nowcast`, its 95%
        band (`lower`, `upper`) and the `truth`. Growth is in percent at an annual rate (400·Δlog).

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
    methods = checked_methods(methods, METHODS)
    if isinstance(data, xr.Dataset):
        check_lags(lags or {}, data["series"].values.tolist())

    def data_at(vintage: str) -> xr.Dataset:
        return as_published(data, vintage, lags) if isinstance(data, xr.Dataset) else data(vintage)

    schedule = Schedule.of([quarters], horizons, refit_month)
    years = [replay(data_at, target, methods, schedule, year) for year in schedule.years]
    newest = data if isinstance(data, xr.Dataset) else data("9999")
    return with_truth(pd.concat(years), target_of(newest, target) if truth == "latest" else None)


def replay(
    data_at: Callable[[str], xr.Dataset],
    target: str,
    methods: Mapping[str, Method],
    schedule: Schedule,
    year: int,
) -> pd.DataFrame:
    """Backtest one year: fit each method on the first vintage, and nowcast from all twelve."""
    rows: list[tuple[Any, ...]] = []
    fitted: dict[str, Any] = {}
    already_published: list[str] = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # twelve vintages would repeat each warning
        for month in schedule.months(year):
            vintage, due = month_label(month), schedule.due(month)
            data = data_at(vintage)
            released = _growth(target_of(data, target))
            rows += [
                (RELEASED, vintage, quarter_label(q), 0, g, g, g) for q, g in released[-4:].items()
            ]
            already_published += [
                f"{quarter_label(q)} in {vintage}" for q in due if q in released.index
            ]
            due = {q: horizon for q, horizon in due.items() if q not in released.index}
            if not due:
                continue
            if not fitted:
                past, short = _long_enough(data_at(month_label(schedule.refit(year))), target)
                fitted = {
                    name: fit_method(method, past, target) for name, method in methods.items()
                }
            labels = [quarter_label(quarter) for quarter in due]
            bands = {AUTOREGRESSION: _autoregression(released, list(due))}
            for name, (model, fit) in fitted.items():
                nowcast = apply_to(model, fit, data).nowcast(fit, labels)
                bands[name] = 4 * nowcast[["growth", "lower", "upper"]].to_dataarray().values.T
            if len(fitted) > 1:
                bands[COMBINATION] = np.mean([bands[name] for name in fitted], axis=0)
            for name, method_bands in bands.items():
                rows += [
                    (name, vintage, *key, *band)
                    for *key, band in zip(labels, due.values(), method_bands, strict=True)
                ]
    if already_published:
        warn(
            f"Not nowcast in the backtest, being published by then: {listed(already_published, 4)}."
        )
    if fitted and short:
        warn(f"The backtest's fit of {year} leaves out as too short: {listed(short)}.")
    return pd.DataFrame(rows, columns=COLUMNS)


def with_truth(rows: pd.DataFrame, latest: Series | None) -> pd.DataFrame:
    """Add the column `truth`: the first release in `rows`, or the growth of `latest` if given."""
    is_release = rows["method"] == RELEASED
    first = rows[is_release].sort_values("vintage").groupby("quarter")
    nowcasts = rows[~is_release].reset_index(drop=True)
    truth = first["nowcast"].first() if latest is None else _growth(latest).rename(quarter_label)
    nowcasts["truth"] = nowcasts["quarter"].map(truth)
    if len(unpublished := nowcasts["quarter"][nowcasts["truth"].isna()].unique()):
        warn(f"Not scored in the backtest, as they were not yet published: {listed(unpublished)}.")
    return nowcasts


def target_of(data: xr.Dataset, target: str) -> Series:
    columns = {column.name: column for column in to_series(data)}
    if target not in columns:
        raise unknown("series", target, columns, "`target`")
    if columns[target].frequency != "Q" or (columns[target].values <= 0).any():
        raise InputError(f"A backtest needs a positive quarterly `target`; '{target}' is not one.")
    return columns[target]


def _growth(target: Series) -> pd.Series:
    adjacent = np.diff(target.periods) == 1
    return pd.Series(4 * growth_over(target.values)[1:], target.periods[1:])[adjacent]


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


def _autoregression(growth: pd.Series, quarters: Sequence[int]) -> np.ndarray:
    """Forecast with a least-squares AR(1). A row holds a quarter's mean, lower and upper bound."""
    if len(growth) < 8:
        raise InputError("A backtest needs two years of the target before it starts. Start later.")
    past, present = growth.to_numpy()[:-1], growth.to_numpy()[1:]
    slope, intercept = np.polyfit(past, present, 1)
    degrees_of_freedom = len(present) - 2
    variance = np.sum((present - intercept - slope * past) ** 2) / degrees_of_freedom
    bands = []
    for quarter in quarters:
        mean, forecast_var = growth.get(quarter, growth.iloc[-1]), 0.0
        for _ in range(quarter - growth.index[-1]):
            mean, forecast_var = intercept + slope * mean, variance + slope**2 * forecast_var
        margin = scipy.special.stdtrit(degrees_of_freedom, (1 + COVERAGE) / 2) * np.sqrt(
            forecast_var
        )
        bands.append([mean, mean - margin, mean + margin])
    return np.array(bands)
