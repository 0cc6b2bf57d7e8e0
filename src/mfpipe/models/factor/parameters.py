"""The factor model's parameters, in the paper's normalisation and in the one that we compute in.

The paper fixes the first K rows of Λ at I. That sends Λ to infinity wherever the first K series
load alike, and an optimiser cannot cross such a point. So we compute with factors whose shocks
have unit variance, where those rows are lower triangular and everything stays finite.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from mfpipe.arrays import Floats
from mfpipe.models.factor import kernels

DIMENSIONS = {
    "loadings": ("series", "factor"),
    "factor_phi": ("lag", "factor", "factor2"),
    "factor_cov": ("factor", "factor2"),
    "error_phi": ("error_lag", "series"),
    "error_var": ("series",),
}
UNITS = {
    "loadings": "units of `transformed` for one unit of the factor",
    "factor_phi": "effect of `factor2`, `lag` months before, on `factor`",
    "factor_cov": "covariance of the factors' monthly shocks",
    "error_phi": "effect of a specific factor on itself, `error_lag` months later",
    "error_var": "variance of a specific factor's monthly shock, in the units of `transformed`",
}


class Orders(NamedTuple):
    """K, p and q."""

    factors: int
    factor_order: int
    error_order: int

    @property
    def label(self) -> str:
        return f"Factor(K={self.factors}, p={self.factor_order}, q={self.error_order})"

    def below(self) -> list["Orders"]:
        """The models with one factor or one lag less."""
        smaller = (self._replace(**{name: size - 1}) for name, size in self._asdict().items())
        return [orders for orders in smaller if orders.factors and min(orders) >= 0]

    def parameter_count(self, series: int) -> int:
        count, lags, error_lags = self
        of_factors = (series - count) * count + lags * count**2 + count * (count + 1) // 2
        return of_factors + (error_lags + 1) * series


class Parameters(NamedTuple):
    """xₜ = Λ gₜ + uₜ;  gₜ = Σ Φₗ gₜ₋ₗ + N(0, I);  uₜ = Σ diag(ψₗ) uₜ₋ₗ + N(0, diag σ²)."""

    loadings: Floats  # Λ (series, factor)
    factor_phi: Floats  # Φ (lag, factor, factor)
    error_phi: Floats  # ψ (lag, series)
    error_var: Floats  # σ² (series,)

    @property
    def orders(self) -> Orders:
        return Orders(self.loadings.shape[1], len(self.factor_phi), len(self.error_phi))

    def error_filter(self) -> Floats:
        """The filter (lag from 0, series) that turns a specific factor into unit shocks."""
        weights = np.empty((len(self.error_phi) + 1, len(self.error_var)))
        weights[0], weights[1:] = 1.0, -self.error_phi
        return weights / np.sqrt(self.error_var)

    def structure(self) -> Floats:
        """[A₀ … Aₘ] of (x, g), whose shocks are those of u = x − Λg and of g.

        A₀ is upper triangular. As for a lower one, its determinant is the product of its diagonal.
        """
        return kernels.structure(*map(np.ascontiguousarray, self))

    def as_var(self) -> tuple[Floats, Floats]:
        """`phi` and `sigma` of (x, g), with at least one lag. Here a variance may be zero."""
        (size, count), (_, lags, error_lags) = self.loadings.shape, self.orders
        phi = np.zeros((max(lags, error_lags, 1), size + count, size + count))  # of (u, g) first
        phi[:error_lags, np.arange(size), np.arange(size)] = self.error_phi
        phi[:lags, size:, size:] = self.factor_phi
        mixing = np.eye(size + count)
        mixing[:size, size:] = self.loadings
        variances = np.concatenate([self.error_var, np.ones(count)])
        return mixing @ phi @ np.linalg.inv(mixing), mixing * variances @ mixing.T

    def in_basis(self, basis: Floats) -> "Parameters":
        """The same model, with `basis` · g as its factors."""
        inverse = np.linalg.inv(basis)
        return self._replace(
            loadings=self.loadings @ inverse, factor_phi=basis @ self.factor_phi @ inverse
        )

    def triangular(self) -> "Parameters":
        """The same model, rotated so that the first K rows of Λ are lower triangular."""
        return self.in_basis(np.linalg.qr(self.loadings[: self.orders.factors].T)[0].T)

    def padded(self, orders: Orders) -> "Parameters":
        """The same model at larger orders: the new factors and lags have no effect."""
        factors, lags, error_lags = np.subtract(orders, self.orders)
        return Parameters(
            np.pad(self.loadings, ((0, 0), (0, factors))),
            np.pad(self.factor_phi, ((0, lags), (0, factors), (0, factors))),
            np.pad(self.error_phi, ((0, error_lags), (0, 0))),
            self.error_var,
        )

    def normalised(self) -> list[Floats]:
        """The variables of `DIMENSIONS`, with Λ = [I; Λ₂]."""
        top = self.loadings[: self.orders.factors]
        loadings, factor_phi, error_phi, error_var = self.in_basis(top)
        loadings[: len(top)] = np.eye(len(top))  # without the rounding error
        return [loadings, factor_phi, top @ top.T, error_phi, error_var]


def with_unit_shocks(variables: list[Floats]) -> tuple[Parameters, Floats]:
    """`Parameters` from a fit's variables, and the matrix that turns g into the fit's factors."""
    loadings, factor_phi, factor_cov, error_phi, error_var = variables
    every = np.concatenate(variables, axis=None)
    if not math.isfinite(every.dot(every)):
        raise np.linalg.LinAlgError("some are missing or infinite")
    root, failure = lapack.dpotrf(factor_cov, lower=True)
    if failure:
        raise np.linalg.LinAlgError("`factor_cov` is not positive definite")
    if min(error_var.tolist()) < 0:
        raise np.linalg.LinAlgError("`error_var` is negative")
    whitener = lapack.dtrtri(root, lower=True)[0]
    return Parameters(loadings.dot(root), whitener @ factor_phi @ root, error_phi, error_var), root
