"""One round of the estimation: smooth the months, then estimate the parameters from them.

The starting months come from Chow–Lin on the monthly series or, if they number more than a third of
the quarters, on their first three principal components. The paper chooses two indicators instead.

Also unlike the paper, means and scales come from the published changes, once, and EM includes the
first month's density. ψ has a lower bound, since two nearly identical series would drive it to
zero. With `months_as_data`, EM runs to convergence in each round.
"""

from typing import Literal

import numpy as np

from mfpipe.arrays import Flags, Floats
from mfpipe.models.accounts.estimators import by_components, by_em, error_doubt
from mfpipe.models.accounts.identities import Identities
from mfpipe.models.accounts.parameters import Parameters
from mfpipe.models.accounts.rounds import Outcome, Round, iterate
from mfpipe.models.accounts.smoother import Smoothed, Smoother
from mfpipe.models.accounts.system import System

Estimator = Literal["em", "pca"]
INNER_LIMITS = 1e-7, 100  # the tolerance and the steps of EM within a round


class Rounds:
    """The rounds of the estimation, for one system and one estimator.

    If `as_data_under` is given, the smoothed months that meet those identities are treated as
    observed, as in the paper. Otherwise their uncertainty enters the moments, and the identities
    are imposed only in the final estimate.

    `months` flags the months that enter the fit. `least_variance(series)` is a lower bound on the
    error variances, which would go to zero for two nearly identical series.
    """

    def __init__(
        self,
        system: System,
        months: Flags,
        factors: int,
        estimator: Estimator,
        as_data_under: Identities | None,
        least_variance: Floats,
    ) -> None:
        self.system, self.months, self.factors = system, months, factors
        self.estimator, self.months_as_data = estimator, as_data_under is not None
        self.least_variance, self.counted = least_variance, system.counted() & months[:, None]
        self._temporal = system.smoother(factors)
        balanced = as_data_under is not None and as_data_under.texts
        self._balanced = system.smoother(factors, as_data_under) if balanced else None
        self._latest: dict[Smoother, Floats] = {}  # each smoother's last levels, its next start

    def start(self, trial: Floats) -> Parameters:
        """Return starting values from `trial(time, series)`, a panel of standardised changes."""
        trial = np.pad(trial, ((self.system.lead, 0), (0, 0)))
        return self._bounded(by_components(trial, self.counted, self.months, self.factors))

    def run(self, start: Parameters, tolerance: float, most: int) -> Outcome:
        ascends = self.estimator == "em" and not self.months_as_data
        return iterate(self.play, start, tolerance, most, ascends)

    def play(self, parameters: Parameters) -> Round:
        """Run one round from these parameters."""
        parameters = self._bounded(parameters)
        smoothed = self._smooth(self._temporal, parameters)
        source = self._smooth(self._balanced, parameters) if self._balanced else smoothed
        if self.estimator == "pca":
            panel = np.where(self.counted, source.panel, source.factors @ parameters.loadings.T)
            imputation_var = 0.0 if self.months_as_data else error_doubt(source, self.counted)
            following = by_components(
                panel, self.counted, self.months, self.factors, imputation_var
            )
        elif self.months_as_data:
            following = self._most_likely(np.where(self.counted, source.panel, np.nan), parameters)
        else:
            following = by_em(source, self.counted)
        months = (source.panel * self.counted)[:, self.system.places]
        return Round(smoothed, months, self._bounded(following))

    def _most_likely(self, panel: Floats, start: Parameters) -> Parameters:
        """Run EM to convergence, on a panel in which no series is latent."""
        smoother = System(panel, [], self.system.lead).smoother(self.factors)

        def step(parameters: Parameters) -> Round:
            smoothed = smoother.smooth(self._bounded(parameters))
            return Round(smoothed, np.zeros(1), self._bounded(by_em(smoothed, self.counted)))

        return iterate(step, start, *INNER_LIMITS, ascends=True).smoothed.parameters

    def _smooth(self, smoother: Smoother, parameters: Parameters) -> Smoothed:
        smoothed = smoother.smooth(parameters, self._latest.get(smoother))
        if smoothed.converged:
            self._latest[smoother] = smoothed.levels
        return smoothed

    def _bounded(self, parameters: Parameters) -> Parameters:
        return parameters._replace(error_var=np.maximum(parameters.error_var, self.least_variance))
