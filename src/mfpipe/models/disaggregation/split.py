"""A disaggregated series, and the three sources of doubt about it."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from mfpipe.arrays import Floats
from mfpipe.models.disaggregation.regression import Solution


def extend(indicators: Floats, periods: int, drift: Floats) -> Floats:
    """(periods, indicator): gaps are bridged, and each indicator goes on by its drift."""
    times = np.arange(periods)
    extended = np.empty((periods, indicators.shape[1]))
    for place, values in enumerate(indicators.T):
        seen = np.flatnonzero(~np.isnan(values))
        extended[:, place] = np.interp(times, seen, values[seen])
        extended[:, place] += drift[place] * np.maximum(times - seen[-1], 0)
    return extended


def step_variances(indicators: Floats, periods: int, drift: Floats, slopes: Floats) -> Floats:
    """(periods,): of the step in the effect of those indicators that each period lacks."""
    steps = np.nan_to_num(np.diff(indicators, axis=0) - drift)
    lacking = np.ones((periods, len(slopes)), bool)
    lacking[: len(indicators)] = np.isnan(indicators)
    weights = lacking * slopes
    return np.abs((weights @ (steps.T @ steps) * weights).sum(axis=1)) / len(steps)


class Split(NamedTuple):
    level: Floats  # (time,)
    indicators: Floats  # (time, indicator), extended
    solution: Solution
    error_scale: Floats  # (time,): the target's units for a unit error
    coefficients_cov: Floats
    covered: int  # the periods for which all the indicators are known
    step_variances: Floats  # of each later step in the indicators' effect

    def variance(self, rows: sparse.csr_array) -> Floats:
        """Of `rows` · level, where a row spans at most two adjacent periods."""
        return self.solution.posterior.variance(self._loadings(rows)) + self._beyond_errors(rows)

    def wide_variance(self, rows: sparse.csr_array) -> Floats:
        """The same, for a few rows of any span."""
        errors = self.solution.posterior.covariance(self._loadings(rows).toarray()).diagonal()
        return np.abs(errors) + self._beyond_errors(rows)

    def _loadings(self, rows: sparse.csr_array) -> sparse.csr_array:
        loadings = self.solution.posterior.observations.levels[0].loadings
        return rows @ sparse.diags_array(self.error_scale) @ loadings

    def _beyond_errors(self, rows: sparse.csr_array) -> Floats:
        exposure = rows @ self.solution.unexplained
        steps = rows[:, self.covered :] @ np.tri(len(self.level) - self.covered)
        by_coefficients = ((exposure @ self.coefficients_cov) * exposure).sum(axis=1)
        return by_coefficients + steps**2 @ self.step_variances
