"""Fit a grid of candidates, and choose the best. Studies and evaluations both do it this way."""

import itertools
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from mfpipe.models.arguments import of_kept_series
from mfpipe.models.base import Model, settings_of


def combinations(grid: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """Every choice of one value for each argument. The last argument changes fastest."""
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


def fit_in_turn(
    models: Iterable[Model], earlier: Sequence[xr.Dataset] = (), workers: int = 1
) -> Iterator[xr.Dataset]:
    """Fit each model, with the fits of its nested models, `earlier` or new, as starting values."""
    fits = list(earlier)
    for model in models:
        settings = json.loads(model.provenance()["settings"])  # as a fit stores them
        smaller = model.nested(settings)
        starts = [fit for fit in fits if settings_of(fit, type(model)) in smaller]
        fits.append(model.fit(starts, workers))
        yield fits[-1]


def best(fits: Sequence[xr.Dataset], criterion: str | None) -> int:
    """The index of the fit with the largest `criterion`; without one, the first."""
    return int(np.argmax([float(fit[criterion]) for fit in fits])) if criterion else 0


def built_on(model: Any, data: xr.Dataset, arguments: Mapping[str, Any]) -> Model:
    """Build a model, without the settings of series that these data lack."""
    names = set(data["series"].values.tolist())
    return model(data, **of_kept_series(arguments, model.by_series, names.__contains__))
