"""A stationary autoregression of one variable, through its partial autocorrelations."""

import numpy as np
from scipy.linalg import lapack

from mfpipe.arrays import Floats
from mfpipe.statespace.kalman.tape import Steps


def predictors(partials: np.ndarray, shock_var: np.ndarray | float) -> np.ndarray:
    """Durbin and Levinson's table: row m is (variance, φ₁, …, φₘ, 0, …) given m earlier values.

    The last row is the process, and the others start it from its stationary distribution.
    `partials` may be complex, and have further axes in front.
    """
    order = partials.shape[-1]
    table = np.zeros((*partials.shape[:-1], order + 1, order + 1), partials.dtype)
    table[..., 0, 0] = shock_var / np.prod(1 - partials**2, axis=-1)
    for m in range(1, order + 1):
        partial, before = partials[..., m - 1], table[..., m - 1, 1:m]
        table[..., m, 0] = table[..., m - 1, 0] * (1 - partial**2)
        table[..., m, 1:m] = before - partial[..., None] * before[..., ::-1]
        table[..., m, m] = partial
    return table


def coefficients_of(partials: Floats) -> Floats:
    return predictors(partials, 1.0)[-1, 1:]


def partials_of(phi: Floats) -> Floats:
    """The inverse of `coefficients_of`; a second axis may hold several processes.

    Raises LinAlgError if one is not stationary.
    """
    partials = np.array(phi, float)
    for m in reversed(range(len(partials))):
        last, before = partials[m], partials[:m]
        if not (np.abs(last) < 1).all():
            raise np.linalg.LinAlgError("an autoregression is not stationary")
        partials[:m] = (before + last * before[::-1]) / (1 - last**2)
    return partials


def ring_steps(order: int, periods: int, ring: range, table: int) -> Steps:
    """Steps that keep the process in a ring buffer: period t in element `ring[t % len(ring)]`.

    Its flattened `predictors` start at the index `table` among the coefficients.
    """
    time, lags = np.arange(periods), np.arange(1, order + 1)
    row = table + np.minimum(time, order) * (order + 1)
    return Steps(
        time,
        ring.start + time % len(ring),
        order,
        element=ring.start + (time[:, None] - lags).ravel() % len(ring),
        source=(row[:, None] + lags).ravel(),
        noise=1.0,
        noise_source=row,
    )


def simulate(table: Floats, normals: Floats) -> Floats:
    """Paths of the process with these `predictors`, from `normals(time, path)`."""
    rows = table[np.minimum(np.arange(len(normals)), len(table) - 1)]
    return recurse(rows[:, 1:], np.sqrt(rows[:, :1]) * normals)


def recurse(phi: Floats, inputs: Floats, transposed: bool = False) -> Floats:
    """Solve yₜ = Σ phi[t, l] yₜ₋₁₋ₗ + inputs[t] from zeros, for each column of `inputs`.

    `transposed` solves the transposed system, which maps weights on y to weights on the inputs.
    """
    band = np.zeros((phi.shape[1] + 1, len(phi)))
    for lag in range(1, min(len(band), len(phi))):
        band[lag, :-lag] = -phi[lag:, lag - 1]
    solved = lapack.dtbtrs(band, inputs, uplo="L", trans="NT"[transposed], diag="U")[0]
    return np.ascontiguousarray(solved)
