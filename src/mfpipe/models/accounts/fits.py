"""Convert the parameters to a labelled fit, and back."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from mfpipe.arrays import Floats
from mfpipe.errors import FitWarning, InputError, listed, warn
from mfpipe.estimation.components import BaiNg
from mfpipe.estimation.criteria import criteria
from mfpipe.models.accounts.parameters import Parameters
from mfpipe.models.accounts.rounds import Outcome
from mfpipe.models.common.fit_warnings import defining
from mfpipe.models.monthly.data import MonthlyData

DIMENSIONS = {
    "loadings": ("series", "factor"),
    "factor_phi": ("lag", "factor", "factor2"),
    "factor_cov": ("factor", "factor2"),
    "error_var": ("series",),
}
UNITS = {
    "loadings": "units of `transformed` for one unit of the factor",
    "factor_phi": "effect of `factor2`, a month before, on `factor`",
    "factor_cov": "covariance of the factors' monthly shocks",
    "error_var": "variance of a series' own monthly shock, in the units of `transformed`",
}


def describe(data: MonthlyData, outcome: Outcome, choice: BaiNg) -> xr.Dataset:
    """Return the variables of a fit, with the factors rotated so that Θ = [I; Θ*]."""
    smoothed = outcome.smoothed
    parameters = smoothed.parameters
    size, count = parameters.loadings.shape
    anchors = parameters.anchors()
    names = [data.names[index] for index in anchors]
    if anchors != list(range(count)):
        warn(
            f"The first {count} series move too much alike to define the factors, so "
            f"{listed(names, count)} do. The months are not affected.",
            FitWarning,
        )
    loadings, phi, cov = parameters.identified(anchors)
    arrays = loadings, phi[None], cov, parameters.error_var
    criterion = {"units": "Bai and Ng's criterion on the trial values; smaller is better"}
    variables = {
        **{
            name: (dimensions, values, {"units": UNITS[name]})
            for (name, dimensions), values in zip(DIMENSIONS.items(), arrays, strict=True)
        },
        "loglik": ((), smoothed.loglike, {"units": "diffuse log-likelihood"}),
        "profile_loglik": ((), smoothed.profile_loglike, {"units": "profile log-likelihood"}),
        "trace": ("iteration", outcome.trace, {"units": "diffuse log-likelihood"}),
        "change": ("iteration", outcome.changes, {"units": "units of `transformed`"}),
        "icp1": ("factor_count", choice.icp1, criterion),
        "icp2": ("factor_count", choice.icp2, criterion),
    }
    free = size * (count + 1) + count * (count + 1) // 2
    factors, counts = np.arange(count) + 1, np.arange(len(choice.icp1)) + 1
    return (
        xr.Dataset(variables, coords={"series": data.names})
        .assign(criteria(smoothed.loglike, free, data.periods))
        .assign_coords(lag=[1], factor=factors, factor2=factors, factor_count=counts)
        .assign_coords(anchor=("factor", names))
        .assign_attrs(converged=int(outcome.converged), stop_reason=outcome.stop_reason)
    )


def has_shape(fit: xr.Dataset, names: Sequence[str], factors: int) -> bool:
    return fit.sizes.get("factor") == factors and set(fit["series"].values) == set(names)


def parameters_of(data: MonthlyData, fit: xr.Dataset) -> tuple[Parameters, Floats]:
    """Return the parameters for unit shocks, and the matrix from those factors to the fit's."""
    loadings, phi, cov, error_var = data.parameters(fit, DIMENSIONS)
    if len(phi) != 1 or not (error_var > 0).all() or not np.isfinite(loadings).all():
        raise InputError("A fit needs one lag, finite `loadings` and a positive `error_var`.")
    with defining("model"):
        parameters = Parameters.whitened(loadings, phi[0], cov, error_var)
        parameters.factor_variance()
    return parameters, np.linalg.cholesky(cov).astype(float)
