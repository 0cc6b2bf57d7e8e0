"""A regression whose shrinkage, drifting constant and changing volatility are learnt from the data.

yₜ = cₜ + zₜ'β + eₜ, where cₜ is a random walk. Each coefficient has a Student-t prior, whose scale
is shared by the terms of its kind. The scales are found by the fixed-point iteration of MacKay
(1992). All the algebra is on matrices of periods by periods, so the terms may outnumber them.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from mfpipe.arrays import Floats
from mfpipe.models.bridge.moments import discount

ITERATIONS = 20
PRIOR_FREEDOM = 2.0  # of the coefficients' prior; the lower, the more a few terms may stand out
ERROR_FREEDOM = 5.0
PRIOR_WEIGHT = 1.0  # the starting scale of a kind counts as this many well-measured coefficients
DRIFT = 0.004  # the starting variance of a year's change in the constant, over that of the target
VOLATILITY_HALF_LIFE = 4.0  # years
VOLATILITY_PRIOR = 4.0  # the whole sample's variance counts as this many periods
MEMORY = 25.0  # years after which a period has half its weight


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
    residuals: Floats  # (period,) each from a fit without that period


def local_variance(squares: Floats, years: Floats, half_life: float) -> Floats:
    """A moving average of `squares`, shrunk towards their mean."""
    kernel = discount(np.abs(years[:, None] - years), half_life)
    return (kernel @ squares + VOLATILITY_PRIOR * squares.mean()) / (
        kernel.sum(axis=1) + VOLATILITY_PRIOR
    )


def inverse(matrix: Floats) -> Floats:
    factor = linalg.lapack.dtrtri(linalg.cholesky(matrix, lower=True), lower=True)[0]
    return factor.T @ factor


def regress(sample: Sample, prior: Prior) -> Regression:
    terms, years = sample.terms, sample.years
    target = sample.target - terms @ prior.mean
    walk = np.minimum.outer(years, years)
    ageing = 1 / discount(years, MEMORY)
    groups = [prior.kinds == kind for kind in np.unique(prior.kinds) if kind]
    learnt = prior.kinds != ""
    common, local, drift = np.ones(len(learnt)), np.ones(len(learnt)), DRIFT
    variances, outlying = np.full(len(target), 0.5), np.ones(len(target))
    coefficients = prior.mean

    for _ in range(ITERATIONS):
        spread = prior.variance * common * local
        factors = sample.turbulence * outlying
        noise = (variances * factors + sample.unseen @ coefficients**2) * ageing
        # The constant has a wide prior, of variance 100.
        precision = inverse((terms * spread) @ terms.T + 100 + drift * walk + np.diag(noise))
        pulled, weighted = precision @ target, precision @ terms
        shifts = spread * (pulled @ terms)
        coefficients = prior.mean + shifts
        measured = spread * np.einsum("tj,tj->j", terms, weighted)  # from 0 (not at all) to 1

        relative = shifts**2 / prior.variance
        for group in groups:
            common[group] = ((relative / local)[group].sum() + PRIOR_WEIGHT * 0.1) / (
                measured[group].sum() + PRIOR_WEIGHT * 0.1 / common[group][0] ** 0
            )
        local = np.where(
            learnt, (relative / common + PRIOR_FREEDOM) / (measured + PRIOR_FREEDOM), 1.0
        )
        used_drift = drift
        drift = (drift**2 * pulled @ walk @ pulled + PRIOR_WEIGHT * DRIFT) / (
            drift * np.vdot(precision, walk) + PRIOR_WEIGHT
        )

        # The errors' squares, corrected for the share of each that the fit absorbs.
        free = noise * precision.diagonal()
        squares = (noise * pulled) ** 2 * variances * outlying * ageing / noise / free.mean()
        outlying = (ERROR_FREEDOM + squares / variances) / (ERROR_FREEDOM + 1)
        variances = local_variance(squares / outlying, years, VOLATILITY_HALF_LIFE) + 1e-6

    loadings = np.column_stack([terms * spread, np.full(len(target), 100.0)])
    return Regression(
        np.append(coefficients, 100 * pulled.sum()),
        np.diag(np.append(spread, 100.0)) - loadings.T @ precision @ loadings,
        float(used_drift),
        variances,
        pulled / precision.diagonal(),
    )
