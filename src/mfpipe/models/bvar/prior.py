"""The prior. It concerns standardised series, so it is free of units.

Its values were chosen without the held-out targets of the recovery test (docs/recovery.md).
"""

from typing import NamedTuple

import numpy as np

from mfpipe.arrays import Floats, Integers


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
    log_variance_mean: Floats = np.array([-1.5, -6.3, -1.5])
    log_variance_sd: Floats = np.array([1.5, 2.0, 1.5])
    # Factors on the variances: one for each era, and one for each month that is an outlier.
    era_variance: InverseGamma = InverseGamma(4.0, 4.0)
    outlier_variance: InverseGamma = InverseGamma(1.0, 25.0)
    outlier_probability: float = 0.002

    @classmethod
    def for_indicators(cls, autocorrelation: Floats) -> "Prior":
        """The loadings' prior variance is divided by the number of indicators."""
        prior = cls(autocorrelation)
        shared = prior.term_variance.scale / max(len(autocorrelation), 1)
        return prior._replace(term_variance=prior.term_variance._replace(scale=shared))
