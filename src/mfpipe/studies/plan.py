"""One study, checked, and divided into what each job needs to know.

A job is given only its own part, so that a change elsewhere in the config does not rerun it.
"""

import itertools
import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mfpipe.data.expressions import parse_sum
from mfpipe.errors import InputError, unknown
from mfpipe.files import safe_name
from mfpipe.models.arguments import defaults, validate
from mfpipe.registry import MODELS, PAPERS
from mfpipe.studies.schema import Study
from mfpipe.studies.sections import parse
from mfpipe.studies.sources import checked_sources, files_of

Settings = dict[str, Any]
MOST_CANDIDATES = 1000


class StudyPlan:
    def __init__(self, name: str, entry: Mapping[str, Any]) -> None:
        self.name = name
        kind = str(entry.get("model", Study.model_fields["model"].default))
        if kind not in MODELS:
            raise unknown("model", kind, MODELS)
        self.module, self.model = MODELS[kind].module, MODELS[kind].load()
        self._defaults = defaults(self.model)
        keys = [*Study.model_fields, "like", *self._defaults, *self.model.data_arguments]
        for key in entry:
            if key not in keys:
                raise unknown("key", key, keys)
        self.study = parse(Study, {k: v for k, v in entry.items() if k in Study.model_fields})
        self.sources = checked_sources(self.study.data)
        attached = [name for name in self.model.data_arguments if entry.get(name) is not None]
        self.attached = {name: checked_sources(entry[name]) for name in attached}
        entry = {key: value for key, value in entry.items() if key not in self.model.data_arguments}
        for text in self.study.derived.values():
            parse_sum(text)
        if self.study.replicates not in (None, *PAPERS):
            raise unknown("paper", self.study.replicates, PAPERS, "`replicates`")

        self._given = self._checked({k: v for k, v in entry.items() if k in self._defaults})
        self.grid = self._grid()
        self.candidates = [
            self._settings(dict(zip(self.grid, values, strict=True)))
            for values in itertools.product(*self.grid.values())
        ]
        self.criterion = self._criterion()
        for choice in self.study.figures.compare:
            self._checked(choice)
        self._batches = self._batch()

    def _checked(self, arguments: Mapping[str, Any]) -> Settings:
        """Validated, and in JSON's types, as a fit's settings come back from its file."""
        return json.loads(json.dumps(validate(self.model.__init__, arguments)))

    def _grid(self) -> dict[str, list[Any]]:
        """The values of each searched argument; an order that is not searched has one."""
        grid = {name: [self._given.get(name, self._defaults[name])] for name in self.model.orders}
        for name, values in self.study.orders.items():
            if name in self._given:
                raise InputError(f"`{name}` is both fixed and under `orders`. Remove one.")
            checked = [self._checked({name: value})[name] for value in values]
            grid[name] = [v for place, v in enumerate(checked) if v not in checked[:place]]
            if name in self.model.orders:
                grid[name].sort(key=lambda order: (order is None, order))
        if (count := math.prod(map(len, grid.values()))) > MOST_CANDIDATES:
            raise InputError(f"`orders` has {count} candidates; the limit is {MOST_CANDIDATES}.")
        return grid

    def _settings(self, choice: Settings) -> Settings:
        settings = json.loads(json.dumps(self._defaults)) | self._given | choice
        if (used := self.used_series(settings["target"])) is not None:
            for name in self.model.by_series:  # entries for series that `series` leaves out
                if isinstance(settings.get(name), dict):
                    settings[name] = {k: v for k, v in settings[name].items() if k in used}
        return settings

    def used_series(self, target: str | None) -> list[str] | None:
        series = self.study.series
        return series if series is None or target in (None, *series) else [str(target), *series]

    def _criterion(self) -> str | None:
        criteria, criterion = self.model.criteria, self.study.criterion
        if not criteria and (criterion or len(self.candidates) > 1):
            raise InputError(
                f"The model '{self.study.model}' has no criterion to choose by. Remove "
                "`criterion`, and give one value for each entry of `orders`."
            )
        if criterion is not None and criterion.lower() not in criteria:
            raise unknown("criterion", criterion, criteria)
        return criterion.lower() if criterion else next(iter(criteria), None)

    def _batch_name(self, settings: Settings) -> str:
        names = [name for name in self.grid if name not in self.model.batched]
        return "_".join(f"{name}-{safe_name(str(settings[name]))}" for name in names) or "model"

    def _batch(self) -> dict[str, list[Settings]]:
        """The candidates and all that they start from, each after those nested in it."""
        batches: dict[str, list[Settings]] = {}

        def add(settings: Settings) -> None:
            if settings not in batches.get(self._batch_name(settings), []):
                for smaller in self.model.nested(settings):
                    add(smaller)
                batches.setdefault(self._batch_name(settings), []).append(settings)

        for candidate in self.candidates:
            add(candidate)
        return batches

    def check_files(self) -> None:
        for file in self.files:
            if not Path(file).is_file():
                raise InputError(
                    f"Study '{self.name}': there is no file {file}. Paths under `data` start from "
                    "the config file's folder."
                )

    @property
    def files(self) -> list[str]:
        """Every file that the study reads."""
        sources = itertools.chain(self.sources, *self.attached.values())
        return list(dict.fromkeys(file for source in sources for file in files_of(source)))

    @property
    def preparation(self) -> Settings:
        """What decides `data.nc`. Orders do not, so adding one leaves it as it is."""
        first = self.candidates[0]
        by_series = [self._given.get(name) for name in self.model.by_series]
        return {
            "model": self.study.model,
            "sources": self.sources,
            "attached": self.attached,
            "derived": self.study.derived,
            "series": self.used_series(first["target"]),
            "mentioned": [name for entry in by_series if isinstance(entry, dict) for name in entry],
            "sample": self.study.sample,
            "arguments": {k: v for k, v in first.items() if k not in self.model.orders},
        }

    def batch(self, name: str) -> list[Settings]:
        return self._batches[name]

    def batches_below(self, name: str) -> list[str]:
        """The other batches whose fits give this one its starts."""
        nested = [smaller for own in self._batches[name] for smaller in self.model.nested(own)]
        return [other for other in dict.fromkeys(map(self._batch_name, nested)) if other != name]

    @property
    def candidate_batches(self) -> list[str]:
        return list(dict.fromkeys(map(self._batch_name, self.candidates)))

    @property
    def selection(self) -> Settings:
        nested = len(self.grid) == 1 and set(self.grid) <= set(self.model.orders)
        return {
            "grid": self.grid,
            "criterion": self.criterion,
            "nested": nested and bool(self.criterion),
        }

    @property
    def presentation(self) -> Settings:
        """What decides the figures, tables and report."""
        decided_earlier = {"data", "series", "derived", "sample", "orders", "criterion", "horizon"}
        own = self.study.model_dump(exclude=decided_earlier)
        return {"name": self.name, "batches": self.candidate_batches, **own}

    @property
    def results(self) -> list[str]:
        """The files in the study's folder that a report reads."""
        fits = [f"fits/{batch}.nc" for batch in self.candidate_batches]
        return ["data.nc", *fits, "selection.nc", "fit.nc", "estimate.nc"]

    @property
    def outputs(self) -> list[str]:
        """The files in the study's folder that a finished run has."""
        factors = ["factors.csv"] * self.model.has_factors
        return [*self.results, "estimate.csv", *factors, "figures", "tables", "report.html"]
