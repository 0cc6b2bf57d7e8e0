"""Draws of the monthly levels that meet the published totals and the identities.

They come in antithetic pairs from the same normal approximation as the bands, on the scale of each
series' transform. A small correction then makes each draw meet the constraints.
"""

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.sparse.linalg import splu

from mfpipe.arrays import Floats
from mfpipe.models.accounts.identities import Identities
from mfpipe.models.accounts.smoother import Smoothed
from mfpipe.models.common.levels import SAMPLED_PATHS, monthly_levels
from mfpipe.models.monthly.data import MonthlyData


def draw_levels(
    data: MonthlyData, smoothed: Smoothed, identities: Identities, horizon: int, seed: int
) -> xr.DataArray:
    """Return `level(draw, time, series)`, drawn in antithetic pairs.

    The draws are normal on the scale of each series' transform, as the bands are. In levels they
    then meet the constraints only to first order, so a small correction makes them exact.
    """
    errors = smoothed.draw_errors(np.random.default_rng(seed), SAMPLED_PATHS // 2)
    errors = np.concatenate([errors, -errors])
    paths = [
        latent.transform.rescale(smoothed.levels[:, series]) + latent.scale * errors[..., series]
        for series, latent in enumerate(smoothed.smoother.latents)
    ]
    draws = monthly_levels(data, paths, horizon)
    if not identities.texts:
        return draws
    to_published_rate = np.array([data.columns[index].summed for index in data.estimated])
    return draws.copy(
        data=_balanced(smoothed, draws.values * to_published_rate) / to_published_rate
    )


def _balanced(smoothed: Smoothed, draws: Floats) -> Floats:
    """Return the levels closest to `draws(draw, month, series)` that meet all the constraints.

    The distance is measured in standardised changes, so a large or volatile series takes most of
    the correction.
    """
    smoother = smoothed.smoother
    slopes = np.column_stack(
        [latent.slope(smoothed.levels[:, series]) for series, latent in enumerate(smoother.latents)]
    ).ravel()
    null_basis = smoother.moves[:, np.unique(smoother.moves.indices)]  # without the factors
    design = sparse.diags_array(slopes) @ null_basis
    distances = (draws - smoothed.levels).reshape(len(draws), -1) * slopes
    coordinates = splu((design.T @ design).tocsc()).solve(design.T @ distances.T)
    return smoothed.levels + (null_basis @ coordinates).T.reshape(draws.shape)
