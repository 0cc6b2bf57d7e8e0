"""Starting values for the maximisation of the likelihood."""

import numpy as np

from mfpipe.arrays import Floats
from mfpipe.estimation.components import principal_components
from mfpipe.models.monthly.starting_path import least_squares_var
from mfpipe.models.panel.data import PanelData
from mfpipe.models.panel.layout import Layout
from mfpipe.models.panel.parameters import Blocks, Parameters

REFILLS = 3  # the most times that the principal components impute the missing values
LEAST_OWN_SHARE = 0.05  # the errors' least share of the variance; EM is slow near zero
MOST_CORRELATION = 0.9
RIDGE = 1e-3  # keeps the covariance of the factors' shocks positive definite


def starting_parameters(
    panel: PanelData, layout: Layout, blocks: Blocks, count: int, seed: int
) -> dict[str, Parameters]:
    """Up to `count` starts by name: principal components, the paper's values, then random ones.

    A random start mixes twice as many principal components as there are factors.
    """
    seen = ~np.isnan(panel.fitted_values)
    for index in np.flatnonzero(panel.slow):  # mark every month of an observed period
        span = np.ones(panel.columns[index].width)
        seen[:, index] = np.convolve(seen[::-1, index], span)[: len(seen)][::-1] > 0
    values = np.where(seen, layout.values[:, layout.orders.lead :].T, np.nan)
    random = np.random.default_rng(seed)
    starts = {"principal components": _from_components(values, panel, layout, blocks, None)}
    if count > 1:
        starts["paper"] = _as_in_paper(panel, layout, blocks)
    for number in range(1, count - 1):
        starts[f"random {number}"] = _from_components(values, panel, layout, blocks, random)
    return starts


def _from_components(
    values: Floats,
    panel: PanelData,
    layout: Layout,
    blocks: Blocks,
    random: np.random.Generator | None,
) -> Parameters:
    """Each block takes its principal components from the residuals of the blocks before it."""
    size, order = layout.orders.factors, layout.orders.factor_order
    errors, loadings = values.copy(), np.zeros(blocks.members.shape)
    phi, covariance = np.zeros((order, size, size)), np.zeros((size, size))
    for block in blocks.factor_sets:
        members = np.flatnonzero(blocks.members[:, block[0]])
        count = min(2 * len(block), len(members), len(values)) if random else len(block)
        factors, weights = principal_components(errors[:, members], count, REFILLS)
        if random:
            mixing = np.linalg.qr(random.normal(size=(count, len(block))))[0]
            factors, weights = factors @ mixing, weights @ mixing
        errors[:, members] -= factors @ weights.T
        loadings[members[:, None], block] = weights
        phi[:, block[:, None], block], covariance[block[:, None], block] = least_squares_var(
            factors.T, order
        )
    covariance += RIDGE * np.eye(size)

    squares = np.nansum(errors**2, axis=0)
    persistence = np.nansum(errors[1:] * errors[:-1], axis=0) / np.maximum(squares, 1e-300)
    # The months of a slower series are interpolated, so their autocorrelation is not informative.
    persistence[panel.ranked_slow] = random.uniform(-1, 1, panel.slow.sum()) if random else 0
    persistence = np.clip(persistence, -MOST_CORRELATION, MOST_CORRELATION)
    persistence *= layout.orders.error_order > 0
    variance = np.nanmean(errors**2, axis=0) * (1 - persistence**2)
    variance = np.maximum(variance, LEAST_OWN_SHARE * panel.constant**2)
    return _complete(panel, layout, loadings, phi, covariance, persistence, variance)


def _as_in_paper(panel: PanelData, layout: Layout, blocks: Blocks) -> Parameters:
    """Section 6.1: each factor loads on one series, variances are 1, and first lags 0.5."""
    size = layout.orders.factors
    loadings = np.zeros(blocks.members.shape)
    for factor, members in enumerate(blocks.members.T):
        unused = members & ~loadings.any(axis=1)
        loadings[np.argmax(unused if unused.any() else members), factor] = 1
    phi = np.zeros((layout.orders.factor_order, size, size))
    phi[:1] = np.eye(size) / 2
    ones = np.ones(layout.size)
    return _complete(panel, layout, loadings, phi, np.eye(size), ones / 2, ones)


def _complete(
    panel: PanelData,
    layout: Layout,
    loadings: Floats,
    phi: Floats,
    covariance: Floats,
    persistence: Floats,
    variance: Floats,
) -> Parameters:
    """Every other parameter starts at zero."""
    orders = layout.orders
    error_phi = np.zeros((orders.error_order, layout.size))
    error_phi[:1] = persistence
    return Parameters(
        np.pad(loadings[:, None], ((0, 0), (0, orders.loading_lags), (0, 0))),
        np.zeros((orders.ma_order, *covariance.shape)),
        phi,
        covariance,
        error_phi,
        np.diag(variance) if panel.correlated else variance,
        np.zeros(layout.size + len(layout.covariates)),
    )
