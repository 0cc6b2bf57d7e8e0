"""Conditioning on published levels by dense algebra, sharing no code with the models."""

import numpy as np
from scipy import linalg

from tests.references import accounts, panel, var


def prior_of(kind, model, fit, periods, differences):
    """The mean (series,) and the covariance of `periods` monthly changes, in their own units."""
    size = model.changes.sizes["series"]
    share = np.where(model.monthly.slow, 3.0**-differences, 1.0)
    mean, scale = fit["mean"].values * share, fit["scale"].values
    if kind == "accounts":
        covariance = accounts.changes_covariance(fit, periods)
    elif kind == "panel":
        dense = panel.DensePanel(fit, np.zeros((periods, size)), [False] * size)
        covariance, mean = dense.cov, mean + scale * share * fit["intercept"].values
    else:
        phi, sigma = model.as_var(fit)
        seen = np.tile(np.arange(len(sigma)) < size, periods)
        covariance = var.path_covariance(phi, sigma, periods)[np.ix_(seen, seen)]
    scales = np.tile(scale, periods)
    return mean, covariance * np.outer(scales, scales)


def given_levels(prior, levels, widths, differences, noise=None):
    """The mean and covariance of the first series' monthly levels.

    `levels(month, series)` has each mean of `widths` months in its last month, and starts
    `differences` months before the changes. The initial levels have a flat prior.
    """
    (mean, covariance), size = prior, levels.shape[1]
    months = len(covariance) // size + differences
    cumulator = np.linalg.matrix_power(np.tri(months), differences)
    spread, flat = (
        np.kron(part, np.eye(size)) for part in np.hsplit(cumulator, [differences])[::-1]
    )
    centre, covariance = (
        spread @ np.tile(mean, months - differences),
        spread @ covariance @ spread.T,
    )

    seen = ~np.isnan(levels)
    padded = np.pad(levels, ((0, months - len(levels)), (0, 0)), constant_values=np.nan)
    design = var.design_of(padded, [np.full(width, 1 / width) for width in widths])
    errors = np.diag(np.zeros(seen.sum()) if noise is None else noise[seen])
    # The initial levels are functions of the data, so the errors of the level are contrasts.
    initial = np.linalg.pinv(design @ flat)
    contrasts = linalg.null_space((design @ flat).T).T
    wanted, carried = np.eye(months * size)[::size], (flat @ initial)[::size]
    left = wanted - carried @ design
    surprise = levels[seen] - design @ centre
    cross = (left @ covariance @ design.T - carried @ errors) @ contrasts.T
    gain = np.linalg.solve(
        contrasts @ (design @ covariance @ design.T + errors) @ contrasts.T, cross.T
    ).T
    return (
        centre[::size] + (carried + gain @ contrasts) @ surprise,
        left @ covariance @ left.T + carried @ errors @ carried.T - gain @ cross.T,
    )
