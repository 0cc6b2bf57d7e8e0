"""The results of a study, from which its figures and tables are made."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mfpipe.analysis.cycles.chronology import peaks_and_troughs
from mfpipe.data.dataset import Series, to_series
from mfpipe.models.base import Model


class Update(NamedTuple):
    vintage: str
    data: xr.Dataset
    fit: xr.Dataset
    estimate: xr.Dataset
    news: pd.DataFrame


@dataclass(frozen=True)
class StudyResults:
    settings: Mapping[str, Any]  # the study's name, and its keys that concern presentation
    data: xr.Dataset
    selection: xr.Dataset
    fit: xr.Dataset
    estimate: xr.Dataset
    candidates: Sequence[xr.Dataset]  # the fits of the grid
    build: Callable[[xr.Dataset, xr.Dataset], Model]  # builds the model from data and a fit
    beside: Mapping[str, "StudyResults"]  # the studies that this one is compared with
    # Each of these is empty where the study has none.
    nowcasts: Sequence[xr.Dataset] = ()  # one for each vintage
    update: Update | None = None  # the newest vintage
    recovery: xr.Dataset = field(default_factory=xr.Dataset)
    backtest: xr.Dataset = field(default_factory=xr.Dataset)
    earlier_warnings: Mapping[str, list[str]] = field(default_factory=dict)  # by vintage
    run: Mapping[str, Any] = field(default_factory=dict)  # with `history`, its run.json
    runs: pd.DataFrame = field(default_factory=pd.DataFrame)  # and its nowcasts.csv, to this run

    def model_of(self, fit: xr.Dataset) -> Model:
        return self.build(self.data, fit)

    @cached_property
    def latest(self) -> "StudyResults":
        """These results, with the data, fit and estimate of the newest vintage."""
        if self.update is None:
            return self
        _, data, fit, estimate, _ = self.update
        return replace(self, data=data, fit=fit, estimate=estimate)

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

    @property
    def bands(self) -> str:
        """The sentence that says which uncertainty the bands include.

        A model's sentence is about estimated months, so the general one is used if there are none.
        """
        return self.model.bands if self.estimated else Model.bands

    @cached_property
    def recessions(self) -> list[tuple[np.datetime64, np.datetime64]]:
        return peaks_and_troughs(self.settings["recessions"])

    @property
    def warnings(self) -> list[str]:
        """The warnings about the results that the report shows."""
        latest = self.latest
        stages = (
            latest.data,
            latest.fit,
            latest.estimate,
            *self.nowcasts[-1:],
            self.recovery,
            self.backtest,
        )
        return list(dict.fromkeys([*warnings_of(*stages), *self.run.get("warnings", ())]))

    @property
    def other_warnings(self) -> dict[str, list[str]]:
        """The warnings about earlier vintages and rejected candidates, grouped by subject."""
        shown = set(self.warnings)
        groups = {f"Vintage {name}": texts for name, texts in self.earlier_warnings.items()}
        groups = {
            name: [text for text in messages if text not in shown]
            for name, messages in groups.items()
        }
        groups["Candidates that were not chosen"] = [
            text if text.startswith(label) else f"{label}: {text}"
            for fit in self.candidates
            if fit.attrs["settings"] != self.fit.attrs["settings"]
            for label in [fit.attrs["label"]]
            for text in warnings_of(fit)
        ]
        return {subject: texts for subject, texts in groups.items() if texts}


def warnings_of(*stages: xr.Dataset) -> list[str]:
    """Return the distinct warnings that are stored in these results."""
    messages = (text for stage in stages for text in json.loads(stage.attrs.get("warnings", "[]")))
    return list(dict.fromkeys(messages))
