"""The panel as the model sees it: cut to a window, clipped, standardised and laid out."""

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
from mfpipe.models.panel.layout import Layout, better_carried
from mfpipe.models.panel.parameters import Orders
from mfpipe.statespace.precision.observations import Aggregated, Observations, observe

Covariates = Mapping[str, str | Mapping[str, str]]
Describe = Callable[[int], Floats | Aggregated]  # the data of the series in a place


class PanelData(MonthlyData):
    """The series of the panel. Those that serve as covariates are kept apart."""

    def __init__(self, data: xr.Dataset, settings: Mapping[str, Any]) -> None:
        self._window, self._clip = settings["window"], settings["clip"]
        self.correlated = settings["error_cov"] == "full"
        covariates: Covariates = settings["covariates"] or {}
        names = [column.name for column in to_series(data)]
        regressors = _regressor_names(covariates, names, settings["target"])

        def part(own: Sequence[str]) -> tuple[xr.Dataset, Any, Any]:
            choices = (
                dict(zip(names, for_each_series(settings[key], names, key, default), strict=True))
                for key, default in (("transform", None), ("aggregation", "mean"))
            )
            transform, aggregation = ({name: every[name] for name in own} for every in choices)
            return select(data, own) if regressors else data, transform, aggregation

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
            self._place_covariates(
                covariates, MonthlyData(given, None, transform, aggregation, needs_target=False)
            )

    def _transform(self, outliers: float | None) -> list[Series]:
        if self._window:
            first, last = calendar.period_of(
                np.array(calendar.window_of(self._window, "window")), "M"
            )
            self.columns = [_inside(column, first, last) for column in self.columns]
        changes = super()._transform(outliers)
        return self._clipped(changes) if self._clip else changes

    def _clipped(self, changes: list[Series]) -> list[Series]:
        moved = {}
        for place, change in enumerate(changes):
            centre, limit = change.values.mean(), self._clip * change.values.std(ddof=1)
            far = np.abs(change.values - centre) > limit
            if far.any() and place not in self.estimated:
                moved[change.name] = int(far.sum())
                changes[place] = change._replace(
                    values=np.clip(change.values, centre - limit, centre + limit)
                )
        if moved:
            warn(
                f"`clip` moved {sum(moved.values())} values to {self._clip:g} standard deviations "
                f"from their mean, in {listed(moved)}."
            )
        return changes

    def _drop_months_before_window(self) -> None:
        """They hold only the levels that the first changes were taken from."""
        first = min(c.levels.periods[0] * c.width + c.transform.periods_lost for c in self.columns)
        kept = self.months >= first
        self.months, self.excluded = self.months[kept], self.excluded[kept]
        self.values, self.fitted_values = self.values[kept], self.fitted_values[kept]
        lost = [self.columns[place].transform.differences for place in self.estimated]
        self.first_level = first - min(lost, default=0)

    def _place_covariates(self, covariates: Covariates, given: MonthlyData) -> None:
        if slow := [column.levels.name for column in given.columns if column.width > 1]:
            raise InputError(f"`covariates` must be monthly or faster, unlike {listed(slow)}.")
        self._regressors = given
        for number, (name, entry) in enumerate(covariates.items()):
            pairs = dict.fromkeys(self.names, entry) if isinstance(entry, str) else entry
            for series, regressor in pairs.items():
                if series not in self.names:
                    raise unknown("series", series, self.names, f"the covariate '{name}'")
                place, source = self.names.index(series), given.names.index(regressor)
                known = given.months[~np.isnan(given.values[:, source])]
                span = self.path_weights(place) != 0
                lacking = np.convolve(~np.isin(self.months, known), span)[: len(self.months)]
                if len(months := self.months[lacking & ~np.isnan(self.values[:, place])]):
                    dates = (calendar.label(day, "M") for day in calendar.first_day(months, "M"))
                    raise InputError(
                        f"'{series}' needs the covariate '{regressor}', which is missing for "
                        f"{listed(dates)}. Fill it in, or narrow the `window`."
                    )
                self._entries.append((number, place, source))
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
        """(covariate, series, time). Where no observation needs one, it may stand at its mean."""
        values = np.zeros((len(self.covariate_names), len(self.names), lead + periods))
        for number, place, source in self._entries:
            given, own = self._regressors, values[number, place]
            times = given.months - self.months[0] + lead
            inside = (times >= 0) & (times < len(own)) & ~np.isnan(given.values[:, source])
            own[:] = given.mean[source]
            own[times[inside]] = given.values[inside, source]
        return values

    def changes_of(self, values: Floats) -> Describe:
        """Exactly the entries of `values`, which is ours but for more gaps."""
        return lambda place: (
            self.aggregated(place, values) if self.slow[place] else values[:, place]
        )

    def levels_of(self, place: int) -> Floats | Aggregated:
        """With every published level of an estimated series, across gaps too."""
        return self.aggregated(place) if place in self.estimated else self.values[:, place]

    def layout(
        self,
        orders: Orders,
        standard: tuple[Floats, Floats],
        values: Floats,
        describe: Describe,
        periods: int,
        lead: int = 0,
    ) -> Layout:
        """Of `values(time, series)` over `periods` months, after `orders.lead` + `lead` more."""
        lead += orders.lead
        padded = self.padded(values, standard, lead, periods)
        carried = self.slow | self.correlated
        carried[self.estimated] = True
        carried |= better_carried(~np.isnan(padded) & ~carried[:, None], orders.error_order)
        places = np.flatnonzero(carried)
        observations = self.observed(places, standard, describe, lead, periods, orders.factors)
        covariates = self.covariates(lead, periods)
        return Layout(padded, places, observations, self.constant, covariates, orders)

    @staticmethod
    def padded(values: Floats, standard: tuple[Floats, Floats], lead: int, periods: int) -> Floats:
        """(series, time), standardised."""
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
        """The standardised path of the series in these places, and of `factors` unseen ones."""
        columns = [
            column._replace(ends=column.ends + lead)
            if isinstance(column, Aggregated)
            else np.append(np.full(lead, np.nan), column)
            for column in map(describe, places)
        ]
        observations = observe(columns, lead + periods, factors)
        own = observations.known[: len(places)]
        own -= (standard[0] * self.constant)[places, None]
        own /= standard[1][places, None]
        return observations


def _inside(column: Column, first: int, last: int) -> Column:
    """The levels behind the changes whose periods lie between two months."""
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
