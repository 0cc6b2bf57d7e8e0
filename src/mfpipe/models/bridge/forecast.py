"""Forecasts of the target's unpublished periods, from the bridge equation.

The band allows for the missing months, the coefficients, the constant's drift and the error. It
follows the volatility of the indicators' latest shocks, and that of the errors in the last years of
the fit. The distribution is close to Student's t. The forecast itself is linear in the data, so the
news leaves no remainder.
"""

from typing import NamedTuple

import numpy as np
import scipy

from mfpipe.arrays import Floats, Integers
from mfpipe.data.prepare.gaps import level_effects, settled, touched
from mfpipe.models.bridge.early import Surprises
from mfpipe.models.bridge.equation import Equation, turbulence_of
from mfpipe.models.bridge.panel import Cases, Outlook, Panel, PanelFit, rows_of
from mfpipe.models.bridge.terms import Terms
from mfpipe.models.common.limits import check_memory

FREEDOM = 6.0  # of the forecast's Student-t distribution
MIXED = 12  # the number of normals that stand for it


def tail_scales() -> Floats:
    """The factors on the standard deviation in an equal mixture that is close to Student's t."""
    return np.sqrt(FREEDOM / scipy.special.chdtri(FREEDOM, (np.arange(MIXED) + 0.5) / MIXED))


class Forecast(NamedTuple):
    """The target's values in consecutive periods. They are linear in the data."""

    ends: Integers  # (period,) their last months
    mean: Floats  # (case, period); the published value, if there is one
    covariance: Floats  # (period, period) in the first case, before the factors of `tail_scales`
    effects: Floats  # (case, period, series) on `mean`, of each series' distance from its centre
    paths: Floats  # (case, month, series): the indicators, as in `Outlook`

    def rows(self, ends: Integers) -> Integers:
        return np.searchsorted(self.ends, ends)


class Forecaster(NamedTuple):
    panel: Panel
    terms: Terms
    fit: PanelFit
    equation: Equation

    def forecast(self, cases: Cases, cells: Integers) -> Forecast:
        """A forecast that covers the (month, series) `cells`, some of which are the target's."""
        ends, target, uncertain = self._target(cases, cells[cells[:, 1] == 0, 0])
        surprises, slopes = Surprises(self.panel, self.fit), self.equation.coefficients
        reach = max(self.terms.reach, surprises.reach)
        first = max(min(cells[:, 0].min(), ends[0] - reach + 1), 0)
        months, size = max(cells[:, 0].max(), ends[-1]) + 1, len(self.fit.centre)
        check_memory(
            f"A forecast of {len(ends):,} periods from {size:,} series",
            4 * len(ends) * (months - first) * size,
            "Ask for fewer periods.",
        )
        outlook = Outlook(self.panel, self.fit, cases, first, months)
        regressors = np.ones((len(target), len(ends), len(slopes)))
        regressors[..., :-2] = np.nan_to_num(self.terms.values(outlook.paths, ends))
        effects = (regressors[..., :-2] * slopes[:-2]) @ np.eye(size)[self.terms.owners]
        effects[..., surprises.columns] += self.equation.early * np.nan_to_num(
            surprises.values(outlook.paths, ends)
        )

        differences = self.panel.data.columns[0].transform.differences
        seen = ~np.isnan(target[0, 1:])
        unknown = ~seen | touched(uncertain, differences)
        mean, response = np.nan_to_num(target), np.zeros((len(ends) + 1, len(ends)))
        for period in range(len(ends)):
            regressors[:, period, -2] = mean[:, period]
            effects[:, period, 0] = slopes[-2] * mean[:, period]
            if unknown[period]:
                mean[:, period + 1] = effects[:, period].sum(axis=1) + slopes[-1]
                response[period + 1] = slopes[-2] * response[period]
                response[period + 1, period] = 1.0
        mean, response = mean[:, 1:], response[1:]  # of each period to each period's error

        if (bridged := np.flatnonzero(seen & unknown)).size:
            # Across a gap in the target, the forecasts must have the known sum.
            sums = scipy.linalg.null_space(level_effects(uncertain, differences)[bridged].T).T
            moved = sums @ response[bridged]
            gain = response @ np.linalg.pinv(moved)
            mean = mean + (target[:, 1:] - mean)[:, bridged] @ sums.T @ gain.T
            response = response - gain @ moved
        errors = self._errors(outlook, surprises, regressors[0], ends - first, np.cumsum(unknown))
        covariance = response @ errors @ response.T
        return Forecast(ends, mean + self.fit.centre[0], covariance, effects, outlook.paths)

    def _target(self, cases: Cases, wanted: Integers) -> tuple[Integers, Floats, np.ndarray]:
        """The periods to forecast, the target in them and in the one before, and its blank levels.

        They reach back to a published value, because each period needs its own lag, and forward to
        the end of any gap.
        """
        column = self.panel.data.columns[0]
        width, differences = column.width, column.transform.differences
        every = self.panel.ends(width, 0, max(wanted.max() + 1, len(cases.noise)))
        values = rows_of(cases.values[..., :1], every)[..., 0] - self.fit.centre[0]
        noise = np.nan_to_num(rows_of(cases.noise, every)[:, 0])
        kept, noise = settled(values[0], noise, differences)
        in_gap = touched(noise > 0, differences)
        published = np.flatnonzero(~np.isnan(kept) & ~in_gap & (every < wanted.min()))
        start = published[-1] + 1 if len(published) else np.searchsorted(every, wanted.min())
        while start and in_gap[start] and in_gap[start - 1]:
            start -= 1
        stop = np.searchsorted(every, wanted.max()) + 1
        while stop < len(every) and in_gap[stop - 1] and in_gap[stop]:
            stop += 1
        padded = np.pad(values + 0 * kept, ((0, 0), (1, 0)))
        return every[start:stop], padded[:, start : stop + 1], noise[start:stop] > 0

    def _errors(
        self,
        outlook: Outlook,
        surprises: Surprises,
        regressors: Floats,
        ends: Integers,
        ahead: Integers,
    ) -> Floats:
        """The covariance from the missing months, the coefficients, the constant and the error.

        `ends` count from the outlook's first month.
        """
        equation, size = self.equation, len(self.fit.centre)
        weights = self.terms.collapse(equation.coefficients[:-2])
        loadings = np.zeros((len(ends), outlook.months, size))
        for part in (weights, surprises.collapse(equation.early)):
            for row, end in zip(loadings, ends, strict=True):
                row[max(end + 1 - len(part), 0) : end + 1] += part[: end + 1][::-1]
        volatility = outlook.volatility((weights**2).sum(axis=0) * self.fit.spread**2)
        # The part of the error that the surprises explain is among the missing values.
        variance = max(
            equation.variance - surprises.variance(equation.early), equation.variance / 5
        )
        factors = turbulence_of((regressors / equation.scales)[:, :-1], self.terms)
        return (
            volatility * outlook.covariance(loadings)
            + regressors @ equation.covariance @ regressors.T
            + equation.drift * np.minimum.outer(ahead, ahead)
            + np.diag(variance * factors)
        )
