"""Read a study's data, and set what its model sees beside them."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from mfpipe.data import dataset
from mfpipe.data.expressions import derive
from mfpipe.errors import unknown
from mfpipe.registry import MODELS
from mfpipe.studies.sources import read_sources, without_folder


def read_study(preparation: Mapping[str, Any]) -> xr.Dataset:
    """The levels of the chosen series over the sample."""
    data = derive(read_sources(preparation["sources"]), preparation["derived"])
    names = data["series"].values.tolist()
    for name in preparation["mentioned"]:
        if name not in names:
            raise unknown("series", name, names)
    data = dataset.select(data, preparation["series"] or names)
    if preparation["sample"]:
        data = dataset.cut(data, preparation["sample"])
    for name, sources in preparation["attached"].items():
        data = dataset.attach(data, name, read_sources(sources))
    return data


def prepare(preparation: Mapping[str, Any]) -> xr.Dataset:
    """The content of `data.nc`."""
    data = read_study(preparation)
    model = MODELS[preparation["model"]].load()(data, **preparation["arguments"])
    data["value"].attrs["units"] = "each series' own"
    seen = model.prepared().assign(transformed=model.transformed)
    if "transform" in seen.coords:
        seen = seen.reset_coords("transform")
    joined = xr.merge([data, seen], join="outer").reindex(series=data["series"])
    return joined.assign_attrs(target=model.target or "")


def without_folders(preparation: Mapping[str, Any]) -> dict[str, Any]:
    """The settings to record."""
    attached = {
        name: list(map(without_folder, own)) for name, own in preparation["attached"].items()
    }
    sources = list(map(without_folder, preparation["sources"]))
    return {**preparation, "sources": sources, "attached": attached}
