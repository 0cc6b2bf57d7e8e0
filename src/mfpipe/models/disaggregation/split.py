"""A disaggregated series and its uncertainty.

There are three sources: the errors u, the estimate of β, and the missing values of the indicators.

Draws come in antithetic pairs, and each adds up to the published totals. If a total is published
before an indicator's last months, it reveals part of their movement. The draws use this and the
bands do not, so from there on the draws spread less than the bands.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from mfpipe.arrays import Floats
from mfpipe.models.disaggregation.blanks import inside, step_covariance
from mfpipe.models.disaggregation.regression import Solution


def extend(indicators: Floats, periods: int, drift: Floats) -> Floats:
    """Return (periods, indicator), with gaps interpolated and each end extended by its drift."""
    times = np.arange(periods)
    extended = np.empty((periods, indicators.shape[1]))
    for index, values in enumerate(indicators.T):
        seen = np.flatnonzero(~np.isnan(values))
        extended[:, index] = np.interp(times, seen, values[seen])
        extended[:, index] += drift[index] * np.maximum(times - seen[-1], 0)
    return extended


def with_running_months(indicators: Floats, noise: Floats, drift: Floats) -> tuple[Floats, Floats]:
    """Replace each reading that has `noise` by the expected level, as the Kalman filter would.

    Also return the share (time, indicator) of the variance of each step that is still unknown.
    """
    expected, unknown = indicators.copy(), np.isnan(indicators).astype(float)
    for time, index in np.argwhere(noise):
        earlier = indicators[:time, index]
        last = np.flatnonzero(~np.isnan(earlier))[-1]
        prior = earlier[last] + (time - last) * drift[index]
        variance = (time - last) * np.nanmean((np.diff(earlier) - drift[index]) ** 2)
        share = noise[time, index] / (noise[time, index] + variance)
        expected[time, index] += share * (prior - indicators[time, index])
        unknown[last + 1 : time + 1, index] = share
    return expected, unknown


def step_variances(
    indicators: Floats, periods: int, drift: Floats, slopes: Floats, unknown: Floats | None = None
) -> Floats:
    """Return the variance that the missing indicators add to the target's change in each period.

    A missing indicator is a random walk with `drift`. `slopes` holds its effect on the target.
    `unknown` is the second result of `with_running_months`. Blanks inside do not count here.
    """
    lacking = np.ones((periods, len(slopes)))
    lacking[: len(indicators)] = np.isnan(indicators) if unknown is None else np.sqrt(unknown)
    lacking[: len(indicators)][inside(indicators)] = 0
    weights = lacking * slopes
    return np.abs((weights @ step_covariance(indicators, drift) * weights).sum(axis=1))


class Split(NamedTuple):
    """The target at the higher frequency, with what is needed for its variance and draws."""

    level: Floats  # (time,)
    indicators: Floats  # (time, indicator), extended
    solution: Solution
    error_scale: Floats  # (time,): the standard deviation of a shock to u, in the target's units
    coefficients_cov: Floats
    covered: int  # the number of periods for which all the indicators are known
    step_variances: Floats  # of the change in the indicators' effect, in each later period
    blanks_root: Floats | None = None  # (time, shock): of the covariance that inner blanks add

    def variance(self, rows: sparse.csr_array) -> Floats:
        """Return the variance of `rows` · level. A row spans at most two adjacent periods."""
        return self.solution.posterior.variance(self._loadings(rows)) + self._beyond_errors(rows)

    def wide_variance(self, rows: sparse.csr_array) -> Floats:
        """Return the variance of `rows` · level, for a few rows of any span."""
        errors = self.solution.posterior.covariance(self._loadings(rows).toarray()).diagonal()
        return np.abs(errors) + self._beyond_errors(rows)

    def draw(self, random: np.random.Generator, count: int, unit: Floats) -> Floats:
        """Draw `level` in antithetic pairs, as (draw, time). Each draw has the same totals.

        `unit(time)` converts the errors u to the target's units.
        """
        posterior, pairs = self.solution.posterior, count // 2
        free = posterior.draw_free(random, count)[:pairs] - posterior.free
        errors = self.error_scale * (posterior.observations.levels[0].loadings @ free.T).T

        # The regressors' units may differ by many digits, so the correlations are factorised.
        deviations = np.sqrt(self.coefficients_cov.diagonal())
        divisors = np.where(deviations > 0, deviations, 1.0)
        values, vectors = np.linalg.eigh(self.coefficients_cov / np.outer(divisors, divisors))
        root = deviations[:, None] * vectors * np.sqrt(np.maximum(values, 0))
        errors += random.standard_normal((pairs, len(root))) @ (self.solution.unexplained @ root).T

        steps = random.standard_normal((pairs, len(self.step_variances)))
        walks = np.zeros(errors.shape)
        walks[:, self.covered :] = (steps * np.sqrt(self.step_variances)).cumsum(axis=1)
        for error, walk in zip(errors, walks, strict=True):
            # A total that is published before an indicator reveals part of that indicator's step.
            error += walk - unit * posterior.condition((walk / unit)[None])[1][0]
        if self.blanks_root is not None:
            errors += (
                random.standard_normal((pairs, self.blanks_root.shape[1])) @ self.blanks_root.T
            )
        return self.level + np.concatenate([errors, -errors])

    def _loadings(self, rows: sparse.csr_array) -> sparse.csr_array:
        loadings = self.solution.posterior.observations.levels[0].loadings
        return rows @ sparse.diags_array(self.error_scale) @ loadings

    def _beyond_errors(self, rows: sparse.csr_array) -> Floats:
        """Return the variance that is due to the coefficients and to the missing indicators."""
        exposure = rows @ self.solution.unexplained
        steps = rows[:, self.covered :] @ np.tri(len(self.level) - self.covered)
        by_coefficients = ((exposure @ self.coefficients_cov) * exposure).sum(axis=1)
        by_blanks = 0 if self.blanks_root is None else ((rows @ self.blanks_root) ** 2).sum(axis=1)
        return by_coefficients + steps**2 @ self.step_variances + by_blanks
