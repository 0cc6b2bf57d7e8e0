"""The mixed-frequency factor model by brute force, and in statsmodels."""

import numpy as np
import xarray as xr
from scipy import linalg
from statsmodels.tsa.statespace.mlemodel import MLEModel

from tests.references import var
from tests.samples import dataset, published

LAGS = 5  # in the paper's state


def as_fit(loadings, factor_phi, factor_cov, error_phi, error_var):
    """Bare parameters, as a user might write them."""
    return xr.Dataset(
        {
            "loadings": (("series", "factor"), np.array(loadings, float)),
            "factor_phi": (("lag", "factor", "factor2"), np.array(factor_phi, float)),
            "factor_cov": (("factor", "factor2"), np.array(factor_cov, float)),
            "error_phi": (("error_lag", "series"), np.array(error_phi, float)),
            "error_var": ("series", np.array(error_var, float)),
        }
    )


def random_fit(random, size, factors, factor_order, error_order):
    factor_phi, factor_cov = var.random_var(random, factors, max(factor_order, 1))
    return as_fit(
        np.vstack([np.eye(factors), random.normal(size=(size - factors, factors))]),
        factor_phi[:factor_order],
        factor_cov,
        random.uniform(-0.9, 0.9, (error_order, size)) / max(error_order, 1),
        random.uniform(0.2, 1, size),
    )


def _independent_parts(fit):
    """`phi` and `sigma` of (u, f), and the matrix that makes (x, f) of them."""
    (size, factors), order = fit["loadings"].shape, max(fit.sizes["lag"], fit.sizes["error_lag"], 1)
    phi = np.zeros((order, size + factors, size + factors))
    for lag, diagonal in enumerate(fit["error_phi"].values):
        phi[lag, :size, :size] = np.diag(diagonal)
    phi[: fit.sizes["lag"], size:, size:] = fit["factor_phi"].values
    mixing = np.eye(size + factors)
    mixing[:size, size:] = fit["loadings"].values
    return phi, linalg.block_diag(np.diag(fit["error_var"]), fit["factor_cov"].values), mixing


def path_covariance(fit, periods):
    """Of the series and then the factors, flattened from (time, variable)."""
    phi, sigma, mixing = _independent_parts(fit)
    mixing = np.kron(np.eye(periods), mixing)
    return mixing @ var.path_covariance(phi, sigma, periods) @ mixing.T


def condition(fit, values, quarterly=1, sums=()):
    """As `var.condition`, with the factors after the series."""
    values = np.pad(values, ((0, 0), (0, fit.sizes["factor"])), constant_values=np.nan)
    weights = [var.QUARTER] * quarterly + [[1.0]] * values.shape[1]
    return var.condition(path_covariance(fit, len(values)), values, weights, sums)


def simulate(random, fit, months, quarterly=1):
    """Levels named y0, y1, …, of which the first `quarterly` are seen as geometric means."""
    phi, sigma, mixing = _independent_parts(fit)
    growth = (var.simulate(random, phi, sigma, months) @ mixing.T)[:, : fit.sizes["series"]]
    logs = (0.2 + growth).cumsum(axis=0).T / 100
    columns = {
        f"y{place}": 100 * np.exp(published(own) if place < quarterly else own)
        for place, own in enumerate(logs)
    }
    return dataset(columns, "Q" * quarterly + "M" * (len(logs) - quarterly), "1900-01")


class PaperFactor(MLEModel):
    """Equations 18 to 20 of Mariano and Murasawa (2010). The first `quarterly` series are slow."""

    def __init__(self, values, fit, quarterly=1):
        size, factors = fit["loadings"].shape
        super().__init__(values, k_states=LAGS * (factors + size), k_posdef=factors + size)
        weights = np.tile(np.eye(LAGS)[0], (size, 1))
        weights[:quarterly] = var.QUARTER
        aggregators = [np.diag(column) for column in weights.T]
        self["design"] = np.hstack([h @ fit["loadings"].values for h in aggregators] + aggregators)
        factor_phi, error_phi = np.zeros((LAGS, factors, factors)), np.zeros((LAGS, size))
        factor_phi[: fit.sizes["lag"]] = fit["factor_phi"]
        error_phi[: fit.sizes["error_lag"]] = fit["error_phi"]
        self["transition"] = linalg.block_diag(
            var.companion(factor_phi, LAGS), var.companion(error_phi[:, None] * np.eye(size), LAGS)
        )
        selection = linalg.block_diag(np.eye(LAGS * factors, factors), np.eye(LAGS * size, size))
        shocks = linalg.block_diag(fit["factor_cov"].values, np.diag(fit["error_var"]))
        self["selection"], self["state_cov"] = selection, shocks
        self.ssm.initialize_known(np.zeros(self.k_states), selection @ shocks @ selection.T)

    def loglike(self):
        return self.ssm.loglike()


class OneFactor(MLEModel):
    """`PaperFactor` at K = p = q = 1 with one quarterly series, for statsmodels to fit.

    The state holds five months of the factor and of the first error, and one of each other error.
    """

    def __init__(self, values):
        size = values.shape[1]
        super().__init__(values, k_states=2 * LAGS + size - 1, k_posdef=size + 1)
        self.newest = np.r_[0, LAGS, 2 * LAGS : self.k_states]
        self["selection"] = np.eye(self.k_states)[:, self.newest]

    @staticmethod
    def pack(loadings, factor_phi, factor_cov, error_phi, error_var):
        variances = np.append(factor_cov, error_var)
        return np.concatenate([loadings[1:], factor_phi, error_phi, np.sqrt(variances)], axis=None)

    def update(self, params, **kwargs):
        params, size = super().update(params, **kwargs), self.k_endog
        loadings, phi, deviations = np.split(params, [size - 1, 2 * size])
        design = np.zeros((size, self.k_states), params.dtype)
        design[0, : 2 * LAGS], design[1:, 0] = np.tile(var.QUARTER, 2), loadings
        design[1:, 2 * LAGS :] = np.eye(size - 1)
        transition = np.eye(self.k_states, k=-1, dtype=params.dtype)
        transition[self.newest] = 0
        transition[self.newest, self.newest] = phi
        self["design"], self["transition"] = design, transition
        self["state_cov"] = np.diag(deviations**2)
        first = np.zeros(self.k_states, params.dtype)
        first[self.newest] = deviations**2
        self.ssm.initialize_known(0 * first, np.diag(first))
