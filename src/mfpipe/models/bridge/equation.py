"""The bridge equation and its estimation.

A part's coefficient has its share as prior mean. The others have priors around zero, with one scale
for the current terms and one for the lags. A period's weight declines with its age, and falls
almost to zero when the indicators are extreme. Before a series starts, its term is predicted from
the others, and the period counts for less.
"""

from typing import NamedTuple

import numpy as np

from mfpipe.arrays import Floats, Integers
from mfpipe.models.bridge import moments
from mfpipe.models.bridge.early import Surprises
from mfpipe.models.bridge.panel import Panel, PanelFit, rows_of
from mfpipe.models.bridge.regression import MEMORY, Prior, Sample, regress
from mfpipe.models.bridge.terms import Terms

# The starting prior variance of all the standardised terms of a kind together.
EXPLAINED = {"current": 0.5, "lag": 0.05}
OWN_LAG_SD = 0.2
SHARE_SD = 0.3  # a part's coefficient is within about this fraction of its share
UNKNOWN_SHARE_SD = 0.3  # of a standardised coefficient
MOST_PERIODS = 360  # older ones would cost much time, and have little weight


class Equation(NamedTuple):
    """The regressors are the terms, the target's own lag and a constant, all less their centres."""

    coefficients: Floats  # (regressor,)
    covariance: Floats
    scales: Floats  # (regressor,) their usual sizes
    variance: float  # of the error in calm times, at the end of the sample
    drift: float  # the variance of the constant's change in a period
    early: Floats  # the coefficients of the `Surprises`


def sample_of(
    panel: Panel, fit: PanelFit, terms: Terms, own_lag: bool = True
) -> tuple[Sample, Floats, Integers]:
    """The standardised data of the regression, the regressors' scales, and the periods' ends."""
    data, width = panel.data, panel.data.columns[0].width
    target = data.fitted_values[:, :1] - fit.centre[0]
    ends = np.flatnonzero(~np.isnan(target))[-MOST_PERIODS:]
    regressors = terms.values(panel.history(fit, len(target), for_fit=True), ends)
    if own_lag:
        regressors = np.hstack([regressors, rows_of(target, ends - width)])
    scales = moments.robust_scale(regressors)
    standard, outcome = regressors / scales, target[ends, 0] / fit.spread[0]
    factors = turbulence_of(standard, terms)
    unseen = np.zeros_like(standard)
    if np.isnan(standard).any():
        covariance = moments.shrunk_covariance(standard, 1 / factors, 0.1)
        standard, unseen, _ = moments.fill(standard, covariance, 1 / factors)
    return Sample(outcome, standard, unseen, (ends[-1] - ends) / 12, factors), scales, ends


def turbulence_of(standard: Floats, terms: Terms) -> Floats:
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
    sample, scales, ends = sample_of(panel, fit, terms)
    target, spread = panel.data.columns[0], fit.spread[0]
    mean, variance, kinds = prior_of(terms, scales[:-1] / spread)
    persistence, deviation = (0.0, OWN_LAG_SD) if target.transform.differences else (0.8, 0.5)
    prior = Prior(
        np.append(mean, persistence), np.append(variance, deviation**2), np.append(kinds, "")
    )
    regression = regress(sample, prior)
    surprises = Surprises(panel, fit)
    early = surprises.regress(
        surprises.values(panel.history(fit, ends[-1] + 1, for_fit=True), ends),
        regression.residuals,
        moments.discount(sample.years, MEMORY) / sample.turbulence,
    )
    scales = np.append(scales, 1.0)
    units = spread / scales
    return Equation(
        regression.coefficients * units,
        regression.covariance * np.outer(units, units),
        scales,
        regression.variances[-1] * spread**2,
        regression.drift * target.width / 12 * spread**2,
        early * spread,
    )
