"""Everything that a study has computed, as its exhibits see it."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from mfpipe.analysis.chronology import peaks_and_troughs
from mfpipe.data.dataset import Series, to_series
from mfpipe.models.base import Model


@dataclass(frozen=True)
class Results:
    settings: Mapping[str, Any]  # the study's name, and its keys that concern presentation
    data: xr.Dataset
    selection: xr.Dataset
    fit: xr.Dataset
    estimate: xr.Dataset
    candidates: Sequence[xr.Dataset]  # the fits of the grid
    model_of: Callable[[xr.Dataset], Model]
    beside: Mapping[str, "Results"]  # the studies that this one is compared with

    @cached_property
    def model(self) -> Model:
        return self.model_of(self.fit)

    @cached_property
    def series(self) -> dict[str, Series]:
        return {column.name: column for column in to_series(self.data)}

    @property
    def estimated(self) -> list[str]:
        """The series with monthly levels, the target first."""
        return self.estimate["series"].values.tolist() if "level" in self.estimate else []

    @cached_property
    def recessions(self) -> list[tuple[np.datetime64, np.datetime64]]:
        return peaks_and_troughs(self.settings["recessions"])

    @property
    def warnings(self) -> list[str]:
        stages = (self.data, self.fit, self.estimate)
        said = [text for stage in stages for text in json.loads(stage.attrs.get("warnings", "[]"))]
        return list(dict.fromkeys(said))
