"""The rule `prepare_data`: read a study's data, and transform them for its model."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from mfpipe.models.base import Model
from mfpipe.registry import MODELS
from mfpipe.studies.steps.load_data import Reading, read_study


def prepare(reading: Reading, kind: str | None, arguments: Mapping[str, Any]) -> xr.Dataset:
    """Return the content of `data.nc`: the data and, with a model, their transformed values."""
    data = read_study(reading)
    if kind is None:
        return data
    model = MODELS[kind].load()(data, **arguments)
    return with_transformed(model, model.prepared())


def with_transformed(model: Model, extra: xr.Dataset) -> xr.Dataset:
    """Merge the model's data, its transformed data and `extra` into one Dataset."""
    seen = extra.assign(transformed=model.transformed)
    if "transform" in seen.coords:
        seen = seen.reset_coords("transform")
    joined = xr.merge([model.data, seen], join="outer", compat="override")
    return joined.reindex(series=model.data["series"]).assign_attrs(target=model.target or "")
