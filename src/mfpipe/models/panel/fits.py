"""Conversion between `Parameters` and the labelled variables of a fit.

In a fit, Σζ is diagonal, and in each block the first series' rows of Λ₀ form a lower triangle with
ones on its diagonal. A quarterly series' `intercept` is per quarter, but its loadings and its error
are per month.
"""

import numpy as np
import xarray as xr

from mfpipe.arrays import Floats
from mfpipe.errors import InputError
from mfpipe.models.panel.data import PanelData
from mfpipe.models.panel.parameters import Parameters, from_drivers, to_drivers

OF_SERIES = "in the units of `transformed`"
VARIABLES = {
    "loadings": (("series", "factor"), f"effect of the factor on a month, {OF_SERIES}"),
    "lagged_loadings": (
        ("loading_lag", "series", "factor"),
        f"effect of the factor, `loading_lag` months before, {OF_SERIES}",
    ),
    "factor_phi": (
        ("lag", "factor", "factor2"),
        "effect of `factor2`, `lag` months before, on `factor`",
    ),
    "factor_theta": (
        ("ma_lag", "factor", "factor2"),
        "effect of the shock to `factor2`, `ma_lag` months before, on `factor`",
    ),
    "factor_cov": (("factor", "factor2"), "covariance of the factors' monthly shocks"),
    "error_phi": (("error_lag", "series"), "effect of the series' own error, `error_lag` before"),
    "error_var": (("series",), f"variance of the error's monthly shock, {OF_SERIES}"),
    "error_corr": (("series", "series2"), "correlation of the errors' shocks"),
    "intercept": (("series",), f"mean over the series' own period, {OF_SERIES}"),
    "beta": (("covariate",), f"effect of a unit of the transformed covariate, {OF_SERIES}"),
}
ALWAYS = ("loadings", "factor_phi", "factor_cov", "error_phi", "error_var", "intercept")
LAGS = ("loading_lag", "lag", "ma_lag", "error_lag")


def to_variables(parameters: Parameters, panel: PanelData, factors: list[str]) -> xr.Dataset:
    """Label the parameters. Variables of options that are not in use are left out."""
    phi, theta = from_drivers(parameters.factor_phi, parameters.ma)
    variance, correlation = parameters.error_cov, np.empty((0, 0))
    if variance.ndim == 2:
        variance = variance.diagonal().copy()
        correlation = parameters.error_cov / np.sqrt(np.outer(variance, variance))
    arrays = {
        "loadings": parameters.loadings[:, 0],
        "lagged_loadings": parameters.loadings[:, 1:].swapaxes(0, 1),
        "factor_phi": phi,
        "factor_theta": theta,
        "factor_cov": parameters.factor_cov,
        "error_phi": parameters.error_phi,
        "error_var": variance,
        "error_corr": correlation,
    }
    fit = _labelled(arrays).merge(coefficient_variables(parameters.coefficients, panel))
    labels = {"factor": factors, "factor2": factors, "series2": panel.names}
    lags = {name: np.arange(1, fit.sizes[name] + 1) for name in LAGS if name in fit.dims}
    return fit.assign_coords({name: labels[name] for name in labels if name in fit.dims} | lags)


def coefficient_variables(values: Floats, panel: PanelData, suffix: str = "") -> xr.Dataset:
    """`intercept` and `beta`, or with a suffix their standard errors."""
    intercept, beta = np.split(values, [len(panel.names)])
    variables = _labelled({"intercept": intercept, "beta": beta}).assign_coords(series=panel.names)
    if len(beta):
        variables = variables.assign_coords(covariate=panel.covariate_names)
    return variables.rename_vars({name: f"{name}{suffix}" for name in variables.data_vars})


def _labelled(arrays: dict[str, Floats]) -> xr.Dataset:
    return xr.Dataset(
        {
            name: (VARIABLES[name][0], values, {"units": VARIABLES[name][1]})
            for name, values in arrays.items()
            if name in ALWAYS or values.size
        }
    )


def from_variables(fit: xr.Dataset, panel: PanelData) -> Parameters:
    """The parameters of a fit, at its orders. Raises LinAlgError for an unusable VARMA."""
    needed = ["loadings", "factor_cov", "error_var"]
    needed += ["beta"] * bool(panel.covariate_names) + ["error_corr"] * panel.correlated
    wanted = {
        name: dimensions
        for name, (dimensions, _) in VARIABLES.items()
        if name in needed or name in fit.variables
    }
    try:
        arrays = dict(zip(wanted, panel.parameters(fit, wanted), strict=True))
    except ValueError as error:
        raise InputError(f"{error} The variables of a fit are those that `fit` gives.") from None
    for name, values in arrays.items():
        arrays[name] = np.array(values, float)
        if not np.isfinite(arrays[name]).all():
            raise InputError(f"`{name}` of the fit holds a missing or infinite value. Correct it.")
    covariates = fit["covariate"].values.tolist() if "beta" in arrays else []
    if covariates != panel.covariate_names or ("error_corr" in arrays) != panel.correlated:
        raise InputError("The fit has other `covariates` or another `error_cov`. Use the same.")

    size, factors = arrays["loadings"].shape
    none = np.empty((0, factors, factors))
    lagged = arrays.get("lagged_loadings", np.empty((0, size, factors)))
    phi, ma = to_drivers(arrays.get("factor_phi", none), arrays.get("factor_theta", none))
    covariance = arrays["error_var"]
    if panel.correlated:
        covariance = arrays["error_corr"] * np.sqrt(np.abs(np.outer(covariance, covariance)))
    return Parameters(
        np.concatenate([arrays["loadings"][None], lagged]).swapaxes(0, 1),
        ma,
        phi,
        arrays["factor_cov"],
        arrays.get("error_phi", np.empty((0, size))),
        covariance,
        np.append(arrays.get("intercept", np.zeros(size)), arrays.get("beta", [])),
    )
