"""Reading a fit's arrays, finding a fit among several, and remembering results from one."""

import json
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, TypeVar

import xarray as xr

from mfpipe.arrays import Floats
from mfpipe.errors import InputError

T = TypeVar("T")

_latest: tuple[xr.Variable | None, list[str]] = None, []


def arrays_of(
    fit: xr.Dataset, names: list[str], dimensions: Mapping[str, tuple[str, ...]]
) -> list[Floats]:
    """Variables of a fit as arrays with these `dimensions`, with the series ordered as `names`."""
    variables = fit.variables.mapping  # indexing the Dataset would cost more than a likelihood
    if "series" in variables and (fitted := labels_of(variables["series"])) != names:
        if sorted(fitted) != sorted(names):
            raise InputError(
                f"The fit is of the series {', '.join(fitted)}, but the data have "
                f"{', '.join(names)}. Use the same series, or fit again."
            )
        order = [fitted.index(name) for name in names]
        variables = fit.isel(series=order, series2=order, missing_dims="ignore").variables.mapping
    arrays = []
    for name, wanted in dimensions.items():
        if name not in variables:
            raise InputError(f"The fit has no `{name}`. Pass a fit of the same kind of model.")
        variable = variables[name]
        arrays.append((variable if variable.dims == wanted else variable.transpose(*wanted)).values)
    return arrays


def labels_of(coordinate: xr.Variable) -> list[str]:
    """A coordinate's labels.

    Reading them takes a third as long as a VAR's likelihood, so the latest are kept. An index
    cannot be changed in place, so they stay right.
    """
    global _latest
    if not isinstance(coordinate, xr.IndexVariable):
        return coordinate.values.reshape(-1).tolist()
    if (latest := _latest)[0] is not coordinate:
        latest = _latest = coordinate, coordinate.to_index().tolist()
    return list(latest[1])


def find(fits: Sequence[xr.Dataset], choice: Mapping[str, Any]) -> xr.Dataset | None:
    """The first fit whose settings include `choice`."""
    matching = (fit for fit in fits if choice.items() <= json.loads(fit.attrs["settings"]).items())
    return next(matching, None)


class FitCache:
    """Keeps what a model computed from its last fit. An update or a briefing asks several times."""

    def __init__(self) -> None:
        self._latest: tuple[Any, dict[str, tuple[Hashable, Any]]] = None, {}

    def get(self, fit: xr.Dataset, name: str, key: Hashable, compute: Callable[[], T]) -> T:
        """The result of `compute`. Of each `name`, only that of the last `key` is kept."""
        contents, (known, results) = _contents(fit), self._latest  # one read suits threads
        if contents != known:
            self._latest = contents, (results := {})
        if (entry := results.get(name)) is None or entry[0] != key:
            entry = results[name] = key, compute()
        return entry[1]


def _contents(fit: xr.Dataset) -> dict[Hashable, Any]:
    """A copy of the fit that compares far faster than a Dataset."""
    return {
        name: (
            v.dims,
            v.shape,
            v.dtype,
            v.values.tolist() if v.dtype == object else v.values.tobytes(),
        )
        for name, v in fit.variables.items()
    }


def thinned(fit: xr.Dataset, most: int) -> xr.Dataset:
    """The fit with at most that many of its draws, evenly spaced."""
    if fit.sizes.get("draw", 0) <= most:
        return fit
    return fit.isel(draw=slice(None, None, -(-fit.sizes["draw"] // most)))
