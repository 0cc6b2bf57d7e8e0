"""Store the sampler's draws in a fit, and read them back.

Without the trend and the noise, the series follow a VAR(p). The fit's `phi` and `sigma` are that
VAR exactly, for the standardised series in an ordinary month. An estimate uses `indicator_phi`,
`indicator_cov`, `loadings`, `variances` and the scales instead. The rank-normalised `r_hat` and
`effective_size` cover each loading and variance of the slow series, and each indicator's own lag.

A fit without `form` is applied with no backcasts, and with crashes averaged like other months.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from mfpipe.arrays import Flags, Floats
from mfpipe.data import calendar
from mfpipe.estimation.chains import r_hat_and_effective_size
from mfpipe.models.bvar.equations import SHOCKS, TERMS, Equations, Parameters
from mfpipe.models.bvar.sampler import State
from mfpipe.models.bvar.volatility import Scales
from mfpipe.models.monthly.data import MonthlyData

LARGEST_R_HAT, SMALLEST_EFFECTIVE_SIZE = 1.05, 100
FORM = 2  # of the model. The first release's fits, which have no `form`, keep their equations.
UNITS = {"units": "those of `transformed`"}
DIMENSIONS = {
    "indicator_phi": ("draw", "lag", "indicator", "indicator2"),
    "indicator_cov": ("draw", "indicator", "indicator2"),
    "loadings": ("draw", "slow", "term", "indicator"),
    "variances": ("draw", "slow", "shock"),
}


def to_fit(
    chains: Sequence[Sequence[State]], equations: Equations, data: MonthlyData
) -> xr.Dataset:
    states = [state for chain in chains for state in chain]
    draws = Parameters(*map(np.array, zip(*(state.parameters for state in states), strict=True)))
    phi, sigma = equations.reduced_form(draws)
    outliers = np.array([state.scales.outliers for state in states], np.float32)
    outliers = outliers[:, :, : len(data.months)]
    factor = {"units": "factor on the shocks' variances"}
    names = np.array(data.names)
    fit = xr.Dataset(
        {
            "phi": (("draw", "lag", "series", "series2"), phi, UNITS),
            "sigma": (("draw", "series", "series2"), sigma, UNITS),
            **{name: (DIMENSIONS[name], values, UNITS) for name, values in draws._asdict().items()},
            "form": ((), FORM, {"units": "1"}),
            "tightness": ("draw", np.sqrt([state.tightness for state in states]), UNITS),
            "era_scale": (("draw", "group", "era"), [s.scales.eras for s in states], factor),
            "outlier_scale": (("draw", "group", "time"), outliers, factor),
            "observed": (
                ("group", "time"),
                _observed(equations, data).astype(np.int8),
                {"units": "0 or 1"},
            ),
            "outlier_probability": (
                ("group", "time"),
                (outliers != 1).mean(axis=0),
                {"units": "probability"},
            ),
        },
        coords={
            "chain": ("draw", np.repeat(np.arange(len(chains)), len(chains[0]))),
            "lag": np.arange(1, equations.order + 1),
            "time": calendar.time_axis(data.months[0], data.months[-1], "M"),
            "term": list(TERMS),
            "shock": list(SHOCKS),
            "group": ["(indicators)", *names[equations.slow]],
            "slow": names[equations.slow],
            **dict.fromkeys(("series", "series2"), names),
            **dict.fromkeys(("indicator", "indicator2"), names[equations.indicators]),
        },
    )
    return _with_diagnostics(fit, len(chains))


def parameters_of(fit: xr.Dataset, equations: Equations, names: Sequence[str]) -> Parameters:
    """The draws of the parameters, with the series in the order of `names`."""
    slow, indicators = np.array(names)[equations.slow], np.array(names)[equations.indicators]
    ordered = fit[list(DIMENSIONS)].sel(slow=slow, indicator=indicators, indicator2=indicators)
    return Parameters(*(ordered[name].transpose(*dims).values for name, dims in DIMENSIONS.items()))


def last_month(fit: xr.Dataset) -> int:
    return int(calendar.period_of(fit["time"].values, "M")[-1])


def scales_of(fit: xr.Dataset, equations: Equations, data: MonthlyData) -> Scales:
    """The draws' scales on the months of `data`. An outlier is NaN where the fit saw no value."""
    groups = [fit["group"].values[0], *np.array(data.names)[equations.slow]]
    times = calendar.time_axis(data.months[0], data.months[-1], "M")
    outliers = (
        fit["outlier_scale"].where(fit["observed"] == 1).sel(group=groups).reindex(time=times)
    )
    return Scales(
        fit["era_scale"].sel(group=groups).transpose("draw", "group", "era").values,
        outliers.transpose("draw", "group", "time").values.astype(float),
    )


def _observed(equations: Equations, data: MonthlyData) -> Flags:
    """(group, month): true up to the group's last value, except in the excluded windows."""
    seen = ~np.isnan(data.fitted_values)
    groups = np.vstack([seen[:, equations.indicators].any(axis=1), seen[:, equations.slow].T])
    return np.logical_or.accumulate(groups[:, ::-1], axis=1)[:, ::-1] & ~data.excluded


def _with_diagnostics(fit: xr.Dataset, chains: int) -> xr.Dataset:
    """Add R-hat and effective sample sizes for the parameters that matter most to the estimate.

    Each variance is first multiplied by the average era scale, as the data identify only their
    product.
    """
    eras = np.exp(np.log(fit["era_scale"].values).mean(axis=2))
    monitored: dict[str, Floats] = {}
    for index, slow in enumerate(fit["slow"].values):
        for shock, values in zip(SHOCKS, fit["variances"].values[:, index].T, strict=True):
            factor = 1 if shock == "trend" else eras[:, index + 1]
            monitored[f"{slow}: {shock} variance"] = values * factor
        for column, indicator in enumerate(fit["indicator"].values):
            for term, values in zip(
                TERMS, fit["loadings"].values[:, index, :, column].T, strict=True
            ):
                monitored[f"{slow}: {indicator}, {term}"] = values
    for index, indicator in enumerate(fit["indicator"].values):
        monitored[f"{indicator}: own lag"] = fit["indicator_phi"].values[:, 0, index, index]
    values = np.column_stack(list(monitored.values()))
    r_hat, sizes = r_hat_and_effective_size(values.reshape(chains, -1, len(monitored)))

    mixed = bool(r_hat.max() <= LARGEST_R_HAT and sizes.min() >= SMALLEST_EFFECTIVE_SIZE)
    summary = (
        f"{len(values)} draws in {chains} chains have R-hat up to {r_hat.max():.3f} and effective "
        f"sample sizes from {sizes.min():.0f}"
    )
    diagnostics = {
        "r_hat": ("quantity", r_hat, {"units": "1"}),
        "effective_size": ("quantity", sizes, {"units": "draws"}),
    }
    fit = fit.assign(diagnostics).assign_coords(quantity=list(monitored))
    return fit.assign_attrs(converged=int(mixed), stop_reason=summary)
