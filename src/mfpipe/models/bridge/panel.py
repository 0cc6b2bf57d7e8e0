"""The indicators of every frequency, on the monthly calendar."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mfpipe.arrays import Floats, Integers
from mfpipe.models.bridge.indicators import ORDERS, Completed, Dynamics, Gaps, fit_dynamics
from mfpipe.models.bridge.moments import discount, robust_scale, turbulence
from mfpipe.models.monthly.data import MonthlyData

MEAN_MEMORY = 10.0  # years after which a value has half its weight in its series' mean
RECENT_MONTHS = 24  # the shocks of at least these months show the present volatility
SHOCK_HALF_LIFE = 4.0  # months
SHOCK_PRIOR = 3.0  # the usual volatility counts as this many months


class PanelFit(NamedTuple):
    centre: Floats  # (series,), the target's too
    spread: Floats
    dynamics: Mapping[int, Dynamics]  # by the months in a period


class Panel:
    """Groups the indicators by frequency, each group in the order of the names."""

    def __init__(self, data: MonthlyData) -> None:
        self.data = data
        indicators = np.array(sorted(range(1, len(data.names)), key=data.names.__getitem__), int)
        widths = np.array([data.columns[index].width for index in indicators], int)
        self.groups = {int(width): indicators[widths == width] for width in np.unique(widths)}
        self.gaps = _gaps(data)

    def ends(self, width: int, first: int, months: int) -> Integers:
        """The last months of all the periods that overlap the months from `first` to `months`."""
        start = first + (-1 - self.data.months[0] - first) % width
        return np.arange(start, months + width - 1, width)

    def history(self, values: Floats, months: int) -> Floats:
        """`values` with the gaps interpolated, and each value in all the months of its period."""
        values = np.where(np.isnan(values), self.gaps.changes, values)
        paths = np.full((months, values.shape[1]), np.nan)
        for width, columns in self.groups.items():
            ends = self.ends(width, 0, months)
            paths[:, columns] = rows_of(values, ends)[:, columns][_period_of(ends, 0, months)]
        return paths

    def fit(self) -> PanelFit:
        values, months = self.data.fitted_values, len(self.data.months)
        deviations = values - np.nanmedian(values, axis=0)
        factors = turbulence(deviations / robust_scale(deviations))
        weights = discount(np.arange(months)[::-1] / 12, MEAN_MEMORY) / np.sqrt(factors)
        centre = weights @ np.nan_to_num(values) / (weights @ ~np.isnan(values))
        spread = robust_scale(values - centre)
        standard = (values - centre) / spread
        dynamics = {
            width: fit_dynamics(rows_of(standard, self.ends(width, 0, months))[:, columns], width)
            for width, columns in self.groups.items()
        }
        return PanelFit(centre, spread, dynamics)


class Outlook:
    """The indicators' expected values from the month `first` up to `months`, in several cases.

    `paths(case, month, series)` is less the centres, and is zero before `first`.
    """

    def __init__(
        self, panel: Panel, fit: PanelFit, values: Floats, first: int, months: int
    ) -> None:
        self._fit, self._panel = fit, panel
        self.paths = np.zeros((len(values), months, values.shape[2]))
        self._groups: dict[int, tuple[Completed, Integers]] = {}
        for width, columns in panel.groups.items():
            start = min(first, values.shape[1] - RECENT_MONTHS) - ORDERS[width] * width
            self._groups[width] = self._complete(width, values, max(start, 0), months)
            completed, periods = self._groups[width]
            standard = completed.paths[:, periods]
            self.paths[:, months - len(periods) :, columns] = standard * fit.spread[columns]

    def _complete(
        self, width: int, values: Floats, start: int, months: int
    ) -> tuple[Completed, Integers]:
        columns, (changes, cells) = self._panel.groups[width], self._panel.gaps
        ends = self._panel.ends(width, start, max(months, values.shape[1]))
        centre, spread = self._fit.centre[columns], self._fit.spread[columns]
        standard = (rows_of(values, ends)[..., columns] - centre) / spread

        # A gap counts if it lies in the window, and if these cases lack the changes around it.
        bridged, blanks = np.full(standard.shape[1:], np.nan), []
        for month, index, differences in cells[np.isin(cells[:, 1], columns)]:
            period, column = (month - ends[0]) // width, np.flatnonzero(columns == index)[0]
            span = slice(period, period + differences + 1)
            if 0 <= period < len(ends) - differences and np.isnan(standard[0, span, column]).all():
                bridged[span, column] = changes[ends[span], index]
                blanks.append((period, column, differences))
        gaps = Gaps((bridged - centre) / spread, np.array(blanks, np.int64).reshape(-1, 3))
        completed = Completed(self._fit.dynamics[width], standard, gaps, len(ends))
        return completed, _period_of(ends, start, months)

    def covariance(self, loadings: Floats) -> Floats:
        """The covariance of sums of the paths' last months, `loadings(sum, month, series)`."""
        total = np.zeros((len(loadings), len(loadings)))
        for width, (completed, periods) in self._groups.items():
            columns, count = self._panel.groups[width], min(len(periods), loadings.shape[1])
            by_month = loadings[:, -count:, columns] * self._fit.spread[columns]
            by_period = np.zeros((len(loadings), *completed.paths.shape[1:]))
            for month, period in enumerate(periods[-count:]):
                by_period[:, period] += by_month[:, month]
            total += completed.covariance(by_period)
        return total

    def volatility(self, importance: Floats) -> float:
        """The variance of the latest monthly shocks over its usual level.

        Each series counts by its `importance`.
        """
        if 1 not in self._groups or not (importance := importance[self._panel.groups[1]]).any():
            return 1.0
        squares, weights = self._groups[1][0].shock_squares(importance / importance.sum())
        recent = discount(np.cumsum(weights[::-1])[::-1], SHOCK_HALF_LIFE)
        return float((recent @ squares + SHOCK_PRIOR) / (recent @ weights + SHOCK_PRIOR))


def rows_of(values: Floats, months: Integers) -> Floats:
    """The rows `months` of `values(…, month, series)`, with blanks outside the data."""
    inside = (months >= 0) & (months < values.shape[-2])
    return np.where(inside[:, None], values[..., np.where(inside, months, 0), :], np.nan)


def _period_of(ends: Integers, first: int, months: int) -> Integers:
    return np.searchsorted(ends, np.arange(first, months))


def _gaps(data: MonthlyData) -> Gaps:
    """The gaps of the indicators, by month."""
    changes, cells = np.full_like(data.values, np.nan), []
    for index, column in enumerate(data.columns[1:], start=1):
        levels, transform, _ = column
        every = np.arange(levels.periods[0], levels.periods[-1] + 1)
        differences = transform.differences
        if len(every) == len(levels.periods) or not differences or transform.of_growth:
            continue
        level = np.interp(every, levels.periods, transform.rescale(levels.values))
        change = np.pad(np.diff(level, differences), (differences, 0), constant_values=np.nan)
        months = column.last_months(every) - data.months[0]
        for blank in np.setdiff1d(every, levels.periods) - every[0]:
            if differences <= blank < len(every) - differences:
                span = slice(blank, blank + differences + 1)
                changes[months[span], index] = change[span]
                cells.append((months[blank], index, differences))
    return Gaps(changes, np.array(cells, np.int64).reshape(-1, 3))
