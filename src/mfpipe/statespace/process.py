"""A Gaussian vector autoregression, written as the filter that turns it into white noise."""

from typing import NamedTuple

import numpy as np
import scipy

from mfpipe.arrays import Floats

STABLE_RADIUS = 0.98


class Process(NamedTuple):
    """A₀ xₜ + A₁ xₜ₋₁ + … + Aₚ xₜ₋ₚ = eₜ ~ N(0, I), with A₀ lower triangular.

    `filters[t]` is [A₀ … Aₚ] of period t, of shape (series, (order + 1) · series). The last one
    applies to all later periods; the earlier ones describe the start. Values before the first
    period are zero. A row of zeros is an equation left out, which makes the start diffuse.
    """

    filters: Floats

    @property
    def order(self) -> int:
        return self.filters.shape[2] // self.filters.shape[1] - 1


def structural_form(phi: Floats, sigma: Floats) -> Floats:
    """[A₀ … Aₚ] of xₜ = Σ phi[l] xₜ₋₁₋ₗ + N(0, sigma)."""
    whitener = _whitener(sigma)
    lags = phi.swapaxes(0, 1).reshape(len(sigma), -1)
    return np.concatenate([whitener, (-whitener).dot(lags)], axis=1)


def reduced_form(structure: Floats) -> tuple[Floats, Floats]:
    """`phi(lag, series, series)` and `sigma(series, series)` of [A₀ … Aₚ]."""
    size = len(structure)
    impact = np.linalg.inv(structure[:, :size])
    phi = -(impact @ structure[:, size:]).reshape(size, -1, size).transpose(1, 0, 2)
    return phi, impact @ impact.T


def stack_lags(path: Floats, order: int) -> Floats:
    """`path(series, time)` above its first `order` lags, which are zero before it starts."""
    size, periods = path.shape
    stacked = np.zeros((order + 1, size, periods))
    for lag in range(min(order + 1, periods)):
        stacked[lag, :, lag:] = path[:, : periods - lag]
    return stacked.reshape((order + 1) * size, periods)


def companion(phi: Floats) -> Floats:
    order, size, _ = phi.shape
    matrix = np.eye(order * size, k=-size)
    matrix[:size] = np.concatenate(list(phi), axis=1)
    return matrix


def spectral_radius(phi: Floats) -> float:
    return float(np.abs(np.linalg.eigvals(companion(phi))).max()) if len(phi) else 0.0


def stable(phi: Floats) -> Floats:
    """Make an explosive `phi` stable. Multiplying lag l by cˡ multiplies every root by c."""
    radius = spectral_radius(phi)
    if radius < 1:
        return phi
    return phi * (STABLE_RADIUS / radius) ** np.arange(1, len(phi) + 1)[:, None, None]


def stationary_covariance(phi: Floats, sigma: Floats) -> Floats:
    """The covariance of (xₜ, …, xₜ₋ₚ₊₁). Raises LinAlgError if the process is not stable."""
    transition = companion(phi)
    noise = np.zeros_like(transition)
    noise[: len(sigma), : len(sigma)] = sigma
    return _lyapunov(transition, noise)


def start_at_zero(structure: Floats) -> Process:
    """The process whose values before the first period are zero."""
    return Process(np.ascontiguousarray(structure)[None])


def start_stationary(structure: Floats) -> Process:
    """The process that starts from its stationary distribution.

    The filter of each of the first p periods is its regression on the periods before it.
    """
    size = len(structure)
    phi, sigma = reduced_form(structure)
    order = len(phi)
    filters = np.zeros((order + 1, size, order + 1, size))
    filters[order] = structure.reshape(size, order + 1, size)
    if order:
        newest_first = stationary_covariance(phi, sigma).reshape(order, size, order, size)
        oldest_first = newest_first[::-1, :, ::-1].reshape(order * size, -1)
        rows = _whitener(oldest_first).reshape(order, size, order, size)
        for t in range(order):
            filters[t, :, : t + 1] = rows[t, :, t::-1]
    return Process(filters.reshape(order + 1, size, -1))


def stationary_start_score(
    structure: Floats, moment: Floats, covariance: Floats | None = None
) -> Floats:
    """The derivative in [A₀ … Aₚ] of the expected log-density of the first p periods.

    `moment` is their second moment, newest first. Pass their `covariance` if it is known.
    """
    size = len(structure)
    phi, sigma = reduced_form(structure)
    transition = companion(phi)
    covariance = stationary_covariance(phi, sigma) if covariance is None else covariance
    root = cholesky(covariance)
    by_covariance = solve_by(root, solve_by(root, moment - covariance).T)
    adjoint = _lyapunov(transition.T, by_covariance / 2)
    by_phi = 2 * adjoint[:size] @ transition @ covariance
    by_impact = by_phi @ transition[:size].T + 2 * adjoint[:size, :size] @ sigma
    return -np.linalg.inv(structure[:, :size]).T @ np.hstack([by_impact, by_phi])


def cholesky(covariance: Floats) -> Floats:
    """The lower Cholesky factor, from LAPACK: for small matrices NumPy's checks cost far more."""
    factor, failure = scipy.linalg.lapack.dpotrf(covariance, lower=True)
    if failure:
        raise np.linalg.LinAlgError("the covariance matrix is not positive definite")
    return factor


def solve_by(root: Floats, right: Floats) -> Floats:
    """Solve a symmetric system, given its lower `cholesky` factor."""
    return scipy.linalg.lapack.dpotrs(root, right, lower=True)[0]


def _whitener(covariance: Floats) -> Floats:
    return scipy.linalg.lapack.dtrtri(cholesky(covariance), lower=True)[0]


def _lyapunov(transition: Floats, noise: Floats) -> Floats:
    """Solve X = T X T' + Q by doubling. Raises LinAlgError if the powers of T do not vanish."""
    solution = noise
    for _ in range(56):  # on small matrices, `dot` takes half as long as `@`
        solution = solution + transition.dot(solution).dot(transition.T)
        transition = transition.dot(transition)
        size = np.vdot(transition, transition)  # bounds the relative error left
        if size < 1e-18:
            return np.asarray((solution + solution.T) / 2, float)
        if not size < 1e60:
            break
    raise np.linalg.LinAlgError("the autoregression is not stationary")
