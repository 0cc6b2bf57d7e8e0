"""The data of the panel model: cut to a window, clipped and standardised.

Each series is scaled to variance 1, with the divisor T − 1. A covariate is transformed but not
scaled, and is not one of the modelled series. It must be known wherever an observation needs it.
Where it is missing otherwise, as in forecasts, its mean is used.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from mfpipe.arrays import Floats, Integers
from mfpipe.data import calendar
from mfpipe.data.dataset import Series, select, to_series
from mfpipe.data.prepare.screening import FEWEST_VALUES
from mfpipe.errors import InputError, listed, unknown, warn
from mfpipe.models.arguments import for_each_series
from mfpipe.models.monthly.data import Column, MonthlyData
from mfpipe.models.panel.layout import Layout, better_carried, long_uncertain
from mfpipe.models.panel.parameters import Orders
from mfpipe.statespace.precision.observations import Aggregated, Noisy, Observations, observe

Covariates = Mapping[str, str | Mapping[str, str]]
Describe = Callable[[int], Floats | Aggregated | Noisy]  # from a series' index to its observations


class PanelData(MonthlyData):
    """The series of the panel. Those that serve as covariates are kept apart."""

    def __init__(self, data: xr.Dataset, settings: Mapping[str, Any]) -> None:
        self._window, self._clip = settings["window"], settings["clip"]
        self.correlated = settings["error_cov"] == "full"
        covariates: Covariates = settings["covariates"] or {}
        names = [column.name for column in to_series(data)]
        regressors = _regressor_names(covariates, names, settings["target"])

        def part(chosen: Sequence[str]) -> tuple[xr.Dataset, Any, Any]:
            choices = (
                dict(zip(names, for_each_series(settings[key], names, key, default), strict=True))
                for key, default in (("transform", None), ("aggregation", "mean"))
            )
            transform, aggregation = ({name: every[name] for name in chosen} for every in choices)
            return select(data, chosen) if regressors else data, transform, aggregation

        panel, transform, aggregation = part([name for name in names if name not in regressors])
        target, outliers, exclude = (settings[key] for key in ("target", "outliers", "exclude"))
        super().__init__(panel, target, transform, aggregation, outliers, exclude, False)
        if self._window:
            self._drop_months_before_window()
        self.scale, self.constant = self.deviation, 1 / self._months_per_unit
        self.covariate_names = list(covariates)
        self._entries: list[tuple[int, int, int]] = []  # covariate, series, regressor
        if regressors:
            given, transform, aggregation = part(regressors)
            monthly = MonthlyData(
                given, None, transform, aggregation, needs_target=False, running_months=False
            )
            self._assign_covariates(covariates, monthly)

    def _transform(self, outliers: float | None) -> list[Series]:
        if self._window:
            first, last = calendar.period_of(
                np.array(calendar.window_of(self._window, "window")), "M"
            )
            self.columns = [_inside(column, first, last) for column in self.columns]
            self._running = [r if r and r.period <= last else None for r in self._running]
        changes = super()._transform(outliers)
        self._limits = np.tile([[-np.inf], [np.inf]], len(changes))
        return self._clipped(changes) if self._clip else changes

    def _bridge(self, changes: Sequence[Series], outliers: float | None) -> tuple[Floats, Floats]:
        values, noise = super()._bridge(changes, outliers)
        return np.clip(values, *self._limits), noise

    def _clipped(self, changes: list[Series]) -> list[Series]:
        counts = {}
        for index, change in enumerate(changes):
            centre, limit = change.values.mean(), self._clip * change.values.std(ddof=1)
            far = np.abs(change.values - centre) > limit
            if index in self.estimated:
                continue
            self._limits[:, index] = centre - limit, centre + limit
            if far.any():
                counts[change.name] = int(far.sum())
                changes[index] = change._replace(
                    values=np.clip(change.values, centre - limit, centre + limit)
                )
        if counts:
            warn(
                f"`clip` moved {sum(counts.values())} values to {self._clip:g} standard deviations "
                f"from their mean, in {listed(counts)}."
            )
        return changes

    def _drop_months_before_window(self) -> None:
        """They hold only the levels from which the first changes were computed."""
        first = min(c.levels.periods[0] * c.width + c.transform.periods_lost for c in self.columns)
        kept = self.months >= first
        self.months, self.excluded = self.months[kept], self.excluded[kept]
        self.values, self.fitted_values = self.values[kept], self.fitted_values[kept]
        self.bridged, self.noise = self.bridged[kept], self.noise[kept]
        lost = [self.columns[index].transform.differences for index in self.estimated]
        self.first_level = first - min(lost, default=0)

    def _assign_covariates(self, covariates: Covariates, given: MonthlyData) -> None:
        if slow := [column.levels.name for column in given.columns if column.width > 1]:
            raise InputError(f"`covariates` must be monthly or faster, unlike {listed(slow)}.")
        self._regressors = given
        for number, (name, entry) in enumerate(covariates.items()):
            pairs = dict.fromkeys(self.names, entry) if isinstance(entry, str) else entry
            for series, regressor in pairs.items():
                if series not in self.names:
                    raise unknown("series", series, self.names, f"the covariate '{name}'")
                index, source = self.names.index(series), given.names.index(regressor)
                known = given.months[~np.isnan(given.values[:, source])]
                span = self.path_weights(index) != 0
                lacking = np.convolve(~np.isin(self.months, known), span)[: len(self.months)]
                if len(months := self.months[lacking & ~np.isnan(self.values[:, index])]):
                    dates = (calendar.label(day, "M") for day in calendar.first_day(months, "M"))
                    raise InputError(
                        f"'{series}' needs the covariate '{regressor}', which is missing for "
                        f"{listed(dates)}. Fill it in, or narrow the `window`."
                    )
                self._entries.append((number, index, source))
        self._refuse_collinear_covariates()

    def _refuse_collinear_covariates(self) -> None:
        seen = ~np.isnan(self.fitted_values.T)
        values = self.covariates(0, len(self.months)) * seen
        lengths = np.linalg.norm(values, axis=(1, 2))[:, None]
        values -= values.sum(axis=2, keepdims=True) / seen.sum(axis=1, keepdims=True) * seen
        flat = values.reshape(len(values), -1) / np.where(lengths > 0, lengths, 1)
        if np.linalg.matrix_rank(flat, tol=1e-7) < len(flat):
            raise InputError(
                f"The covariates {listed(self.covariate_names)} cannot be told apart from each "
                "other or from the intercepts, in the months that are fitted. Drop one."
            )

    def covariates(self, lead: int, periods: int) -> Floats:
        """(covariate, series, time). A value that is missing and not needed is set to the mean."""
        values = np.zeros((len(self.covariate_names), len(self.names), lead + periods))
        for number, index, source in self._entries:
            given, row = self._regressors, values[number, index]
            times = given.months - self.months[0] + lead
            inside = (times >= 0) & (times < len(row)) & ~np.isnan(given.values[:, source])
            row[:] = given.mean[source]
            row[times[inside]] = given.values[inside, source]
        return values

    def changes_of(self, values: Floats) -> Describe:
        """The observations in `values`, which equals `self.values` but may have more gaps."""
        return lambda index: (
            self.aggregated(index, values) if self.slow[index] else values[:, index]
        )

    def layout(
        self,
        orders: Orders,
        standard: tuple[Floats, Floats],
        values: Floats,
        describe: Describe,
        periods: int,
        lead: int = 0,
        noise: Floats | None = None,
    ) -> Layout:
        """The layout of `values(time, series)` over `periods` months.

        `orders.lead` + `lead` months without observations are put before them. `noise` is that of
        the levels, as in `describe`.
        """
        lead += orders.lead
        padded = self.padded(values, standard, lead, periods)
        carried = self.slow | self.correlated
        carried[self.estimated] = True
        variances = np.zeros(padded.shape)
        for place in np.flatnonzero(False if noise is None else noise.any(axis=0) & ~carried):
            column, months = describe(int(place)), slice(lead, lead + len(values))
            assert isinstance(column, Noisy)
            padded[place, months][np.isnan(column.values)] = np.nan
            variances[place, months] = column.noise / standard[1][place] ** 2
        carried |= long_uncertain(variances, orders.error_order)
        carried |= better_carried(~np.isnan(padded) & ~carried[:, None], orders.error_order)
        indices = np.flatnonzero(carried)
        observations = self.observed(indices, standard, describe, lead, periods, orders.factors)
        covariates = self.covariates(lead, periods)
        variances[carried] = 0.0
        uncertain = (variances, self.differences) if variances.any() else None
        return Layout(padded, indices, observations, self.constant, covariates, orders, uncertain)

    @staticmethod
    def padded(values: Floats, standard: tuple[Floats, Floats], lead: int, periods: int) -> Floats:
        """(series, time): the standardised values, with NaN before and after them."""
        padded = np.full((values.shape[1], lead + periods), np.nan)
        padded[:, lead : lead + len(values)] = ((values - standard[0]) / standard[1]).T
        return padded

    def observed(
        self,
        places: Integers,
        standard: tuple[Floats, Floats],
        describe: Describe,
        lead: int,
        periods: int,
        factors: int = 0,
    ) -> Observations:
        """The standardised observations of the series with the indices `places`.

        The path has `factors` further rows, which are never observed.
        """
        columns = [_later(describe(place), lead) for place in places]
        mean, scale = standard[0] * self.constant, standard[1]
        return observe(columns, lead + periods, factors).standardised(mean[places], scale[places])


def _later(column: Floats | Aggregated | Noisy, lead: int) -> Floats | Aggregated | Noisy:
    """The same observations, on a path that starts `lead` months earlier."""
    if isinstance(column, Aggregated):
        return column._replace(ends=column.ends + lead)
    if isinstance(column, Noisy):
        values = np.append(np.full(lead, np.nan), column.values)
        return column._replace(values=values, noise=np.pad(column.noise, (lead, 0)))
    return np.append(np.full(lead, np.nan), column)


def _inside(column: Column, first: int, last: int) -> Column:
    """Keep the levels that are needed for the changes from month `first` to month `last`."""
    periods = column.levels.periods
    opens = (periods + column.transform.periods_lost) * column.width
    keep = (opens >= first) & (column.last_months(periods) <= last)
    if keep.sum() < FEWEST_VALUES + column.transform.periods_lost:
        raise InputError(
            f"'{column.levels.name}' has fewer than {FEWEST_VALUES} values inside `window`. "
            "Widen it, or leave the series out."
        )
    return column._replace(levels=column.levels.where(keep))


def _regressor_names(covariates: Covariates, names: Sequence[str], target: str | None) -> list[str]:
    if idle := [name for name, entry in covariates.items() if not entry]:
        raise InputError(f"The covariate '{idle[0]}' enters no series. Name one, or drop it.")
    used = [
        name
        for entry in covariates.values()
        for name in ([entry] if isinstance(entry, str) else entry.values())
    ]
    for name in used:
        if name not in names:
            raise unknown("series", name, names, "`covariates`")
    if target in used or set(names) <= set(used):
        raise InputError(
            "A covariate leaves the panel, so it cannot be the target, nor can every series be "
            "one. Change `covariates`."
        )
    return list(dict.fromkeys(used))
