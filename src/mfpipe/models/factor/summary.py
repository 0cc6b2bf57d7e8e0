"""From the best maximum to a fit: the paper's parameters, standard errors and warnings.

`error_var_is_zero` marks a series whose specific variance went to zero. That variance has no
standard error.
"""

import numpy as np
import xarray as xr

from mfpipe.arrays import Flags
from mfpipe.errors import FitWarning, listed, warn
from mfpipe.estimation.criteria import criteria
from mfpipe.estimation.multistart import Search
from mfpipe.estimation.standard_errors import standard_errors
from mfpipe.models.common.fit_warnings import warn_of_no_standard_errors, warn_of_search
from mfpipe.models.factor.likelihood import LEAST_SHARE, FactorLikelihood
from mfpipe.models.factor.parameters import DIMENSIONS, UNITS, Parameters
from mfpipe.models.monthly.data import MonthlyData
from mfpipe.statespace.process import spectral_radius

ZERO_SHARE = 100 * LEAST_SHARE  # of a series' variance: a shock below it is reported as zero


def summarise(data: MonthlyData, likelihood: FactorLikelihood, found: Search) -> xr.Dataset:
    point, orders = found.best.point, likelihood.orders
    parameters = likelihood.unpack(point)
    values = parameters.normalised()
    errors = standard_errors(
        likelihood, point, lambda near: np.concatenate(likelihood.unpack(near).normalised(), None)
    )
    variables = {}
    split = np.split(errors.copy(), np.cumsum([value.size for value in values[:-1]]))
    for (name, dimensions), value, error in zip(DIMENSIONS.items(), values, split, strict=True):
        units = {"units": UNITS[name]}
        variables[name] = xr.Variable(dimensions, value, units)
        variables[f"{name}_se"] = xr.Variable(dimensions, error.reshape(value.shape), units)
    is_zero = parameters.error_var < ZERO_SHARE * likelihood.deviations**2
    variables["error_var_se"][is_zero] = np.nan  # on a boundary, it would mean nothing
    variables["error_var_is_zero"] = xr.Variable("series", is_zero.astype(int), {"units": "0 or 1"})

    factors = np.arange(1, orders.factors + 1)
    fit = xr.merge(
        [variables, found.record(), criteria(found.best.loglik, len(point), data.periods)],
        combine_attrs="no_conflicts",
    ).assign_coords(
        series=data.names,
        factor=factors,
        factor2=factors,
        lag=np.arange(1, orders.factor_order + 1),
        error_lag=np.arange(1, orders.error_order + 1),
    )
    warn_of_search(fit, orders.label)
    _warn_of_zero_variances(data.names, likelihood, parameters, is_zero)
    _warn_if_explosive(data.names, parameters)
    size = len(data.names)
    if not any(orders[1:]) and (size - orders.factors) ** 2 < size + orders.factors:  # Ledermann
        warn(
            f"{orders.label} is not identified: without lags, {size} series have fewer variances "
            "and covariances than it has parameters. Add a lag or an indicator.",
            FitWarning,
        )
    elif np.isnan(errors).any():
        warn_of_no_standard_errors(orders.label, "Fewer factors or lags are better determined.")
    return fit


def _quoted(names: list[str], chosen: Flags) -> str:
    return listed(f"'{name}'" for name in np.array(names)[chosen])


def _warn_of_zero_variances(
    names: list[str], likelihood: FactorLikelihood, parameters: Parameters, is_zero: Flags
) -> None:
    label, count = parameters.orders.label, parameters.orders.factors
    if is_zero.any():
        warn(
            f"In {label}, the specific variance of {_quoted(names, is_zero)} went to zero: the "
            "factors explain such a series entirely, and its bands shrink with it. The fit is "
            "valid, but fewer `factors` or more indicators may describe the data better.",
            FitWarning,
        )
    top = (parameters.loadings / likelihood.deviations[:, None])[:count]
    if np.linalg.svd(top, compute_uv=False).min() ** 2 < ZERO_SHARE:
        warn(
            f"In {label}, the variance of a combination of the factors' shocks went to zero: "
            f"fewer shocks than factors move {listed(names[:count])}, on which they are "
            "normalised. The fit is valid, but fewer `factors` or a lower `factor_order` may "
            "describe the data as well.",
            FitWarning,
        )


def _warn_if_explosive(names: list[str], parameters: Parameters) -> None:
    radii = np.array([spectral_radius(phi[:, None, None]) for phi in parameters.error_phi.T])
    parts = ["the common factors"] * (spectral_radius(parameters.factor_phi) >= 1)
    if (radii >= 1).any():
        parts.append(f"the specific factor of {_quoted(names, radii >= 1)}")
    if parts:
        warn(
            f"The fitted {parameters.orders.label} is explosive, through {' and '.join(parts)}, so "
            "its forecasts drift away. Check the `transform`, lower the orders, or keep extreme "
            "months out with `exclude`.",
            FitWarning,
        )
