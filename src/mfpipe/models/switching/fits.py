"""Store the sampler's draws in a fit, and read the parameters back."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from mfpipe.errors import InputError
from mfpipe.estimation.chains import r_hat_and_effective_size
from mfpipe.models.monthly.data import MonthlyData
from mfpipe.models.switching.equations import Parameters

LARGEST_R_HAT = 1.1  # only the posterior mean is used, which needs fewer draws than bands do
VARIABLES = {
    "loadings": (("draw", "series"), "standardised monthly change per unit of the factor"),
    "own_depth": (("draw", "series"), "standardised monthly change"),
    "error_phi": (("draw", "series"), "1"),
    "error_var": (("draw", "series"), "variance of the standardised monthly change"),
    "factor_phi": (("draw",), "1"),
    "depth": (("draw",), "standard deviations of the factor's shock"),
    "leaving": (("draw", "regime"), "probability that the regime ends in a month"),
}


def to_fit(chains: Sequence[Sequence[Parameters]], data: MonthlyData) -> xr.Dataset:
    draws = [draw for chain in chains for draw in chain]
    parts = Parameters(*map(np.array, zip(*draws, strict=True)))  # type: ignore[arg-type]
    table = np.column_stack(parts)
    table = table[:, np.ptp(table, axis=0) > 0].reshape(len(chains), len(chains[0]), -1)
    r_hat, size = r_hat_and_effective_size(table)
    return xr.Dataset(
        {
            name: (dimensions, getattr(parts, name), {"units": units})
            for name, (dimensions, units) in VARIABLES.items()
        },
        coords={
            "series": data.names,
            "regime": ["expansion", "recession"],
            "chain": ("draw", np.repeat(np.arange(len(chains)), len(chains[0]))),
        },
        attrs={
            "converged": int(r_hat.max() < LARGEST_R_HAT),
            "stop_reason": f"the largest R-hat is {r_hat.max():.2f}, and the smallest effective "
            f"sample size {size.min():.0f}",
        },
    )


def parameters_of(fit: xr.Dataset, data: MonthlyData) -> Parameters:
    """The posterior mean."""
    draws = data.parameters(fit, {name: dimensions for name, (dimensions, _) in VARIABLES.items()})
    mean = Parameters(*(part.mean(axis=0) for part in draws))
    is_finite = all(np.isfinite(part).all() for part in mean)
    if not (is_finite and (mean.error_var > 0).all() and (abs(mean.leaving - 0.5) < 0.5).all()):
        raise InputError(
            "These parameters define no switching model: all must be numbers, `error_var` "
            "positive, and `leaving` between 0 and 1. Check the fit, or fit again."
        )
    return mean
