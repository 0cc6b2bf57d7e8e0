"""One series' equation: value = trend + regressors + own lags + loading on the factor + error.

The trend is a polynomial in t/1000. It is summed with the weights w of the period's days, which is
the mapping of the paper's appendix, and the error has the variance σ² Σ wⱼ².

The first `lags` values, and as many after each gap, serve only as lags, and `loglik` is conditional
on them. The criteria count them as independent draws, so that they can compare `lags`.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from mfpipe.arrays import Flags, Floats
from mfpipe.models.daily.data import DailyData, Indicator


class Coefficients(NamedTuple):
    """The parameters of one series, per day and in its transformed units."""

    loadings: Floats  # of the polynomial in the lag; one number where there is no distributed lag
    error_var: float
    error_partials: Floats  # the partial autocorrelations of a daily series' error
    trend: Floats = np.empty(0)  # the constant first, and the exogenous regressors' effects last
    lags: Floats = np.empty(0)  # the coefficients on a slower series' lags


class Parameters(NamedTuple):
    partials: Floats  # the partial autocorrelations of the factor, whose shocks have variance 1
    series: dict[str, Coefficients]

    def total_loading(self, indicator: Indicator) -> float:
        return float((indicator.lag_powers @ self.series[indicator.name].loadings).sum())

    def mirrored(self) -> "Parameters":
        """Return the same model, with the factor's sign reversed."""
        series = {name: old._replace(loadings=-old.loadings) for name, old in self.series.items()}
        return self._replace(series=series)


class Equation:
    """One series' equation on a calendar of `days`, with a row for each period, published or not.

    `windows(row, day)` aggregates a daily variable to the series' values. For a differenced series,
    that variable is the daily change. In the methods, `own` holds the series' values by row.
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
        self.daily_powers = data.fixed_terms(indicator, days)  # the regressors come last
        # Summing the trend's powers over the true days is the mapping in the paper's appendix.
        self.powers: Floats = self.windows @ self.daily_powers
        self.noise: Floats = self.windows.power(2).sum(axis=1)  # per unit of `error_var`

    def values_in(self, values: Floats) -> Floats:
        """Return this series' rows of `values(day, series, …)`; NaN after `values` ends."""
        rows = np.full((len(self.ends), *values.shape[2:]), np.nan)
        inside = self.ends < len(values)
        rows[inside] = values[self.ends[inside], self.place]
        return rows

    def fitted_values(self, data: DailyData) -> Floats:
        """Return the values that enter the fit. Those that cover an excluded day are NaN."""
        return np.where(self.windows @ data.excluded > 0, np.nan, self.values_in(data.values))

    def lagged(self, own: Floats) -> Floats:
        """Return the lagged dependent variables, as (row, …, lag)."""
        lagged = np.full((*own.shape, self.indicator.regressed_lags), np.nan)
        for lag in range(1, lagged.shape[-1] + 1):
            lagged[lag:, ..., lag - 1] = own[:-lag]
        return lagged

    def usable(self, own: Floats) -> Flags:
        """Flag the rows for which the value and all its lags are observed."""
        return ~np.isnan(own + self.lagged(own).sum(axis=-1))

    def regressors(self, own: Floats) -> Floats:
        return np.hstack([self.powers, self.lagged(own)])

    def remainder(self, coefficients: Coefficients, own: Floats) -> Floats:
        """Return `own(row, case)` minus the trend and the effects of regressors and lags."""
        trend = self.powers @ coefficients.trend
        return own - trend[:, None] - self.lagged(own) @ coefficients.lags

    def loaded(self, loadings: Floats, factor: Floats) -> Floats:
        """Return the effect of `factor(day, …)` on the daily variable."""
        if not self.indicator.distributed_lag:
            return loadings[0] * factor
        weights, days = self.indicator.lag_powers @ loadings, len(factor)
        offsets = -np.arange(len(weights))
        return sparse.diags_array(weights, offsets=offsets, shape=(days, days)) @ factor
