"""Starting values for the factor model.

Its local maxima differ in how a slow series' specific factor moves inside the quarter, and in
which series a factor follows. The random starts redraw one or the other.

The other starts are the principal components, with Chow–Lin months for the slow series, and the
best fits with one factor or one lag less. A fit of the same orders, such as one to an earlier
vintage, serves in their place.
"""

from collections.abc import Sequence

import numpy as np

from mfpipe.arrays import Floats, Integers
from mfpipe.errors import FitWarning, listed, warn
from mfpipe.models.factor.likelihood import FactorLikelihood
from mfpipe.models.factor.parameters import Orders, Parameters
from mfpipe.models.monthly.data import MonthlyData
from mfpipe.models.monthly.starting_path import least_squares_var

# A variance of zero is a stationary point even where it is no maximum, so starts avoid it.
LEAST_STARTING_SHARE = 0.05
IDLE_LOADING = 1e-5  # for an added factor: too small to matter, but it allows the normalisation
LARGEST_CORRELATION = 0.9


def computed_start(path: Floats, orders: Orders) -> Parameters:
    """Principal components of `path(series, time)`, then least squares for the dynamics."""
    deviations = path.std(axis=1, keepdims=True)
    factors = np.linalg.svd(path / deviations, full_matrices=False)[2][: orders.factors]
    loadings = path @ factors.T
    factor_phi, factor_cov = least_squares_var(factors, orders.factor_order)
    errors = [least_squares_var(u[None], orders.error_order) for u in path - loadings @ factors]
    error_phi = np.column_stack([phi.ravel() for phi, _ in errors])
    error_var = np.array([variance.item() for _, variance in errors])
    whitener = np.linalg.inv(np.linalg.cholesky(factor_cov))
    return Parameters(loadings, factor_phi, error_phi, error_var).in_basis(whitener)


def warn_if_explosive_start(path: Floats, names: Sequence[str]) -> None:
    slopes = (path[:, 1:] * path[:, :-1]).sum(axis=1) / (path[:, :-1] ** 2).sum(axis=1)
    if growing := [f"'{name}'" for name, slope in zip(names, slopes, strict=True) if slope >= 1]:
        warn(
            f"The starting values were explosive, through {listed(growing)}, and were pulled into "
            "the stable region. If it trends, set its `transform` to 'dlog'.",
            FitWarning,
        )


def starting_points(
    likelihood: FactorLikelihood,
    data: MonthlyData,
    chow_lin: Floats,
    known: dict[str, Parameters],
    count: int,
    seed: int,
) -> dict[str, Floats]:
    """The computed start and every `known` fit, then perturbations up to `count` in all.

    A known fit starts at its own likelihood, so no model fits worse than one nested in it.
    """
    orders, deviations = likelihood.orders, likelihood.deviations
    starts = {
        "principal components": _with_variance_floor(computed_start(chow_lin, orders), deviations)
    }
    starts |= {name: _embedded(fit, orders, deviations) for name, fit in known.items()}
    bases = list(starts.values())[::-1]
    slow = data.ranked_slow.tolist()
    for number in range(count - len(starts)):
        random = np.random.default_rng([seed, *orders, number])
        start = _with_variance_floor(bases[number % len(bases)], deviations)
        idle = np.abs(start.loadings[:, -1] / deviations).max() <= 2 * IDLE_LOADING
        if idle or not (slow and orders.error_order) or random.random() < 1 / 3:
            start = _redraw_last_factor(start, deviations, data.ranking, random)
        start = _redraw_errors(start, slow, random)
        starts[f"perturbation {number + 1}"] = start
    return {name: likelihood.pack(start) for name, start in starts.items()}


def _embedded(fit: Parameters, orders: Orders, deviations: Floats) -> Parameters:
    larger = fit.padded(orders)
    for added in range(fit.orders.factors, orders.factors):
        larger.loadings[added, added] = IDLE_LOADING * deviations[added]
    return larger


def _with_variance_floor(start: Parameters, deviations: Floats) -> Parameters:
    least = LEAST_STARTING_SHARE * deviations**2
    return start._replace(error_var=np.maximum(start.error_var, least))


def _redraw_last_factor(
    start: Parameters, deviations: Floats, ranking: Integers, random: np.random.Generator
) -> Parameters:
    loadings, factor_phi = start.loadings.copy(), start.factor_phi.copy()
    loadings[ranking, -1] = 0.4 * deviations[ranking] * random.normal(size=len(deviations))
    factor_phi[:, -1], factor_phi[:, :, -1] = 0.0, 0.0
    factor_phi[:, -1, -1] = _random_autoregression(len(factor_phi), random)
    return _with_variance_floor(
        start._replace(loadings=loadings, factor_phi=factor_phi), 2 * deviations
    )


def _redraw_errors(
    start: Parameters, indices: Sequence[int], random: np.random.Generator
) -> Parameters:
    error_phi = start.error_phi.copy()
    for index in indices:
        error_phi[:, index] = _random_autoregression(len(error_phi), random)
    return start._replace(error_phi=error_phi)


def _random_autoregression(order: int, random: np.random.Generator) -> Floats:
    """Stable coefficients, from random partial autocorrelations by Durbin and Levinson."""
    phi = np.empty(0)
    for partial in random.uniform(-LARGEST_CORRELATION, LARGEST_CORRELATION, order):
        phi = np.append(phi - partial * phi[::-1], partial)
    return phi
