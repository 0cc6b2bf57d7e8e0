"""Where the climbs begin."""

import numpy as np

from mfpipe.arrays import Floats
from mfpipe.estimation.components import principal_components
from mfpipe.models.monthly.starting_path import least_squares_var
from mfpipe.models.panel.data import PanelData
from mfpipe.models.panel.layout import Layout
from mfpipe.models.panel.parameters import Blocks, Parameters

REFILLS = 3
LEAST_OWN_SHARE = 0.05  # of a series' variance, so that EM is free to move
MOST_CORRELATION = 0.9
RIDGE = 1e-3  # keeps the covariance of the factors' shocks regular


def starting_parameters(
    panel: PanelData, layout: Layout, blocks: Blocks, count: int, seed: int
) -> dict[str, Parameters]:
    """Principal components; the paper's values; then random mixtures of twice the components."""
    seen = ~np.isnan(panel.fitted_values)
    for place in np.flatnonzero(panel.slow):  # each month of a period that is seen
        span = np.ones(panel.columns[place].width)
        seen[:, place] = np.convolve(seen[::-1, place], span)[: len(seen)][::-1] > 0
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
    """Each block takes its components from what the blocks before it leave."""
    size, order = layout.orders.factors, layout.orders.factor_order
    errors, loadings = values.copy(), np.zeros(blocks.members.shape)
    phi, covariance = np.zeros((order, size, size)), np.zeros((size, size))
    for own in blocks.factor_sets:
        members = np.flatnonzero(blocks.members[:, own[0]])
        count = min(2 * len(own), len(members), len(values)) if random else len(own)
        factors, weights = principal_components(errors[:, members], count, REFILLS)
        if random:
            mixing = np.linalg.qr(random.normal(size=(count, len(own))))[0]
            factors, weights = factors @ mixing, weights @ mixing
        errors[:, members] -= factors @ weights.T
        loadings[members[:, None], own] = weights
        phi[:, own[:, None], own], covariance[own[:, None], own] = least_squares_var(
            factors.T, order
        )
    covariance += RIDGE * np.eye(size)

    squares = np.nansum(errors**2, axis=0)
    persistence = np.nansum(errors[1:] * errors[:-1], axis=0) / np.maximum(squares, 1e-300)
    # A slow series' months are interpolated, so their smoothness says nothing.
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
