"""The prior. It concerns standardised series, so it is free of units.

Its values were chosen without the held-out targets of the recovery test (docs/bvar.md).

In simulations of two surveys correlated at 0.95, their weights had opposite signs in 3 of 10
samples without `twin_moments`, and in none of 120 with them. The forecasts were no worse.
"""

from typing import NamedTuple

import numpy as np

from mfpipe.arrays import Floats, Integers

TWIN_CORRELATIONS = (0.8, 0.9)  # between these, two indicators go from distinct to twins
TWIN_WEIGHT = 4.0  # relative to the months in which twins really differ


class InverseGamma(NamedTuple):
    shape: float
    scale: float | Floats

    def draw(
        self,
        random: np.random.Generator,
        count: Integers | int = 0,
        squares: np.ndarray | float = 0.0,
    ) -> Floats:
        """Draw a variance, given `count` normal values with that sum of `squares`."""
        scale = np.asarray(self.scale + squares / 2)
        return scale / random.standard_gamma(self.shape + count / 2, scale.shape)

    def log_ratio(self, new: Floats | float, old: Floats | float) -> float:
        """The rise in the log-density of the variances' logarithms, from `old` to `new`."""
        return float((self.shape * np.log(old / new) + self.scale * (1 / old - 1 / new)).sum())


class Prior(NamedTuple):
    # The indicators' VAR: Minnesota, around an AR(1) for each, with an estimated tightness.
    autocorrelation: Floats  # (indicator,)
    tightness: InverseGamma = InverseGamma(2.0, 0.04)  # squared; divided by l² at lag l
    extra_freedom: float = 2.0  # Σ's degrees of freedom, minus the number of indicators
    # A loading's variance is the product of one for its term and one for the loading itself.
    # So most loadings are small, and a few can be large.
    term_variance: InverseGamma = InverseGamma(1.5, np.array([0.12, 0.1, 0.02, 0.1]))
    loading_variance: InverseGamma = InverseGamma(1.5, 1.5)
    # The logarithms of the variances of a slow series' own, trend and noise shocks are normal.
    # That keeps each from collapsing to zero, where the likelihood alone would often put it.
    # These are for a series without indicators; `roughness` gives each series a row of its own.
    log_variance_mean: Floats = np.array([-1.5, -6.3, -1.5])
    log_variance_sd: Floats = np.array([1.5, 2.0, 1.5])
    # Factors on the variances: one for each era, and one for each month that is an outlier.
    era_variance: InverseGamma = InverseGamma(4.0, 4.0)
    outlier_variance: InverseGamma = InverseGamma(1.0, 25.0)
    outlier_probability: float = 0.002
    # A slow series' probability rises with the square of the turbulence, up to this one.
    turbulent_outlier_probability: float = 0.0
    twins: Floats | None = None  # (indicator, indicator); see `twin_moments`

    @classmethod
    def for_indicators(cls, autocorrelation: Floats) -> "Prior":
        """The prior of a new fit. The loadings' variance is divided by the number of indicators."""
        prior = cls(autocorrelation, turbulent_outlier_probability=0.1)
        shared = prior.term_variance.scale / max(len(autocorrelation), 1)
        return prior._replace(term_variance=prior.term_variance._replace(scale=shared))


def twin_moments(indicators: Floats) -> Floats:
    """The moments of imagined months in which only the gap between near-identical series moves.

    The data say little about what such a gap foretells, so chance would give two surveys large
    weights of opposite signs. These dummy observations (Theil and Goldberger, 1961) say that it
    foretells little. `indicators(time, series)` are standardised, and NaN where missing.
    """
    seen, values = (~np.isnan(indicators)).astype(float), np.nan_to_num(indicators)
    squares = (values**2).T @ seen  # of each series, in the months that it shares with another
    norms = np.sqrt(squares * squares.T)
    correlation = np.divide(values.T @ values, norms, out=np.zeros(norms.shape), where=norms > 0)
    np.fill_diagonal(correlation, 0.0)
    likeness = np.interp(np.abs(correlation), TWIN_CORRELATIONS, (0.0, 1.0))
    weights = TWIN_WEIGHT * likeness * norms * (1 - np.abs(correlation)) / 2
    weights /= np.maximum(np.maximum.outer(*[likeness.sum(axis=0)] * 2), 1)  # shared among pairs
    return np.diag(weights.sum(axis=1)) - np.sign(correlation) * weights
