"""The data of the daily model: transformed, with each value on the last day of its period."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mfpipe.arrays import Flags, Floats, Integers
from mfpipe.data import calendar
from mfpipe.data.dataset import Series
from mfpipe.data.prepare import gaps, screening, transforms
from mfpipe.data.prepare.aggregation import Aggregation
from mfpipe.data.prepare.transforms import Transform
from mfpipe.errors import InputError, listed, warn
from mfpipe.models.arguments import for_each_series
from mfpipe.models.base import target_first
from mfpipe.models.common.limits import check_memory
from mfpipe.models.daily import exogenous
from mfpipe.models.daily.windows import Spans, whole_periods

# The defaults for a series that a mapping by series does not name.
DEFAULTS = {
    "transform": None,
    "aggregation": "mean",
    "trend": 0,
    "lags": 1,
    "distributed_lag": 0,
    "signs": 0,
    "exogenous": (),
}
DISTRIBUTED_LAG_DEGREE = 3
TREND_DAYS = 1000  # the unit of time in a trend


class Indicator(NamedTuple):
    """A series, and the form of its equation."""

    levels: Series
    transform: Transform
    aggregation: Aggregation
    trend: int  # the degree of its polynomial
    lags: int  # of the series or, if that is daily, of its error
    distributed_lag: int  # earlier days of the factor that it loads on
    sign: int  # of its loading; 0 leaves it free
    exogenous: tuple[str, ...] = ()  # the names of its regressors

    @property
    def name(self) -> str:
        return self.levels.name

    @property
    def daily(self) -> bool:
        return self.levels.frequency == "D"

    @property
    def fixed_terms(self) -> int:
        """The number of its trend's powers and its exogenous regressors."""
        return self.trend + 1 + len(self.exogenous)

    @property
    def regressed_lags(self) -> int:
        return 0 if self.daily else self.lags

    @property
    def error_order(self) -> int:
        return self.lags if self.daily else 0

    @property
    def adds_up(self) -> bool:
        """Whether the series is modelled as a sum. A transformed sum is modelled as a mean."""
        return self.aggregation == "sum" and self.transform.name == "none"

    @property
    def lag_powers(self) -> Floats:
        """The matrix (day, degree) from the loadings to the factor's weights, newest day first."""
        return _lag_powers(self.distributed_lag)


@cache
def _lag_powers(days: int) -> Floats:
    share, degree = np.arange(days + 1) / max(days, 1), min(DISTRIBUTED_LAG_DEGREE, days)
    powers = np.vander(share, degree + 1, increasing=True)
    powers.flags.writeable = False
    return powers


class DailyData:
    """The series on a daily calendar, transformed and checked.

    The calendar starts on the day `origin`, which is `lead` days before the first period. A
    distributed lag needs the factor on those earlier days.
    """

    def __init__(self, data: xr.Dataset, settings: Mapping[str, Any]) -> None:
        settings = {"exogenous": (), **settings}
        series = target_first(data, settings["target"], required=False)
        names = [column.name for column in series]
        choices = [
            for_each_series(settings[key], names, key, default) for key, default in DEFAULTS.items()
        ]
        chosen = dict(zip(names, zip(*choices, strict=True), strict=True))
        series, self.regressors = exogenous.set_apart(
            series, settings["exogenous"], settings["target"]
        )
        screening.refuse_uninformative(series)
        self.names = [column.name for column in series]
        self.indicators = [_indicator(column, *chosen[column.name]) for column in series]
        for indicator in self.indicators:
            for name in indicator.exogenous:
                exogenous.check_coverage(self.regressors[name], indicator.levels)
        _check_distributed_lag(settings["distributed_lag"], series)
        changes = self._transform(settings["target"], settings["outliers"])

        self.first_day = min(calendar.first_day(c.periods[:1], c.frequency)[0] for c in series)
        self.lead = max(indicator.distributed_lag for indicator in self.indicators)
        self.origin = int(self.first_day.astype(np.int64)) - self.lead
        self.days = int(max(self.places(column)[-1] for column in series)) + 1
        self.values = np.full((self.days, len(series)), np.nan)
        for values, change in zip(self.values.T, changes, strict=True):
            values[self.places(change)] = change.values
        screening.refuse_duplicates(self.names, self.values[~np.isnan(self.values).all(axis=1)])
        self.bridged, self.noise = self._bridge(changes, settings["target"], settings["outliers"])

        days = self.origin + np.arange(self.days)
        self.excluded: Flags = calendar.in_windows(days, "D", settings["exclude"], "exclude")

    def _transform(self, target: str | None, outliers: float | None) -> list[Series]:
        for indicator in self.indicators:
            if indicator.name == target and indicator.transform.periods_lost > 1:
                raise InputError(
                    f"The days of '{target}' cannot be recovered under the transform "
                    f"'{indicator.transform.name}'. Set its `transform` to 'dlog'."
                )
        return screening.screen(
            [series.levels for series in self.indicators],
            [_transformed(series.levels, series.transform) for series in self.indicators],
            outliers,
            estimated=[target] if target else [],
            with_trend=[series.name for series in self.indicators if series.trend],
        )

    def _bridge(
        self, changes: Sequence[Series], target: str | None, outliers: float | None
    ) -> tuple[Floats, Floats]:
        """Return `values` with the changes across the gaps of slower series, and their noise."""
        values, noise = self.values.copy(), np.zeros(self.values.shape)
        for index, (series, change) in enumerate(zip(self.indicators, changes, strict=True)):
            if not series.daily:
                rule = None if series.name == target else outliers
                bridged, variances = gaps.bridge(series.levels, change, series.transform, rule)
                rows = self.places(bridged)
                values[rows, index], noise[rows, index] = bridged.values, variances
        return values, noise

    def places(self, column: Series) -> Integers:
        """Return the index on the calendar of each period's last day."""
        return calendar.last_day(column.periods, column.frequency).astype(np.int64) - self.origin

    def periods(self, indicator: Indicator, days: int) -> Spans:
        """Return all the periods of a series' frequency that end within `days` days."""
        levels, lead = indicator.levels, self.lead
        spans = whole_periods(levels.frequency, levels.periods[0], self.origin + lead, days - lead)
        return Spans(spans.first + lead, spans.last + lead, days)

    def trend_powers(self, degree: int, days: int) -> Floats:
        """Return the powers of t/1000 as (day, power), where t is 1 on the first day."""
        return np.vander(
            (np.arange(days) - self.lead + 1) / TREND_DAYS, degree + 1, increasing=True
        )

    def fixed_terms(self, indicator: Indicator, days: int) -> Floats:
        """Return as (day, term) a series' `trend_powers`, and then its regressors."""
        regressors = (self.regressors[name] for name in indicator.exogenous)
        by_day = (exogenous.by_day(regressor, self.origin, days) for regressor in regressors)
        return np.column_stack([self.trend_powers(indicator.trend, days), *by_day])

    def time_axis(self, days: int) -> np.ndarray:
        return calendar.time_axis(self.origin + self.lead, self.origin + days - 1, "D")

    def labelled(self, values: Floats, units: str) -> xr.DataArray:
        """Label `values(day, series)`, and drop the `lead` days before the first period."""
        return xr.DataArray(
            values[self.lead :],
            coords={
                "time": self.time_axis(len(values)),
                "series": self.names,
                "transform": ("series", [series.transform.name for series in self.indicators]),
            },
            dims=("time", "series"),
            attrs={"units": units},
        )


def _indicator(
    levels: Series,
    transform: str | int | None,
    aggregation: Aggregation,
    trend: int,
    lags: int,
    distributed_lag: int,
    sign: int | None,
    regressors: Sequence[str],
) -> Indicator:
    if levels.frequency == "W" and len(odd := levels.periods[1:][np.diff(levels.periods) % 7 > 0]):
        raise InputError(
            f"'{levels.name}' is weekly, but its week to {levels.label(odd[0])} ends on another "
            "weekday than the one before. Date all its weeks by the same weekday."
        )
    chosen = transforms.default_for(levels) if transform is None else transforms.parse(transform)
    reach = distributed_lag if levels.frequency == "D" else 0
    if lags >= len(levels.values):
        raise InputError(
            f"'{levels.name}' has {len(levels.values)} values, too few for {lags} lags. Lower "
            "`lags`, or leave it out with `series`."
        )
    check_memory(
        f"A lag of {reach:,} days in the {len(levels.values):,} values of '{levels.name}'",
        reach * len(levels.values),
        "Lower `distributed_lag`.",
    )
    names = tuple(sorted(set(regressors)))
    return Indicator(levels, chosen, aggregation, trend, lags, reach, sign or 0, names)


def _check_distributed_lag(setting: int | Mapping[str, int], series: Sequence[Series]) -> None:
    slow = [column.name for column in series if column.frequency != "D"]
    if isinstance(setting, Mapping):
        if wrong := [name for name in slow if setting.get(name)]:
            raise InputError(f"`distributed_lag` is for daily series. Remove {listed(wrong)}.")
    elif setting and len(slow) == len(series):
        warn("`distributed_lag` has no effect, since no series is daily.")


def _transformed(levels: Series, transform: Transform) -> Series:
    """Apply the transform. Successive weeks count as adjacent, as do successive trading days."""
    transform.check(levels)
    longest = exogenous.LONGEST_STEP.get(levels.frequency, 1)
    numbers = np.pad(np.where(np.diff(levels.periods) <= longest, 1, 2).cumsum(), (1, 0))
    changes = transform.apply(levels._replace(periods=numbers))
    return changes._replace(periods=levels.periods[np.searchsorted(numbers, changes.periods)])
