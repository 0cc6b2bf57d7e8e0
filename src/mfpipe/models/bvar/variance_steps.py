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
WIDTH = DEPTH + 1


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
    caused = parts.on_diagonal @ values
    logs = np.log(np.concatenate([variances, eras]))
    _walk(
        logs,
        directions * random.standard_normal((len(directions), 1)),
        on_ridge * (caused[NOISE] / caused[OWN]),
        random.standard_exponential(len(directions)),
        residuals,
        values,
        parts.keys,
        parts.by_era,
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
    by_era: Integers,
    centre: Floats,
    spread: Floats,
    era_shape: float,
    era_scale: float,
) -> float:
    """Overwrite `logs`, and return their log-posterior.

    A step is taken unless that falls by more than its `slack`. One with a positive entry in `rates`
    keeps own + rate · noise. Its Jacobian is 1.
    """
    shocks, current, proposed = len(centre), -np.inf, np.empty(len(logs))
    # Most steps change few era scales or none, so each shock's band is kept at the current ones.
    bands, band = (
        np.zeros((shocks, (len(residuals) + WIDTH) * WIDTH)),
        np.empty((len(residuals) + WIDTH) * WIDTH),
    )
    for part in range(by_era[0]):
        bands[TREND, keys[part, 1]] += parts[part]
    factors, applied, changes = np.empty(len(logs)), np.zeros(len(logs)), np.empty(len(by_era) - 1)
    for step in range(-1, len(steps)):  # the first pass evaluates the start
        for entry in range(len(logs)):
            proposed[entry] = logs[entry] + (steps[step, entry] if step >= 0 else 0.0)
        if step >= 0 and rates[step] > 0.0:
            before = np.exp(logs[OWN]) + rates[step] * np.exp(logs[NOISE])
            shift = np.log(before / (np.exp(proposed[OWN]) + rates[step] * np.exp(proposed[NOISE])))
            proposed[OWN] += shift
            proposed[NOISE] += shift
        for entry in range(len(logs)):
            if step < 0 or proposed[entry] != logs[entry]:
                factors[entry] = np.exp(proposed[entry])
            else:
                factors[entry] = applied[entry]
        for era in range(len(changes)):
            changes[era] = factors[shocks + era] - applied[shocks + era]
        own, trend, noise = factors[OWN], factors[TREND], factors[NOISE]
        for cell in range(uint64(len(band))):
            band[cell] = (
                own * bands[OWN, cell] + trend * bands[TREND, cell] + noise * bands[NOISE, cell]
            )
        for era in range(len(changes)):
            if changes[era] != 0.0:
                for part in range(uint64(by_era[era]), uint64(by_era[era + 1])):
                    band[uint64(keys[part, 1])] += (
                        factors[uint64(keys[part, 0])] * changes[era] * parts[part]
                    )
        density = _log_likelihood(band, residuals)
        for entry in range(shocks):
            density -= ((proposed[entry] - centre[entry]) / spread[entry]) ** 2 / 2
        for entry in range(shocks, len(logs)):
            density -= era_shape * proposed[entry] + era_scale / factors[entry]
        if step < 0 or density + slack[step] > current:
            current = density
            for era in range(len(changes)):
                if changes[era] != 0.0:
                    for part in range(uint64(by_era[era]), uint64(by_era[era + 1])):
                        bands[uint64(keys[part, 0]), uint64(keys[part, 1])] += (
                            changes[era] * parts[part]
                        )
            for entry in range(len(logs)):
                logs[entry], applied[entry] = proposed[entry], factors[entry]
    return current


@kernel
def _log_likelihood(band: Floats, residuals: Floats) -> float:
    """By an LDL' factorisation of the flattened band of their covariance, which is 4 wide.

    What is left of the next three rows stays in variables, as each row must wait for the last.
    """
    a0 = a1 = a2 = b0 = b1 = c0 = 0.0  # added to the entries of this row and the next two
    ahead1 = ahead2 = ahead3 = total = 0.0
    product = 1.0
    for row in range(uint64(len(residuals))):
        first = row * uint64(WIDTH)
        pivot, error = band[first] + a0, residuals[row] + ahead1
        if not pivot > 0.0:
            return -np.inf
        one, two = band[first + uint64(1)] + a1, band[first + uint64(2)] + a2
        three, inverse = band[first + uint64(3)], 1.0 / pivot
        m1, m2, m3 = one * inverse, two * inverse, three * inverse
        a0, a1, a2 = b0 - m1 * one, b1 - m1 * two, -m1 * three
        b0, b1, c0 = c0 - m2 * two, -m2 * three, -m3 * three
        ahead1, ahead2, ahead3 = ahead2 - m1 * error, ahead3 - m2 * error, -m3 * error
        total, product = total + error * error * inverse, product * pivot
        if not 1e-100 < product < 1e100:  # a logarithm in every row would double the time
            total, product = total + np.log(product), 1.0
    return -(total + np.log(product)) / 2
