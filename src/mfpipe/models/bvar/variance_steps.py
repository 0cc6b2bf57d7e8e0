"""Metropolis steps on a slow series' variances and era scales, given its loadings.

The data can rarely tell the own shock from the noise, so the posterior is a bent ridge. Some steps
follow it: they change the ratio of the two, and keep the variance that they cause together. Given
the loadings a step takes microseconds, and a sweep can make dozens.
"""

from functools import cache

import numpy as np
from numpy import uint64

from mfpipe.arrays import Flags, Floats, Integers
from mfpipe.models.bvar.equations import SHOCKS
from mfpipe.models.bvar.prior import Prior
from mfpipe.models.bvar.slow_block import DEPTH, NOISE, OWN, TREND, BandParts
from mfpipe.statespace.jit import kernel

ROUNDS = 3
SHOCK_COUNT, WIDTH = len(SHOCKS), DEPTH + 1


def draw_variances(
    residuals: Floats,
    parts: BandParts,
    weights: Floats,
    variances: Floats,
    eras: Floats,
    prior: Prior,
    random: np.random.Generator,
) -> tuple[Floats, Floats]:
    """New `variances` and `eras`, given the `residuals` of the published values.

    `weights(shock, time)` multiply the shocks, and leave out the era scales.
    """
    (directions, on_ridge), values = _directions(len(eras)), parts.at(weights)
    caused = np.bincount(parts.keys[:, 0], values * (parts.keys[:, 1] % WIDTH == 0))
    logs = np.log(np.concatenate([variances, eras]))
    _walk(
        logs,
        directions * random.standard_normal((len(directions), 1)),
        on_ridge * (caused[NOISE] / caused[OWN]),
        random.standard_exponential(len(directions)),
        residuals,
        values,
        parts.keys,
        prior.log_variance_mean,
        prior.log_variance_sd,
        float(prior.era_variance.shape),
        float(prior.era_variance.scale),
    )
    return np.exp(logs[: len(SHOCKS)]), np.exp(logs[len(SHOCKS) :])


@cache
def _directions(eras: int) -> tuple[Floats, Flags]:
    """Each step's standard deviations in (own, trend, noise, eras); and which follow the ridge."""
    of_variances = np.array([[1.0, 0, 0], [0, 2.5, 0], [0, 0, 1.0], [1.0, 0, 0], [2.5, 0, 0]])
    exchange = 0.5 * np.array([-1, 0, -1, *[1] * eras])  # the data see only the product
    each_round = np.vstack([np.pad(of_variances, ((0, 0), (0, eras))), exchange])
    of_eras = 0.8 * np.eye(eras, len(SHOCKS) + eras, len(SHOCKS))
    on_ridge = [False] * eras + [False, False, False, True, True, False] * ROUNDS
    return np.vstack([of_eras, *[each_round] * ROUNDS]), np.array(on_ridge)


@kernel
def _walk(
    logs: Floats,
    steps: Floats,
    rates: Floats,
    slack: Floats,
    residuals: Floats,
    parts: Floats,
    keys: Integers,
    centre: Floats,
    spread: Floats,
    era_shape: float,
    era_scale: float,
) -> None:
    """Overwrite `logs`. A step is taken unless the log-posterior falls by more than its `slack`.

    A step with a positive entry in `rates` keeps own + rate · noise. Its Jacobian is 1.
    """
    shocks, current, proposed = len(centre), -np.inf, np.empty(len(logs))
    for step in range(-1, len(steps)):  # the first pass evaluates the start
        for entry in range(len(logs)):
            proposed[entry] = logs[entry] + (steps[step, entry] if step >= 0 else 0.0)
        if step >= 0 and rates[step] > 0.0:
            before = np.exp(logs[OWN]) + rates[step] * np.exp(logs[NOISE])
            shift = np.log(before / (np.exp(proposed[OWN]) + rates[step] * np.exp(proposed[NOISE])))
            proposed[OWN] += shift
            proposed[NOISE] += shift
        density = _log_likelihood(proposed, residuals, parts, keys)
        for entry in range(shocks):
            density -= ((proposed[entry] - centre[entry]) / spread[entry]) ** 2 / 2
        for entry in range(shocks, len(logs)):
            density -= era_shape * proposed[entry] + era_scale * np.exp(-proposed[entry])
        if density + slack[step] > current:
            current = density
            for entry in range(len(logs)):
                logs[entry] = proposed[entry]


@kernel
def _log_likelihood(logs: Floats, residuals: Floats, parts: Floats, keys: Integers) -> float:
    """By a banded LDL' factorisation. See `BandParts` for `keys`. The trend has no eras."""
    factors = np.empty(len(logs))
    for entry in range(len(logs)):
        factors[entry] = np.exp(logs[entry])
    band, left = np.zeros((len(residuals) + WIDTH) * WIDTH), np.zeros(len(residuals) + WIDTH)
    for part in range(uint64(len(parts))):
        shock, cell, era = keys[part, 0], uint64(keys[part, 1]), keys[part, 2]
        scale = 1.0 if shock == TREND else factors[uint64(SHOCK_COUNT + era)]
        band[cell] += factors[uint64(shock)] * scale * parts[part]
    total, product = 0.0, 1.0
    for row in range(len(residuals)):
        first = row * WIDTH
        pivot, error = band[uint64(first)], residuals[uint64(row)] + left[uint64(row)]
        if not pivot > 0.0:
            return -np.inf
        inverse = 1.0 / pivot
        total, product = total + error * error * inverse, product * pivot
        if not 1e-100 < product < 1e100:  # a logarithm in every row would double the time
            total, product = total + np.log(product), 1.0
        for lag in range(1, WIDTH):
            multiplier = band[uint64(first + lag)] * inverse
            left[uint64(row + lag)] -= multiplier * error
            for other in range(lag, WIDTH):
                cell = uint64(first + lag * WIDTH + other - lag)
                band[cell] -= multiplier * band[uint64(first + other)]
    return -(total + np.log(product)) / 2
