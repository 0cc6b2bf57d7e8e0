"""The results of a study, from which its figures and tables are made."""

import json
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mfpipe.analysis.cycles.chronology import peaks_and_troughs
from mfpipe.analysis.nowcasting.briefing import Briefing, brief
from mfpipe.analysis.nowcasting.paths import Today
from mfpipe.analysis.nowcasting.releases import Timing
from mfpipe.analysis.nowcasting.track_record import from_backtest, last_nowcasts
from mfpipe.data import calendar
from mfpipe.data.dataset import Series, to_series
from mfpipe.errors import InputError
from mfpipe.models.base import Model
from mfpipe.storage import nowcast_table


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
    stored_briefing: Briefing | None = None  # without one, it is computed when first needed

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

    @cached_property
    def labels(self) -> dict[str, str]:
        """The names that people read: the study's, or else a description that no other shares."""
        # A description's last words in brackets are its units, which a sentence does not need.
        short = {n: re.sub(r"\s+\([^()]*\)$", "", s.description) for n, s in self.series.items()}
        counts = Counter(short.values())
        described = {name: text for name, text in short.items() if text and counts[text] == 1}
        return described | self.settings.get("labels", {})

    def label(self, name: str) -> str:
        return self.labels.get(name, name)

    @cached_property
    def briefing(self) -> Briefing:
        """That of the newest vintage."""
        if self.stored_briefing or not self.fit:
            return self.stored_briefing or Briefing()
        latest = self.latest
        return brief(
            latest.model,
            latest.fit,
            latest.estimate,
            scenarios=self.settings.get("scenarios", {}),
            releases=self.settings.get("releases", {}),
            timing=self._timing(),
            records=None if self.settings.get("assumed") else self._records(),
        )

    def _records(self) -> dict[str, pd.DataFrame]:
        """The study's past nowcasts, by kind. The most telling come first."""
        said = {"runs": self.runs, "vintages": nowcast_table(self.nowcasts)}
        records = {kind: last_nowcasts(rows) for kind, rows in said.items() if len(rows)}
        if "nowcast" in self.backtest and not self.settings["backtest"]["methods"]:
            replayed = from_backtest(
                self.backtest, self.settings["model"], Today.of(self.latest.model)
            )
            records[f"backtest in {self.backtest.attrs['kind']}"] = replayed
        return records

    def _timing(self) -> Timing:
        """From the history, and from the first and the newest vintage if they are named by date."""
        timing = Timing(self.run.get("date", ""), self.run.get("delays", {}))
        vintages = self.settings["vintages"]
        ends = vintages[:1] + vintages[-1:]
        for name, data in zip(ends, (self.data, self.latest.data), strict=False):
            with suppress(InputError):  # a vintage may have any name
                if "-" in name:
                    timing = timing.seeing(str(calendar.span_of(name)[1]), data)
        return timing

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
        said = [*self.settings.get("assumed", ()), *warnings_of(*stages)]
        if self.stored_briefing or self.settings.get("scenarios"):  # only scenarios warn
            said += self.briefing.warnings
        return list(dict.fromkeys([*said, *self.run.get("warnings", ())]))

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
