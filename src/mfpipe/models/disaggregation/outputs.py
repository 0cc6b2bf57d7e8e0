"""The results of a disaggregation: the variables of a fit, and the units of a path."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from mfpipe.arrays import Floats
from mfpipe.models.common.levels import Path, Published


class Estimates(NamedTuple):
    """The estimated parameters, and their log-likelihood."""

    coefficients: Floats  # (regressor,)
    covariance: Floats  # of the coefficients
    rho: float
    error_var: float
    drift: Floats  # (indicator,)
    loglik: float


def label_fit(
    estimates: Estimates,
    tried: Sequence[float],
    regressors: Sequence[str],
    transformed: xr.DataArray,
) -> xr.Dataset:
    """Return the variables of a fit. `tried` holds the log-likelihoods of the search for ρ."""
    coefficients, covariance, rho, error_var, drift, loglik = estimates
    units = {"units": f"{transformed.attrs['units']} of the target per unit of regressor"}
    names, trace = transformed["series"].values, np.maximum.accumulate(tried or [loglik])
    return xr.Dataset(
        {
            "coefficients": ("regressor", coefficients, units),
            "coefficients_se": ("regressor", np.sqrt(covariance.diagonal()), units),
            "coefficients_cov": (("regressor", "regressor2"), covariance, {"units": "squared"}),
            "rho": ((), rho, {"units": "autocorrelation"}),
            "error_var": ((), error_var, {"units": "squared units of the errors' shocks"}),
            "drift": ("indicator", drift, {"units": "an indicator's mean change per period"}),
            "mean": ("series", np.zeros(len(names)), {"units": "1"}),
            "scale": ("series", np.ones(len(names)), {"units": "1"}),
            "loglik": ((), loglik, {"units": "log-likelihood"}),
            "trace": ("iteration", trace, {"units": "log-likelihood"}),
        },
        coords={"regressor": np.array(regressors, str), "series": names},
    )


def at_published_rate(path: Path, published: Published, width: int) -> Path:
    """If a quarter is the sum of its months, multiply each month by 3; likewise for a year."""
    if published.aggregation != "sum":
        return path
    if published.transform.power is not None:  # in logs
        return path._replace(level=path.level + 100 * np.log(width))
    return Path(*(part * width for part in path))
