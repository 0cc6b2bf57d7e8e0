"""The model's equations, in the two forms that the engines take.

    xᵢₜ = τᵢₜ + kₜ λᵢ fₜ + hᵢₜ uᵢₜ       the standardised monthly change; k and h are `Scales`
    fₜ  = φ fₜ₋₁ − δ sₜ + N(0, 1)       sₜ is 1 in a recession
    uᵢₜ = ψᵢ uᵢₜ₋₁ − γᵢ sₜ + N(0, σᵢ²)
    τᵢₜ = τᵢₜ₋₁ + N(0, drift²)          f and u start from zero, and τ near it

The tape gives the regimes. The process gives the path, given the regimes.
"""

from math import comb
from typing import NamedTuple

import numpy as np

from mfpipe.arrays import Floats, Integers
from mfpipe.data.prepare.gaps import settled
from mfpipe.models.monthly.data import MonthlyData
from mfpipe.models.switching.scales import Scales
from mfpipe.statespace.kalman.regimes import REGIME
from mfpipe.statespace.kalman.tape import OBSERVE, Steps, Tape, assemble
from mfpipe.statespace.precision import banded, kernels
from mfpipe.statespace.precision.observations import Observations
from mfpipe.statespace.precision.posterior import UNWEIGHTED, Posterior
from mfpipe.statespace.process import Process

FACTOR = REGIME + 1  # its element of the tape's state
# Trend growth starts within about this many standard deviations of the mean. With a wider prior,
# the first years could as well be a long recession under a high trend.
FIRST_TREND = 0.5
BLANK = 1e8  # stands for the infinite variance of a blank level, in standardised units


class Parameters(NamedTuple):
    loadings: Floats  # (series,) λ
    own_depth: Floats  # (series,) γ
    error_phi: Floats  # (series,) ψ
    error_var: Floats  # (series,) σ²
    factor_phi: float  # φ
    depth: float  # δ
    leaving: Floats  # (regime,) the probability that an expansion, or a recession, ends in a month


def latent_rows(size: int) -> int:
    """A path's rows are the series, then their trends, and last the factor."""
    return size + 1


def trend_deviations(drift: float, periods: int) -> Floats:
    return np.r_[FIRST_TREND, np.full(periods - 1, drift)]


def process_of(parameters: Parameters, scales: Scales, drift: float) -> Process:
    """The process in an expansion. The scales give each month a filter of its own."""
    size, periods = scales.own.shape
    series, trends, rows = np.arange(size), size + np.arange(size), size + latent_rows(size)
    filters = np.zeros((periods, rows, 2, rows))
    on_series = 1 / (scales.own.T * np.sqrt(parameters.error_var))
    on_factor = -on_series * scales.common[:, None] * parameters.loadings
    for columns, weights in ((series, on_series), (trends, -on_series), (-1, on_factor)):
        filters[:, series, 0, columns] = weights
        filters[1:, series, 1, columns] = -parameters.error_phi * weights[:-1]
    on_trend = 1 / trend_deviations(drift, periods)[:, None]
    filters[:, trends, 0, trends], filters[:, trends, 1, trends] = on_trend, -on_trend
    filters[:, -1, :, -1] = 1, -parameters.factor_phi
    return Process(filters.reshape(periods, rows, -1))


class GivenRegimes(Posterior):
    """The path's posterior in a lasting expansion. Other regimes only move its mean."""

    def __init__(
        self, parameters: Parameters, scales: Scales, drift: float, observations: Observations
    ) -> None:
        # With weights, the engine skips the many zeros of the filters.
        weights = np.ones(observations.known.shape)
        super().__init__(process_of(parameters, scales, drift), observations, weights)
        # (row, 1): what a recession takes off the standardised shock of each equation.
        own = parameters.own_depth / np.sqrt(parameters.error_var)
        self._pushes = np.r_[own, np.zeros(len(own)), parameters.depth][:, None]

    def shift(self, regimes: Floats) -> Floats:
        """What `regimes(time)`, or their probabilities, add to the free values."""
        shocks, moves = self._pushes * regimes, self.observations.moves
        slope = kernels.pull(self.process.filters, UNWEIGHTED, shocks, *moves)
        return banded.solve(self._factor, self._depth, slope)

    def evidence(self, path: Floats) -> Floats:
        """(time,): the log-likelihood of a recession less that of an expansion, given the path."""
        return -(self._pushes * (self.whiten(path) + self._pushes / 2)).sum(axis=0)

    def effects(self, loadings: Floats) -> Floats:
        """(row, time): what a recession in each month adds to `loadings` · z."""
        solved = (banded.solve(self._factor, self._depth, row.copy()) for row in loadings)
        paths = (self.path(free) - self.observations.known for free in solved)
        return np.array([-(self._pushes * self.whiten(path)).sum(axis=0) for path in paths])

    def path(self, free: Floats) -> Floats:
        return kernels.displace(self.observations.known, free, *self.observations.moves)


def tape_of(
    data: MonthlyData,
    parameters: Parameters,
    scales: Scales,
    drift: float,
    values: Floats,
    noise: Floats,
) -> tuple[Tape, Floats]:
    """The tape and what it observes, from the standardised `values` and `noise`, (time, series)."""
    time = np.arange(len(values))
    shocks = [parameters.factor_phi, -parameters.depth]
    steps = [_steps(time, REGIME, [], []), _steps(time, FACTOR, [FACTOR, REGIME], shocks, 1.0)]
    observed, free = [], FACTOR + 1  # the first element of the state that is not in use
    for index, column in enumerate(data.columns):
        trend, error, weights = free, free + 1, data.path_weights(index)
        # The path's last months are kept in a ring buffer.
        ring = error + 1 + (time[:, None] - np.arange(len(weights))) % len(weights)
        free = error + 1 + len(weights)
        parts = np.column_stack(
            [np.ones(len(time)), scales.common * parameters.loadings[index], scales.own[index]]
        )
        on_error = [parameters.error_phi[index], -parameters.own_depth[index]]
        steps += [
            _steps(time, trend, [trend], [1.0], trend_deviations(drift, len(time)) ** 2),
            _steps(time, error, [error, REGIME], on_error, parameters.error_var[index]),
            _steps(time, ring[:, 0], [trend, FACTOR, error], parts),
        ]
        ends = time[(data.months[0] + time + 1) % column.width == 0]
        order, elements = column.transform.differences, ring[ends]
        changes, variances = settled(values[ends, index], noise[ends, index], order)
        if variances.any():  # another ring keeps the errors of the levels behind a change
            lags = np.arange(order + 1)
            errors = free + (np.arange(len(ends))[:, None] - lags) % len(lags)
            steps.append(_steps(ends, errors[:, 0], [], [], np.minimum(variances, BLANK)))
            elements, free = np.hstack([elements, errors]), free + len(lags)
            weights = np.append(weights, [(-1) ** lag * comb(order, lag) for lag in lags])
        seen = ~np.isnan(changes)
        steps.append(_steps(ends[seen], OBSERVE, elements[seen], weights))
        observed.append(changes[seen])
    return assemble(steps), np.concatenate(observed)


def _steps(
    time: Integers,
    target: Integers | int,
    elements: Integers | list[int],
    weights: Floats | list[float],
    noise: Floats | float = 0.0,
) -> Steps:
    """`elements` and `weights` are (step, term), or (term,) if all the steps have the same."""
    shape = (len(time), np.shape(elements)[-1])
    element = np.broadcast_to(np.array(elements, np.int64), shape).ravel()
    return Steps(
        time, target, shape[1], element, np.broadcast_to(weights, shape).ravel(), noise=noise
    )
