"""The rule `select_fit`: choose among the fits of a grid of candidate models."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from mfpipe.estimation.criteria import likelihood_ratios
from mfpipe.models.base import find
from mfpipe.models.common.grid import best, combinations

SUMMARIES = ("loglik", "parameters", "aic", "aicc", "bic")


def select(
    fits: Sequence[xr.Dataset],
    grid: Mapping[str, Sequence[Any]],
    criterion: str | None,
    nested: bool = False,
) -> tuple[xr.Dataset, xr.Dataset]:
    """Return a table that compares the candidates over the grid, and the chosen fit.

    Set `nested` if each model of the grid is nested in the next. The table then includes
    likelihood-ratio tests.
    """
    candidates = [fit for choice in combinations(grid) if (fit := find(fits, choice)) is not None]
    winner = best(candidates, criterion)
    dimensions, shape = tuple(grid), [len(values) for values in grid.values()]

    def column(values: Sequence[Any], units: str) -> xr.Variable:
        return xr.Variable(dimensions, np.reshape(values, shape), {"units": units})

    selection = xr.Dataset(
        {
            name: column([fit[name].item() for fit in candidates], candidates[0][name].units)
            for name in SUMMARIES
            if name in candidates[0]
        },
        coords={name: _coordinate(values) for name, values in grid.items()},
        attrs={"criterion": criterion or "", "chosen": candidates[winner].attrs["label"]},
    )
    selection["converged"] = column([fit.attrs["converged"] for fit in candidates], "0 or 1")
    selection["is_chosen"] = column(
        [int(fit is candidates[winner]) for fit in candidates], "0 or 1"
    )
    if nested:
        selection.update(likelihood_ratios(selection["loglik"], selection["parameters"]))
    return selection, candidates[winner]


def _coordinate(values: Sequence[Any]) -> list[Any]:
    """Return the values as all numbers or all text, because netCDF cannot store a mixture."""
    numbers = all(type(value) in (int, float) for value in values)
    return list(values) if numbers else [str(value) for value in values]
