"""A regression whose shrinkage, drifting constant and changing volatility are learnt from the data.

yₜ = cₜ + zₜ'β + eₜ, where cₜ is a random walk. Each coefficient has a Student-t prior, whose scale
is shared by the terms of its kind. The scales are found by the fixed-point iteration of MacKay
(1992). All the algebra is on matrices of periods by periods, so the terms may outnumber them.
"""

from typing import NamedTuple

import numpy as np
import scipy

from mfpipe.arrays import Floats
from mfpipe.models.bridge.moments import discount

ITERATIONS = 12
PRIOR_FREEDOM = 2.0  # of the coefficients' prior; the lower, the more a few terms may stand out
ERROR_FREEDOM = 5.0
# The starting values count as this many well-measured coefficients, or changes in the constant.
KIND_WEIGHT, DRIFT_WEIGHT = 0.1, 1.0
DRIFT = 0.01  # the starting variance of a year's change in the constant, over that of the target
VOLATILITY_HALF_LIFE = 3.0  # years
VOLATILITY_PRIOR = 4.0  # the usual variance counts as this many periods
CRISIS = 5.0  # the turbulence from which a period counts for less than a usual one
MEMORY = 20.0  # years after which a period has half its weight


class Prior(NamedTuple):
    mean: Floats
    variance: Floats  # the starting value
    kinds: np.ndarray  # terms of a kind share a learnt factor on their variance; "" has none


class Sample(NamedTuple):
    """The data of a regression. The target and the terms have a scale of about 1."""

    target: Floats  # (period,)
    terms: Floats  # (period, term)
    unseen: Floats  # (period, term): the variance of the terms that were filled in
    years: Floats  # (period,) before the last one
    turbulence: Floats  # (period,) a known factor on the error's variance


class Regression(NamedTuple):
    coefficients: Floats  # the terms', and then the constant in the last period
    covariance: Floats
    drift: float  # the variance of a year's change in the constant
    variances: Floats  # (period,) of the error in calm times, near each period
    spread: Floats  # (term,) the prior variances that were learnt
    residuals: Floats  # (period,)


def local_variance(squares: Floats, years: Floats, half_life: float) -> Floats:
    """A moving average of `squares`, shrunk towards its geometric mean over a longer time."""
    kernel = discount(np.abs(years[:, None] - years), half_life)
    sums, counts = kernel @ squares, kernel.sum(axis=1)
    wider = np.cbrt(kernel)  # three times the half-life
    usual = np.exp(wider @ np.log(sums / counts + 1e-300) / wider.sum(axis=1))
    return (sums + VOLATILITY_PRIOR * usual) / (counts + VOLATILITY_PRIOR)


def inverse(matrix: Floats) -> Floats:
    factor = scipy.linalg.lapack.dtrtri(scipy.linalg.cholesky(matrix, lower=True), lower=True)[0]
    return factor.T @ factor


def regress(sample: Sample, prior: Prior) -> Regression:
    terms, years = sample.terms, sample.years
    target = sample.target - terms @ prior.mean
    walk = np.minimum.outer(years, years)
    # Old periods count less. So do those of a crisis, in which the relations need not hold.
    distrust = np.maximum(sample.turbulence / CRISIS, 1.0) / discount(years, MEMORY)
    groups = [prior.kinds == kind for kind in np.unique(prior.kinds) if kind]
    learnt = prior.kinds != ""
    common, local, drift = np.ones(len(learnt)), np.ones(len(learnt)), DRIFT
    variances, outlying = np.full(len(target), 0.5), np.ones(len(target))
    coefficients = prior.mean

    for _ in range(ITERATIONS):
        spread = prior.variance * common * local
        factors = sample.turbulence * outlying
        noise = (variances * factors + sample.unseen @ coefficients**2) * distrust
        # The constant has a wide prior, of variance 100.
        precision = inverse((terms * spread) @ terms.T + 100 + drift * walk + np.diag(noise))
        pulled, weighted = precision @ target, precision @ terms
        shifts = spread * (pulled @ terms)
        coefficients = prior.mean + shifts
        measured = spread * np.einsum("tj,tj->j", terms, weighted)  # from 0 (not at all) to 1

        relative = shifts**2 / prior.variance
        for group in groups:
            common[group] = ((relative / local)[group].sum() + KIND_WEIGHT) / (
                measured[group].sum() + KIND_WEIGHT
            )
        local = np.where(
            learnt, (relative / common + PRIOR_FREEDOM) / (measured + PRIOR_FREEDOM), 1.0
        )
        used_drift = drift
        drift = (drift**2 * pulled @ walk @ pulled + DRIFT_WEIGHT * DRIFT) / (
            drift * np.vdot(precision, walk) + DRIFT_WEIGHT
        )

        # The errors' squares, corrected for the share of each that the fit absorbs.
        free = noise * precision.diagonal()
        squares = (noise * pulled) ** 2 * variances * outlying * distrust / noise / free.mean()
        outlying = (ERROR_FREEDOM + squares / variances) / (ERROR_FREEDOM + 1)
        variances = local_variance(squares / outlying, years, VOLATILITY_HALF_LIFE) + 1e-6

    loadings = np.column_stack([terms * spread, np.full(len(target), 100.0)])
    return Regression(
        np.append(coefficients, 100 * pulled.sum()),
        np.diag(np.append(spread, 100.0)) - loadings.T @ precision @ loadings,
        float(used_drift),
        variances,
        spread,
        noise * pulled,
    )
