"""Blanks inside the indicators. Between two known values, a random walk is a Brownian bridge.

The errors of the straight lines across the blanks act as further regressors, whose coefficients
have a known normal prior. So the target's totals reveal part of them.

A blank month therefore takes more of its period's residual, and has a wider band. The covariance of
the indicators' steps comes from the steps that are known. A blank in the very first or last period
of the sample is only interpolated.
"""

from typing import NamedTuple

import numpy as np

from mfpipe.arrays import Flags, Floats, Integers
from mfpipe.models.disaggregation.regression import Solution, interpolated

LEAST_ERROR_SHARE = 1e-12  # keeps the update finite if the regression fits perfectly


def inside(indicators: Floats) -> Flags:
    """Flag the missing values (time, indicator) that have a known value on each side."""
    seen = ~np.isnan(indicators)
    return ~seen & (seen.cumsum(axis=0) > 0) & (seen[::-1].cumsum(axis=0)[::-1] > 0)


def step_covariance(indicators: Floats, drift: Floats) -> Floats:
    """Return the covariance of the indicators' steps. Those that a blank hides do not count."""
    steps, blank = np.nan_to_num(np.diff(indicators, axis=0) - drift), inside(indicators)
    steps /= np.sqrt(np.maximum((~(blank[1:] | blank[:-1])).sum(axis=0), 1))
    return steps.T @ steps


class Revealed(NamedTuple):
    """What follows from the blanks, given the totals. The units are those of the errors u."""

    shift: Floats  # (time,): the change in the expected target
    root: Floats  # (time, shock): a square root of the covariance that the blanks add
    unexplained: Floats  # (time, regressor): the target's derivative by β
    indicators: Floats  # (time, indicator): the expected distance from the straight lines


def reveal(
    known: Floats,
    drift: Floats,
    slopes: Floats,
    solution: Solution,
    coefficients: Floats,
    error_var: float,
) -> Revealed:
    """Condition the blanks of `known` on the totals. `slopes` is (time, indicator), as β is."""
    blank, periods = inside(known), len(slopes)
    times, columns = np.flatnonzero(blank.any(axis=1)), np.flatnonzero(blank.any(axis=0))
    distances = np.zeros(slopes.shape)
    if not len(times):
        return Revealed(np.zeros(periods), np.zeros((periods, 0)), solution.unexplained, distances)

    bridges = np.array([_bridge(known[:, column], times) for column in columns])
    effects = bridges * slopes[np.ix_(times, columns)].T[:, :, None]
    covariance = step_covariance(known, drift)[np.ix_(columns, columns)]
    with_steps = np.tensordot(covariance, effects, 1)  # (indicator, blank time, step)
    values, vectors = np.linalg.eigh(np.tensordot(effects, with_steps, ([0, 2], [0, 2])))
    prior = vectors * np.sqrt(np.maximum(values, 0))

    pulses = interpolated(solution.posterior, (np.arange(periods)[:, None] == times).astype(float))
    whitened = pulses.shocks @ prior
    values, vectors = np.linalg.eigh(whitened.T @ whitened)
    error_var = max(error_var, LEAST_ERROR_SHARE * values[-1], 1e-300)
    root = prior @ vectors * np.sqrt(error_var / (error_var + np.maximum(values, 0)))
    gain = root @ (pulses.shocks @ root).T / error_var

    residuals = solution.posterior.shocks[0] - solution.shocks @ coefficients
    expected = gain @ residuals
    score = pulses.shocks.T @ (residuals - pulses.shocks @ expected) / error_var
    distances[np.ix_(times, columns)] = np.einsum("its,is->ti", bridges, score @ with_steps)
    unexplained = solution.unexplained - pulses.unexplained @ (gain @ solution.shocks)
    return Revealed(
        pulses.unexplained @ expected, pulses.unexplained @ root, unexplained, distances
    )


def _bridge(values: Floats, times: Integers) -> Floats:
    """The weights (time, step) of the steps in the error of the straight line, at blank `times`."""
    steps, seen = np.union1d(times, times + 1), np.flatnonzero(~np.isnan(values))
    weights = np.zeros((len(times), len(steps)))
    for row, time in zip(weights, times, strict=True):
        if np.isnan(values[time]) and seen[0] < time < seen[-1]:
            start, end = seen[np.searchsorted(seen, time) + np.array([-1, 0])]
            across = (steps > start) & (steps <= end)
            row[across] = (steps[across] <= time) - (time - start) / (end - start)
    return weights
