"""One series' equation: value = trend + own lags + loading on the factor + error."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from mfpipe.arrays import Flags, Floats
from mfpipe.models.daily.data import DailyData, Indicator


class Coefficients(NamedTuple):
    """Of one series, per day and in its transformed units."""

    loadings: Floats  # of the polynomial in the lag; one number where there is no distributed lag
    error_var: float
    error_partials: Floats  # of a daily series
    trend: Floats = np.empty(0)  # the constant first
    lags: Floats = np.empty(0)  # of a slower series


class Parameters(NamedTuple):
    partials: Floats  # of the factor, whose shocks have variance 1
    series: dict[str, Coefficients]

    def total_loading(self, indicator: Indicator) -> float:
        return float((indicator.lag_powers @ self.series[indicator.name].loadings).sum())

    def mirrored(self) -> "Parameters":
        """The same model, with the factor's sign reversed."""
        series = {name: own._replace(loadings=-own.loadings) for name, own in self.series.items()}
        return self._replace(series=series)


class Equation:
    """On a calendar of `days`, with a row for each period, published or not.

    `windows(row, day)` turns a daily variable into the series' values. For a differenced series
    that variable is the daily change.
    """

    def __init__(self, data: DailyData, indicator: Indicator, days: int) -> None:
        self.indicator, self.name = indicator, indicator.name
        self.place = data.names.index(indicator.name)
        self.periods = data.periods(indicator, days)
        self.differenced = indicator.transform.periods_lost > 0
        is_stock = indicator.aggregation == "last"
        self.spans = self.periods._replace(first=self.periods.last) if is_stock else self.periods
        if self.differenced:
            self.windows, self.ends = self.spans.changes(), self.spans.last[1:]
        else:
            self.windows = self.spans.sums() if indicator.adds_up else self.spans.means()
            self.ends = self.spans.last
        self.daily_powers = data.trend_powers(indicator.trend, days)
        # Summing the powers over the true days is the mapping in the paper's appendix.
        self.powers: Floats = self.windows @ self.daily_powers
        self.noise: Floats = self.windows.power(2).sum(axis=1)  # per unit of `error_var`

    def values_in(self, values: Floats) -> Floats:
        """Its rows of `values(day, series, …)`, which may end before the calendar does."""
        own = np.full((len(self.ends), *values.shape[2:]), np.nan)
        inside = self.ends < len(values)
        own[inside] = values[self.ends[inside], self.place]
        return own

    def fitted_values(self, data: DailyData) -> Floats:
        """Its values, but for those that cover an excluded day."""
        return np.where(self.windows @ data.excluded > 0, np.nan, self.values_in(data.values))

    def lagged(self, own: Floats) -> Floats:
        """(row, …, lag): the lagged dependent variables."""
        lagged = np.full((*own.shape, self.indicator.regressed_lags), np.nan)
        for lag in range(1, lagged.shape[-1] + 1):
            lagged[lag:, ..., lag - 1] = own[:-lag]
        return lagged

    def usable(self, own: Floats) -> Flags:
        """The rows that have their value and all its lags."""
        return ~np.isnan(own + self.lagged(own).sum(axis=-1))

    def regressors(self, own: Floats) -> Floats:
        return np.hstack([self.powers, self.lagged(own)])

    def remainder(self, coefficients: Coefficients, own: Floats) -> Floats:
        """What the factor and the error must explain of `own(row, case)`."""
        trend = self.powers @ coefficients.trend
        return own - trend[:, None] - self.lagged(own) @ coefficients.lags

    def loaded(self, loadings: Floats, factor: Floats) -> Floats:
        """The factor's part in the daily variable, from `factor(day, …)`."""
        if not self.indicator.distributed_lag:
            return loadings[0] * factor
        weights, days = self.indicator.lag_powers @ loadings, len(factor)
        offsets = -np.arange(len(weights))
        return sparse.diags_array(weights, offsets=offsets, shape=(days, days)) @ factor
