"""The distinct local maxima of the VAR's likelihood, as a fit keeps them.

`maximum_starts` counts the starts that reached each. If `maximum` asks for more than were found,
the lowest is used, with a warning.
"""

import numpy as np
import xarray as xr

from mfpipe.estimation.multistart import Search
from mfpipe.models.var.likelihood import VarLikelihood

DIMENSIONS = {"phi": ("lag", "series", "series2"), "sigma": ("series", "series2")}
UNITS = {
    "phi": {"units": "effect of `series2`, `lag` months before, on `series`"},
    "sigma": {"units": "covariance of the monthly shocks, in the units of `transformed`"},
}


def record(likelihood: VarLikelihood, found: Search) -> xr.Dataset:
    """The parameters and log-likelihood of each maximum, numbered from 1 for the highest."""
    groups = found.maxima()
    reached = [found.climbs[names[0]] for names in groups]
    parameters = zip(*(likelihood.unpack(result.point) for result in reached), strict=True)
    return xr.Dataset(
        {
            "maximum_loglik": ("maximum", [r.loglik for r in reached], {"units": "log-likelihood"}),
            "maximum_starts": ("maximum", list(map(len, groups)), {"units": "starts"}),
            **{
                f"maximum_{name}": (("maximum", *DIMENSIONS[name]), np.array(values), UNITS[name])
                for name, values in zip(DIMENSIONS, parameters, strict=True)
            },
        },
        coords={"maximum": np.arange(1, len(groups) + 1)},
    )


def at_maximum(fit: xr.Dataset, maximum: int) -> xr.Dataset:
    """What an estimate needs of `fit`, at one of its maxima. Older fits keep only the highest."""
    if "maximum" not in fit.dims:
        return fit
    chosen = fit.sel(maximum=maximum, drop=True)
    names = {f"maximum_{name}": name for name in (*DIMENSIONS, "loglik")}
    return chosen[[*names, "mean", "scale"]].rename(names)
