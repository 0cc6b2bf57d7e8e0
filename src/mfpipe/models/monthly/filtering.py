"""The Kalman filter of a monthly VAR: the estimate at each date from the data up to then."""

import numpy as np
import xarray as xr

from mfpipe.arrays import Floats
from mfpipe.models.monthly.data import MonthlyData
from mfpipe.statespace.kalman.univariate import StateSpace, run_filter
from mfpipe.statespace.process import companion, stationary_covariance


def state_space(data: MonthlyData, phi: Floats, sigma: Floats, stationary: bool) -> StateSpace:
    """The state stacks the path and its lags. Variables after the data's series are latent."""
    order, size, _ = phi.shape
    weights = [data.path_weights(index) for index in range(len(data.names))]
    lags = max(order, *map(len, weights))
    design = np.zeros((len(weights), lags, size))
    for index, series_weights in enumerate(weights):
        design[index, : len(series_weights), index] = series_weights
    padded = np.pad(phi, ((0, lags - order), (0, 0), (0, 0)))
    shock_cov = np.pad(sigma, (0, (lags - 1) * size))
    initial_cov = stationary_covariance(padded, sigma) if stationary else shock_cov
    return StateSpace(
        design.reshape(len(weights), -1),
        np.zeros(len(weights)),
        companion(padded),
        shock_cov,
        initial_cov,
    )


def filter_path(
    data: MonthlyData, fit: xr.Dataset, phi: Floats, sigma: Floats, stationary: bool
) -> xr.Dataset:
    """`filtered` and `innovation`, over (time, series)."""
    seen = data.labelled(*data.location_and_scale(fit))
    result = run_filter(state_space(data, phi, sigma, stationary), seen.values)
    filtered = seen.copy(data=result.mean[:, : len(data.names)])
    innovation = seen.copy(data=result.innovation / np.sqrt(result.innovation_var))
    return xr.Dataset(
        {
            "filtered": filtered.assign_attrs(units="monthly path, in the units of `transformed`"),
            "innovation": innovation.assign_attrs(units="standard deviations"),
            "loglik": ((), result.loglike, {"units": "log-likelihood"}),
        }
    )
