"""The parameters of the panel model, and its equivalent forms."""

from typing import NamedTuple

import numpy as np

from mfpipe.arrays import Flags, Floats, Integers


class Orders(NamedTuple):
    factors: int
    factor_order: int
    error_order: int
    loading_lags: int
    ma_order: int

    @property
    def lead(self) -> int:
        """The longest lag at which the drivers of the factors enter an observation."""
        return self.loading_lags + self.ma_order

    @property
    def order(self) -> int:
        """The order of the VAR that the series and the drivers form together."""
        return max(self.factor_order, self.error_order + self.lead, 1)


class Parameters(NamedTuple):
    """yₜ = μ + Xₜβ + Λ(L) fₜ + uₜ, with fₜ = M(L) gₜ and autoregressions g and u.

    Putting the moving average M after the autoregression of the *drivers* g keeps the precision
    banded. Without one, the drivers are the factors.
    """

    loadings: Floats  # (series, lag from 0, factor)
    ma: Floats  # (lag from 1, factor, factor)
    factor_phi: Floats  # (lag from 1, factor, factor), of the drivers
    factor_cov: Floats
    error_phi: Floats  # (lag from 1, series)
    error_cov: Floats  # (series,) if diagonal, else (series, series)
    coefficients: Floats  # μ, then β

    @property
    def orders(self) -> Orders:
        _, lags, size = self.loadings.shape
        return Orders(size, len(self.factor_phi), len(self.error_phi), lags - 1, len(self.ma))

    @property
    def ma_polynomial(self) -> Floats:
        return _monic(self.ma)

    @property
    def driver_loadings(self) -> Floats:
        """(series, lag, factor): Λ(L) M(L)."""
        if not len(self.ma):
            return np.ascontiguousarray(self.loadings)
        product = multiply(self.loadings.swapaxes(0, 1), self.ma_polynomial)
        return np.ascontiguousarray(product.swapaxes(0, 1))


class Blocks(NamedTuple):
    """Which series load on each factor. Factors of different blocks are independent."""

    names: list[str]  # of the factors
    block: Integers  # (factor,)
    members: Flags  # (series, factor)

    @property
    def together(self) -> Flags:
        return self.block[:, None] == self.block

    @property
    def factor_sets(self) -> list[Integers]:
        return [np.flatnonzero(self.block == block) for block in np.unique(self.block)]


def multiply(left: Floats, right: Floats) -> Floats:
    """The product of two matrix polynomials, each (lag from 0, row, column)."""
    product = np.zeros((len(left) + len(right) - 1, left.shape[1], right.shape[2]))
    for lag, matrix in enumerate(right):
        product[lag : lag + len(left)] += left @ matrix
    return product


def identify(parameters: Parameters, blocks: Blocks) -> Parameters:
    """Rotate the factors of each block to the normalisation of the paper's Illustration 1.

    The loadings of the first series form a unit lower triangle, and the shocks are uncorrelated.
    """
    loadings, ma, phi, covariance = parameters[:4]
    mixing, variances = np.zeros_like(covariance), np.ones(len(covariance))  # old = mixing · new
    for block in blocks.factor_sets:
        first = np.flatnonzero(blocks.members[:, block[0]])[: len(block)]
        root = np.linalg.cholesky(covariance[np.ix_(block, block)])
        rotation, triangle = np.linalg.qr((loadings[first, 0][:, block] @ root).T)
        deviations = np.where(triangle.diagonal() == 0, 1, triangle.diagonal())
        mixing[np.ix_(block, block)], variances[block] = root @ rotation / deviations, deviations**2
    unmixing, loadings = np.linalg.inv(mixing), loadings @ mixing
    for block in blocks.factor_sets:  # clear the rounding error
        first = np.flatnonzero(blocks.members[:, block[0]])[: len(block), None]
        top = loadings[first, 0, block]
        loadings[first, 0, block] = np.tril(top, -1) + np.diag(top.diagonal().round())
    return parameters._replace(
        loadings=loadings,
        ma=unmixing @ ma @ mixing,
        factor_phi=unmixing @ phi @ mixing,
        factor_cov=np.diag(variances),
    )


def to_drivers(phi: Floats, theta: Floats) -> tuple[Floats, Floats]:
    """From Φ(L) f = Θ(L) ζ to f = M(L) g and P(L) g = ζ: the coefficients of P and of M.

    They solve Φ(L) M(L) = Θ(L) P(L), which is linear. Raises LinAlgError if nothing does.
    """
    if not len(phi) or not len(theta):
        return phi, theta
    size, lags = phi.shape[1], len(phi) + len(theta)
    ar, ma = _monic(-phi), _monic(theta)
    blocks = np.zeros((lags, size, lags, size))
    for lag in range(len(phi)):
        blocks[lag : lag + len(ma), :, lag] = ma
    for lag in range(len(theta)):
        blocks[lag : lag + len(ar), :, len(phi) + lag] = ar
    system = blocks.reshape(lags * size, -1)
    commutator = (multiply(ma, ar) - multiply(ar, ma))[1:].reshape(-1, size)
    change = np.linalg.lstsq(system, commutator)[0]
    if not np.allclose(system @ change, commutator, atol=1e-9 * (1 + np.abs(commutator).max())):
        raise np.linalg.LinAlgError("the AR and MA parts of the factors cancel in some direction")
    change = change.reshape(lags, size, size)
    return phi + change[: len(phi)], theta + change[len(phi) :]


def from_drivers(phi: Floats, ma: Floats) -> tuple[Floats, Floats]:
    """The inverse of `to_drivers`: the same equation, transposed."""
    phi, theta = to_drivers(phi.swapaxes(1, 2), ma.swapaxes(1, 2))
    return phi.swapaxes(1, 2), theta.swapaxes(1, 2)


def _monic(coefficients: Floats) -> Floats:
    return np.concatenate([np.eye(coefficients.shape[1])[None], coefficients])
