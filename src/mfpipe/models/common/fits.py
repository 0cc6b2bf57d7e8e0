"""Reading a fit's arrays, and finding a fit among several."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from mfpipe.arrays import Floats
from mfpipe.errors import InputError


def arrays_of(
    fit: xr.Dataset, names: list[str], dimensions: Mapping[str, tuple[str, ...]]
) -> list[Floats]:
    """Variables of a fit as arrays with these `dimensions`, with the series ordered as `names`."""
    variables = fit.variables  # indexing the Dataset would cost more than a likelihood
    if "series" in variables and (fitted := _labels(variables["series"])) != names:
        if sorted(fitted) != sorted(names):
            raise InputError(
                f"The fit is of the series {', '.join(fitted)}, but the data have "
                f"{', '.join(names)}. Use the same series, or fit again."
            )
        order = [fitted.index(name) for name in names]
        variables = fit.isel(series=order, series2=order, missing_dims="ignore").variables
    arrays = []
    for name, wanted in dimensions.items():
        if name not in variables:
            raise InputError(f"The fit has no `{name}`. Pass a fit of the same kind of model.")
        variable = variables[name]
        arrays.append((variable if variable.dims == wanted else variable.transpose(*wanted)).data)
    return arrays


def _labels(coordinate: xr.Variable) -> list[str]:
    """A coordinate's labels. Reading its index is four times as fast as reading `values`."""
    return coordinate.to_index().tolist() if coordinate.ndim else [str(coordinate.values)]


def find(fits: Sequence[xr.Dataset], choice: Mapping[str, Any]) -> xr.Dataset | None:
    """The first fit whose settings include `choice`."""
    matching = (fit for fit in fits if choice.items() <= json.loads(fit.attrs["settings"]).items())
    return next(matching, None)
