"""Store the sampler's draws in a fit, and read them back.

Without the trend and the noise, the series follow a VAR(p). The fit's `phi` and `sigma` are that
VAR exactly, for the standardised series in an ordinary month. An estimate uses `indicator_phi`,
`indicator_cov`, `loadings`, `variances` and the scales instead. The rank-normalised `r_hat` and
`effective_size` cover each loading and variance of the slow series, and each indicator's own lag.

A fit without `form` is applied with no backcasts, and with crashes averaged like other months.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from mfpipe.arrays import Flags, Floats
from mfpipe.data import calendar
from mfpipe.estimation.chains import r_hat_and_effective_size
from mfpipe.models.bvar.equations import SHOCKS, TERMS, Equations, Parameters
from mfpipe.models.bvar.sampler import State
from mfpipe.models.bvar.volatility import Scales
from mfpipe.models.common.fits import labels_of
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


class Mixing(NamedTuple):
    quantities: list[str]
    r_hat: Floats
    sizes: Floats  # effective sample sizes

    @property
    def is_good(self) -> bool:
        return bool(
            self.r_hat.max() <= LARGEST_R_HAT and self.sizes.min() >= SMALLEST_EFFECTIVE_SIZE
        )


def to_fit(
    chains: Sequence[Sequence[State]], equations: Equations, data: MonthlyData
) -> xr.Dataset:
    states = [state for chain in chains for state in chain]
    draws = _stacked(states)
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
    mixing = mixing_of(chains, equations, data.names)
    diagnostics = {
        "r_hat": ("quantity", mixing.r_hat, {"units": "1"}),
        "effective_size": ("quantity", mixing.sizes, {"units": "draws"}),
    }
    summary = (
        f"{len(states)} draws in {len(chains)} chains have R-hat up to {mixing.r_hat.max():.3f} "
        f"and effective sample sizes from {mixing.sizes.min():.0f}"
    )
    fit = fit.assign(diagnostics).assign_coords(quantity=mixing.quantities)
    return fit.assign_attrs(converged=int(mixing.is_good), stop_reason=summary)


def parameters_of(fit: xr.Dataset, equations: Equations, names: Sequence[str]) -> Parameters:
    """The draws of the parameters, with the series in the order of `names`."""
    slow, indicators = ([names[i] for i in rows] for rows in (equations.slow, equations.indicators))
    if [labels_of(fit.variables[name]) for name in ("slow", "indicator")] != [slow, indicators]:
        fit = fit.sel(slow=slow, indicator=indicators, indicator2=indicators)
    return Parameters(
        *(fit.variables[name].transpose(*dims).values for name, dims in DIMENSIONS.items())
    )


def last_month(fit: xr.Dataset) -> int:
    return int(calendar.period_of(fit["time"].values, "M")[-1])


def scales_of(fit: xr.Dataset, equations: Equations, data: MonthlyData) -> Scales:
    """The draws' scales on the months of `data`. An outlier is NaN where the fit saw no value."""
    fitted = labels_of(fit.variables["group"])
    groups = [0, *(fitted.index(data.names[index], 1) for index in equations.slow)]

    def by_group(name: str, *dimensions: str) -> Floats:
        return fit.variables[name].transpose(*dimensions).values[..., groups, :]

    stored, seen = (
        by_group("outlier_scale", "draw", "group", "time"),
        by_group("observed", "group", "time"),
    )
    months = calendar.period_of(fit["time"].values, "M")
    _, here, there = np.intersect1d(data.months, months, assume_unique=True, return_indices=True)
    outliers = np.full((len(stored), len(groups), len(data.months)), np.nan)
    outliers[..., here] = np.where(seen == 1, stored, np.nan)[..., there]
    return Scales(np.ascontiguousarray(by_group("era_scale", "draw", "group", "era")), outliers)


def _observed(equations: Equations, data: MonthlyData) -> Flags:
    """(group, month): true up to the group's last value, except in the excluded windows."""
    seen = ~np.isnan(data.fitted_values)
    groups = np.vstack([seen[:, equations.indicators].any(axis=1), seen[:, equations.slow].T])
    return np.logical_or.accumulate(groups[:, ::-1], axis=1)[:, ::-1] & ~data.excluded


def mixing_of(
    chains: Sequence[Sequence[State]], equations: Equations, names: Sequence[str]
) -> Mixing:
    """R-hat and effective sample sizes for the parameters that matter most to the estimate.

    Each variance is first multiplied by the average era scale, as the data identify only their
    product.
    """
    states = [state for chain in chains for state in chain]
    draws, indicators = _stacked(states), [names[index] for index in equations.indicators]
    eras = np.exp(np.log([state.scales.eras for state in states]).mean(axis=2))
    monitored: dict[str, Floats] = {}
    for index, slow in enumerate(names[row] for row in equations.slow):
        for shock, values in zip(SHOCKS, draws.variances[:, index].T, strict=True):
            factor = 1 if shock == "trend" else eras[:, index + 1]
            monitored[f"{slow}: {shock} variance"] = values * factor
        for column, indicator in enumerate(indicators):
            for term, values in zip(TERMS, draws.loadings[:, index, :, column].T, strict=True):
                monitored[f"{slow}: {indicator}, {term}"] = values
    for index, indicator in enumerate(indicators):
        monitored[f"{indicator}: own lag"] = draws.indicator_phi[:, 0, index, index]
    values = np.column_stack(list(monitored.values())).reshape(len(chains), -1, len(monitored))
    return Mixing(list(monitored), *r_hat_and_effective_size(values))


def _stacked(states: Sequence[State]) -> Parameters:
    return Parameters(*map(np.array, zip(*(state.parameters for state in states), strict=True)))
