"""Information criteria, as (log-likelihood − penalty) / periods: the largest wins."""

import math

import numpy as np
import scipy
import xarray as xr

UNITS = {"units": "penalised log-likelihood per period; larger is better"}


def criteria(loglik: float, parameters: int, periods: int, spent: int | None = None) -> xr.Dataset:
    """AIC and BIC. With `spent`, the degrees of freedom used, also Hurvich and Tsai's AICc."""
    penalties = {"aic": float(parameters), "bic": parameters * math.log(periods) / 2}
    if spent is not None:
        penalties["aicc"] = (
            parameters * periods / (periods - spent) if periods > spent else math.inf
        )
    values = {name: ((), (loglik - cost) / periods, UNITS) for name, cost in penalties.items()}
    return xr.Dataset(values | {"parameters": ((), parameters, {"units": "count"})})


def likelihood_ratios(loglik: xr.DataArray, parameters: xr.DataArray) -> xr.Dataset:
    """Likelihood-ratio tests of each nested model against the next. The last has no test."""
    (dimension,) = loglik.dims
    statistic = 2 * (loglik.shift({dimension: -1}) - loglik)
    freedom = parameters.shift({dimension: -1}) - parameters
    p_value = xr.apply_ufunc(scipy.special.chdtrc, freedom, np.maximum(statistic, 0))
    return xr.Dataset(
        {
            "lr": statistic.assign_attrs(units="chi-squared, against the next order"),
            "lr_p_value": p_value.assign_attrs(units="probability"),
        }
    )
