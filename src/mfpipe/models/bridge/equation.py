"""The bridge equation: its estimation, and its forecasts of the target's unpublished periods."""

from typing import NamedTuple

import numpy as np
import scipy

from mfpipe.arrays import Floats, Integers
from mfpipe.models.bridge import moments
from mfpipe.models.bridge.panel import Outlook, Panel, PanelFit, rows_of
from mfpipe.models.bridge.regression import Prior, Sample, regress
from mfpipe.models.bridge.terms import Terms
from mfpipe.models.common.limits import check_memory

# The starting prior variance of all the standardised terms of a kind together.
EXPLAINED = {"current": 0.5, "lag": 0.05}
OWN_LAG_SD = 0.2
SHARE_SD = 0.3  # a part's coefficient is within about this fraction of its share
UNKNOWN_SHARE_SD = 0.3  # of a standardised coefficient
FREEDOM = 6.0  # of the forecast's Student-t distribution
MIXED = 12  # the number of normals that stand for it
WIDEN = 1.0


def tail_scales() -> Floats:
    """The factors on the standard deviation in an equal mixture that is close to Student's t."""
    return np.sqrt(FREEDOM / scipy.special.chdtri(FREEDOM, (np.arange(MIXED) + 0.5) / MIXED))


class Equation(NamedTuple):
    """The regressors are the terms, the target's own lag and a constant, all less their centres."""

    coefficients: Floats  # (regressor,)
    covariance: Floats
    scales: Floats  # (regressor,) their usual sizes
    variance: float  # of the error in calm times, at the end of the sample
    drift: float  # the variance of the constant's change in a period


def sample_of(
    panel: Panel, fit: PanelFit, terms: Terms, own_lag: bool = True
) -> tuple[Sample, Floats, Integers]:
    """The standardised data of the regression, the regressors' scales, and the periods' ends."""
    data, width = panel.data, panel.data.columns[0].width
    target = data.fitted_values[:, :1] - fit.centre[0]
    ends = np.flatnonzero(~np.isnan(target))
    paths = panel.history(data.values, len(target)) - fit.centre
    paths[data.excluded] = np.nan
    regressors = terms.values(paths, ends)
    if own_lag:
        regressors = np.hstack([regressors, rows_of(target, ends - width)])
    scales = moments.robust_scale(regressors)
    standard, outcome = regressors / scales, target[ends, 0] / fit.spread[0]
    factors = _turbulence(standard, terms)
    unseen = np.zeros_like(standard)
    if np.isnan(standard).any():
        covariance = moments.shrunk_covariance(standard, 1 / factors, 0.1)
        standard, unseen, _ = moments.fill(standard, covariance, 1 / factors)
    return Sample(outcome, standard, unseen, (ends[-1] - ends) / 12, factors), scales, ends


def _turbulence(standard: Floats, terms: Terms) -> Floats:
    """The greater of that in the current terms and that in the lags."""
    lags = np.ones(standard.shape[-1], bool)
    lags[: len(terms.kinds)] = terms.kinds == "lag"
    return np.maximum(*(moments.turbulence(standard[..., kind]) for kind in (lags, ~lags)))


def prior_of(terms: Terms, units: Floats) -> Prior:
    """The prior of the standardised terms. `units` converts a coefficient to that scale."""
    mean = terms.shares * units
    variance = np.where(mean != 0, SHARE_SD * mean, UNKNOWN_SHARE_SD) ** 2
    for kind, total in EXPLAINED.items():
        variance[terms.kinds == kind] = total / ((terms.kinds == kind).sum() + 1)
    return Prior(mean, variance, np.where(terms.kinds == "part", "", terms.kinds))


def fit_equation(panel: Panel, fit: PanelFit, terms: Terms) -> Equation:
    sample, scales, _ = sample_of(panel, fit, terms)
    target, spread = panel.data.columns[0], fit.spread[0]
    mean, variance, kinds = prior_of(terms, scales[:-1] / spread)
    persistence, deviation = (0.0, OWN_LAG_SD) if target.transform.differences else (0.8, 0.5)
    prior = Prior(
        np.append(mean, persistence), np.append(variance, deviation**2), np.append(kinds, "")
    )
    regression = regress(sample, prior)
    scales = np.append(scales, 1.0)
    units = spread / scales
    return Equation(
        regression.coefficients * units,
        regression.covariance * np.outer(units, units),
        scales,
        regression.variances[-1] * spread**2,
        regression.drift * target.width / 12 * spread**2,
    )


class Forecast:
    """The target's values in the periods that end in the months `ends`, which are consecutive.

    `mean(case, period)` is linear in the data, and holds the published values where there are any.
    `covariance(period, period)` is that of the first case, before the factors of `tail_scales`.
    The indicators are completed from the month `first` at the latest, and up to `months` at least.
    """

    def __init__(
        self,
        panel: Panel,
        fit: PanelFit,
        terms: Terms,
        equation: Equation,
        values: Floats,
        ends: Integers,
        first: int,
        months: int,
    ) -> None:
        width, slopes = panel.data.columns[0].width, equation.coefficients
        months = max(months, ends[-1] + 1)
        self._first = max(min(first, ends[0] - terms.reach + 1), 0)
        check_memory(
            f"A forecast of {len(ends):,} periods from {values.shape[2]:,} series",
            4 * len(ends) * (months - self._first) * values.shape[2],
            "Ask for fewer periods.",
        )
        self.outlook = Outlook(panel, fit, values, self._first, months)
        self.regressors = np.ones((len(values), len(ends), len(slopes)))
        self.regressors[..., :-2] = np.nan_to_num(terms.values(self.outlook.paths, ends))

        target = rows_of(values[..., :1], np.append(ends[0] - width, ends))[..., 0] - fit.centre[0]
        self.unknown = np.isnan(target[0, 1:])
        target = np.nan_to_num(target)
        response = np.zeros((len(ends) + 1, len(ends)))  # of each period to each period's error
        for period in range(len(ends)):
            self.regressors[:, period, -2] = target[:, period]
            if self.unknown[period]:
                target[:, period + 1] = self.regressors[:, period] @ slopes
                response[period + 1] = slopes[-2] * response[period]
                response[period + 1, period] = 1.0
        self.mean = target[:, 1:] + fit.centre[0]
        errors = self._errors(fit, terms, equation, ends, months)
        self.covariance = WIDEN**2 * response[1:] @ errors @ response[1:].T

    def _errors(
        self, fit: PanelFit, terms: Terms, equation: Equation, ends: Integers, months: int
    ) -> Floats:
        """The covariance from the missing months, the coefficients, the constant and the error."""
        weights = terms.collapse(equation.coefficients[:-2])
        loadings = np.zeros((len(ends), months - self._first, weights.shape[1]))
        for row, end in zip(loadings, ends - self._first, strict=True):
            row[max(end + 1 - len(weights), 0) : end + 1] = weights[: end + 1][::-1]
        volatility = self.outlook.volatility((weights**2).sum(axis=0) * fit.spread**2)
        regressors, ahead = self.regressors[0], np.cumsum(self.unknown)
        factors = _turbulence((regressors / equation.scales)[:, :-1], terms)
        self.pieces = (
            volatility * self.outlook.covariance(loadings),
            regressors @ equation.covariance @ regressors.T
            + equation.drift * np.minimum.outer(ahead, ahead),
            np.diag(equation.variance * factors),
        )
        return sum(self.pieces)
