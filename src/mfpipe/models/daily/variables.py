"""Convert the parameters to the variables of a fit, and back.

`factor_phi`, `loadings`, `trend`, `exogenous_effect`, `own_phi` and `error_var` are in the series'
own units. Under a distributed lag of L days, day j has the weight Σ `loadings[d]` (j/L)ᵈ.
`total_effect` and `lag_weights` are the loadings per standard deviation of the index, summed and by
day.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import xarray as xr
from numpy.polynomial import Polynomial

from mfpipe.arrays import Floats
from mfpipe.errors import InputError
from mfpipe.estimation.standard_errors import standard_errors
from mfpipe.models.base import arrays_of
from mfpipe.models.daily.data import TREND_DAYS, DailyData, Indicator
from mfpipe.models.daily.equation import Coefficients, Parameters
from mfpipe.models.daily.likelihood import DailyLikelihood, Ridge, shock_share
from mfpipe.statespace.autoregression import coefficients_of, partials_of

DIMENSIONS: dict[str, tuple[str, ...]] = {
    "factor_phi": ("lag",),
    "loadings": ("series", "degree"),
    "error_var": ("series",),
    "own_phi": ("series", "own_lag"),
    "trend": ("series", "power"),
}
EXOGENOUS: dict[str, tuple[str, ...]] = {"exogenous_effect": ("series", "regressor")}
UNITS = {
    "factor_phi": "effect of the factor `lag` days before",
    "loadings": "effect of the factor on a day's value, per (days before/distributed_lag)^degree",
    "error_var": "variance of a day's shock, in the units of `transformed`",
    "own_phi": "effect of the series `own_lag` periods before; of its error, if it is daily",
    "trend": f"a day's value per (t/{TREND_DAYS})^power, where t is 1 on `first_day`",
    "exogenous_effect": "on a day's value, of one unit of the `regressor` on that day",
    "factor_sd": "the factor's standard deviation, in its daily shocks",
    "total_effect": "on a day's value, of a factor that stays one standard deviation higher",
    "lag_weights": "effect on a day's value of one standard deviation of the factor, `days_before`",
}


def to_arrays(parameters: Parameters, indicators: Sequence[Indicator]) -> dict[str, Floats]:
    """Return the variables of a fit as arrays. The last three are functions of the others."""
    pairs = [(series, parameters.series[series.name]) for series in indicators]
    deviation = np.asarray(1 / shock_share(parameters.partials))
    weights = deviation * _padded([series.lag_powers @ c.loadings for series, c in pairs])
    effects = [_by_regressor(series, c.trend, indicators) for series, c in pairs]
    return {
        "factor_phi": coefficients_of(parameters.partials),
        "loadings": _padded([c.loadings for _, c in pairs]),
        "error_var": np.array([c.error_var for _, c in pairs]),
        "own_phi": _padded(
            [coefficients_of(c.error_partials) if series.daily else c.lags for series, c in pairs]
        ),
        "trend": _padded([c.trend[: series.trend + 1] for series, c in pairs]),
        "exogenous_effect": np.array(effects),
        "factor_sd": deviation,
        "total_effect": weights.sum(axis=1),
        "lag_weights": weights,
    }


def _by_regressor(indicator: Indicator, terms: Floats, indicators: Sequence[Indicator]) -> Floats:
    """Return the entries of a series' fixed `terms` for each regressor of any series, or zero."""
    given = dict(zip(indicator.exogenous, terms[indicator.trend + 1 :], strict=False))
    names = sorted({name for series in indicators for name in series.exogenous})
    return np.array([given.get(name, 0.0) for name in names])


def _padded(rows: Sequence[Floats]) -> Floats:
    """Pad the rows with zeros, to one column or more: netCDF reads a size of 0 as unlimited."""
    width = max(1, *map(len, rows))
    return np.array([np.pad(row, (0, width - len(row))) for row in rows])


def errors_of(likelihood: DailyLikelihood, point: Floats) -> dict[str, Floats]:
    """Return the standard errors of the variables in `to_arrays`.

    The variance of a concentrated coefficient is its variance given `point`, plus the variance that
    is due to the uncertainty of `point`.
    """
    indicators = [equation.indicator for equation in likelihood.equations]
    ridge: Ridge | DailyLikelihood = likelihood
    with suppress(np.linalg.LinAlgError):  # at the edge of the model, the errors become NaN below
        ridge = Ridge(likelihood, point)

    def report(near: Floats) -> dict[str, Floats]:
        return to_arrays(ridge.parameters(near), indicators)

    flat = standard_errors(
        ridge, point, lambda near: np.concatenate(list(report(near).values()), axis=None)
    )
    variances = {}
    for name, values in report(point).items():
        errors, flat = np.split(flat, [values.size])
        variances[name] = errors.reshape(values.shape) ** 2
    for index, given in enumerate(likelihood.regression_variances(point)):
        indicator = indicators[index]
        trend, lags = given[: indicator.trend + 1], given[indicator.fixed_terms :]
        variances["trend"][index, : len(trend)] += trend
        variances["exogenous_effect"][index] += _by_regressor(indicator, given, indicators)
        variances["own_phi"][index, : len(lags)] += lags
    return {name: np.sqrt(values) for name, values in variances.items()}


def to_fit(data: DailyData, parameters: Parameters, errors: dict[str, Floats]) -> xr.Dataset:
    arrays, count = to_arrays(parameters, data.indicators), len(data.names)
    # The series are scaled only inside the search, so the parameters are in their own units.
    unscaled = {"units": "none is taken out: the constants are in `trend`"}
    fit = xr.Dataset(
        {
            "mean": ("series", np.zeros(count), unscaled),
            "scale": ("series", np.ones(count), unscaled),
        },
        coords={"series": data.names},
        attrs={"first_day": str(data.first_day)},
    )
    derived: dict[str, tuple[str, ...]] = {"factor_sd": (), "total_effect": ("series",)}
    if data.lead:
        derived["lag_weights"] = ("series", "days_before")
    if data.regressors:
        derived |= EXOGENOUS
        fit.coords["regressor"] = list(data.regressors)
    for name, dimensions in (DIMENSIONS | derived).items():
        fit[name] = (dimensions, arrays[name], {"units": UNITS[name]})
        fit[f"{name}_se"] = (dimensions, errors[name], {"units": UNITS[name]})
    numbered = (str(name) for name in fit.dims if name not in fit.coords)
    return fit.assign_coords(
        {name: np.arange(fit.sizes[name]) + (name in ("lag", "own_lag")) for name in numbered}
    )


def from_fit(data: DailyData, fit: xr.Dataset) -> Parameters:
    """Return the fit's parameters, with time in the trends counted from the first day of `data`."""
    arrays = arrays_of(fit, data.names, DIMENSIONS)
    factor_phi, *by_series = arrays
    if not all(np.isfinite(array).all() for array in arrays) or (by_series[1] < 0).any():
        raise InputError("The fit has a blank parameter or a negative `error_var`. Check the fit.")
    later = data.first_day - np.datetime64(fit.attrs.get("first_day", data.first_day))
    series = {
        indicator.name: _coefficients(indicator, int(later.astype(np.int64)), *rows)
        for indicator, *rows in zip(data.indicators, *by_series, strict=True)
    }
    for indicator, effects in zip(data.indicators, _exogenous_effects(data, fit), strict=True):
        known = series[indicator.name]
        series[indicator.name] = known._replace(trend=np.append(known.trend, effects))
    return Parameters(partials_of(factor_phi), series)


def _exogenous_effects(data: DailyData, fit: xr.Dataset) -> list[list[float]]:
    """Return the effects of each series' own regressors."""
    fitted: list[dict[str, float]] = [{} for _ in data.indicators]
    if "regressor" in fit.variables:
        names, (rows,) = fit["regressor"].values.tolist(), arrays_of(fit, data.names, EXOGENOUS)
        fitted = [dict(zip(names, row, strict=True)) for row in rows]
    for indicator, effects in zip(data.indicators, fitted, strict=True):
        in_use, wanted = {name for name, effect in effects.items() if effect}, indicator.exogenous
        if not in_use <= set(wanted) <= set(effects):
            raise _other_setting("exogenous", indicator)
    return [
        [effects[name] for name in indicator.exogenous]
        for indicator, effects in zip(data.indicators, fitted, strict=True)
    ]


def _other_setting(key: str, indicator: Indicator) -> InputError:
    return InputError(
        f"The fit has another `{key}` for '{indicator.name}' than this model. Give the model the "
        "same setting, or fit again."
    )


def _coefficients(
    indicator: Indicator,
    days_later: int,
    loadings: Floats,
    error_var: float,
    own_phi: Floats,
    trend: Floats,
) -> Coefficients:
    def first(values: Floats, count: int, key: str) -> Floats:
        if len(values) < count or values[count:].any():
            raise _other_setting(key, indicator)
        return values[:count].astype(float)

    own_phi, trend = (
        first(own_phi, indicator.lags, "lags"),
        first(trend, indicator.trend + 1, "trend"),
    )
    if days_later:
        shifted = Polynomial(trend)(Polynomial([days_later / TREND_DAYS, 1])).coef
        trend = np.pad(shifted, (0, len(trend) - len(shifted)))
    return Coefficients(
        first(loadings, indicator.lag_powers.shape[1], "distributed_lag"),
        error_var,
        partials_of(own_phi[: indicator.error_order]),
        trend,
        own_phi[: indicator.regressed_lags],
    )
