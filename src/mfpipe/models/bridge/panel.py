"""The indicators of every frequency, on the monthly calendar."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mfpipe.arrays import Floats, Integers
from mfpipe.data.prepare.gaps import settled
from mfpipe.models.bridge.indicators import ORDERS, Completed, Dynamics, Uncertain, fit_dynamics
from mfpipe.models.bridge.moments import CLIP, discount, robust_scale, turbulence
from mfpipe.models.monthly.data import MonthlyData

MEAN_MEMORY = 10.0  # years after which a value has half its weight in its series' mean
RECENT_MONTHS = 24  # the shocks of at least these months show the present volatility
SHOCK_HALF_LIFE, CRISIS_HALF_LIFE = 6.0, 1.5  # in months: an extreme shock is soon forgotten
SHOCK_PRIOR = 3.0  # the usual volatility counts as this many months


class Cases(NamedTuple):
    """Versions of the data, as `Model.project` takes them."""

    values: Floats  # (case, month, series)
    noise: Floats  # (month, series)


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

    def ends(self, width: int, first: int, months: int) -> Integers:
        """The last months of all the periods that overlap the months from `first` to `months`."""
        start = first + (-1 - self.data.months[0] - first) % width
        return np.arange(start, months + width - 1, width)

    def history(self, fit: PanelFit, months: int, for_fit: bool = False) -> Floats:
        """(month, series): the indicators less their centres, with the gaps interpolated.

        A slow value stands in all the months of its period.
        """
        values = self.data.bridged - fit.centre
        if for_fit:
            unused = np.isnan(self.data.fitted_values) & ~np.isnan(self.data.values)
            values[unused | self.data.excluded[:, None]] = np.nan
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

    def __init__(self, panel: Panel, fit: PanelFit, cases: Cases, first: int, months: int) -> None:
        self._fit, self._panel, self.months = fit, panel, months - first
        count, length, size = cases.values.shape
        self.paths = np.zeros((count, months, size))
        self._groups: dict[int, tuple[Completed, Integers]] = {}
        for width, columns in panel.groups.items():
            start = max(min(first, length - RECENT_MONTHS) - ORDERS[width] * width, 0)
            while start and cases.noise[max(start - 2 * width, 0) : start, columns].any():
                start -= 1  # a gap needs the levels on both its sides
            ends = panel.ends(width, start, max(months, length))
            completed, periods = self._complete(width, cases, ends), _period_of(ends, start, months)
            self._groups[width] = completed, periods
            self.paths[:, start:, columns] = completed.paths[:, periods] * fit.spread[columns]

    def _complete(self, width: int, cases: Cases, ends: Integers) -> Completed:
        columns = self._panel.groups[width]
        centre, spread = self._fit.centre[columns], self._fit.spread[columns]
        standard = (rows_of(cases.values, ends)[..., columns] - centre) / spread
        noise = rows_of(cases.noise, ends)[:, columns] / spread**2
        noise[np.isnan(noise)] = 0.0
        lost = np.array([self._panel.data.columns[i].transform.periods_lost for i in columns])
        for column in np.flatnonzero(noise.any(axis=0)):
            kept, noise[:, column] = settled(standard[0, :, column], noise[:, column], lost[column])
            standard[:, np.isnan(kept), column] = np.nan
        periods, series = np.nonzero(noise)
        cells = np.column_stack([periods, series, lost[series]])
        uncertain = Uncertain(cells, 1 / noise[periods, series])
        return Completed(self._fit.dynamics[width], standard, uncertain, len(ends))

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
        ages = np.cumsum(weights[::-1])[::-1]
        ordinary = np.minimum(squares, CLIP**2 * weights)
        slow, quick = discount(ages, SHOCK_HALF_LIFE), discount(ages, CRISIS_HALF_LIFE)
        usual = (slow @ ordinary + SHOCK_PRIOR) / (slow @ weights + SHOCK_PRIOR)
        return float(usual + quick @ (squares - ordinary) / np.maximum(quick @ weights, 1.0))


def rows_of(values: Floats, months: Integers) -> Floats:
    """The rows `months` of `values(…, month, series)`, with blanks outside the data."""
    inside = (months >= 0) & (months < values.shape[-2])
    return np.where(inside[:, None], values[..., np.where(inside, months, 0), :], np.nan)


def _period_of(ends: Integers, first: int, months: int) -> Integers:
    return np.searchsorted(ends, np.arange(first, months))
