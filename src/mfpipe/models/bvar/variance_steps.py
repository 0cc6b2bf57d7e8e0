"""Metropolis steps on a slow series' variances and era scales, given its loadings.

The data can rarely tell the own shock from the noise, so the posterior is a bent ridge, along which
steps must be small. Given the loadings a step takes microseconds, and a sweep can make dozens.
"""

from functools import cache

import numpy as np

from mfpipe.arrays import Floats
from mfpipe.models.bvar.equations import SHOCKS
from mfpipe.models.bvar.prior import Prior
from mfpipe.statespace.jit import kernel

ROUNDS = 3


def draw_variances(
    residuals: Floats,
    bands: Floats,
    variances: Floats,
    eras: Floats,
    prior: Prior,
    random: np.random.Generator,
) -> tuple[Floats, Floats]:
    """New `variances` and `eras`, given the `residuals` of the published values.

    `bands(shock, era, value, lag)` is their covariance, at variances and era scales of 1.
    """
    directions = _directions(len(eras))
    logs = np.log(np.concatenate([variances, eras]))
    _walk(
        logs,
        directions * random.standard_normal((len(directions), 1)),
        random.standard_exponential(len(directions)),
        residuals,
        bands,
        prior.log_variance_mean,
        prior.log_variance_sd,
        float(prior.era_variance.shape),
        float(prior.era_variance.scale),
    )
    values = np.exp(logs)
    return values[: len(SHOCKS)], values[len(SHOCKS) :]


@cache
def _directions(eras: int) -> Floats:
    """(step, logarithm): the standard deviation of each step, in (own, trend, noise, eras)."""
    of_variances = np.array([[1.0, 0, 0], [0, 2.5, 0], [0, 0, 1.0], [1.0, 0, -0.5], [-0.5, 0, 1.0]])
    exchange = 0.5 * np.array([-1, 0, -1, *[1] * eras])  # the data see only the product
    each_round = np.vstack([np.pad(of_variances, ((0, 0), (0, eras))), exchange])
    of_eras = 0.8 * np.eye(eras, len(SHOCKS) + eras, len(SHOCKS))
    return np.vstack([of_eras, *[each_round] * ROUNDS])


@kernel
def _walk(
    logs: Floats,
    steps: Floats,
    slack: Floats,
    residuals: Floats,
    bands: Floats,
    centre: Floats,
    spread: Floats,
    era_shape: float,
    era_scale: float,
) -> None:
    """Overwrite `logs`. A step is taken unless the log-posterior falls by more than its `slack`."""
    shocks, current, proposed = len(centre), -np.inf, np.empty(len(logs))
    for step in range(-1, len(steps)):  # the first pass evaluates the start
        for entry in range(len(logs)):
            proposed[entry] = logs[entry] + (steps[step, entry] if step >= 0 else 0.0)
        density = _log_likelihood(proposed, residuals, bands)
        for entry in range(shocks):
            density -= ((proposed[entry] - centre[entry]) / spread[entry]) ** 2 / 2
        for entry in range(shocks, len(logs)):
            density -= era_shape * proposed[entry] + era_scale * np.exp(-proposed[entry])
        if density + slack[step] > current:
            current = density
            for entry in range(len(logs)):
                logs[entry] = proposed[entry]


@kernel
def _log_likelihood(logs: Floats, residuals: Floats, bands: Floats) -> float:
    """By a banded LDL' factorisation. The trend, the second shock, has no eras."""
    shocks, eras, count, width = bands.shape
    band, left = np.zeros((count + width, width)), np.zeros(count + width)
    flat = band.reshape(-1)
    for shock in range(shocks):
        for era in range(eras):
            variance = np.exp(logs[shock] + (logs[shocks + era] if shock != 1 else 0.0))
            part = bands[shock, era].reshape(-1)
            for cell in range(len(part)):
                flat[cell] += variance * part[cell]
    total = 0.0
    for row in range(count):
        pivot, error = band[row, 0], residuals[row] + left[row]
        if not pivot > 0.0:
            return -np.inf
        total -= (np.log(pivot) + error * error / pivot) / 2
        for lag in range(1, width):
            multiplier = band[row, lag] / pivot
            left[row + lag] -= multiplier * error
            for other in range(lag, width):
                band[row + lag, other - lag] -= multiplier * band[row, other]
    return total
