"""One study, checked, and divided into what each job needs to know.

A job is given only its own part, so that a change elsewhere in the config does not rerun it.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

from mfpipe.data.download import Downloads, checked_request, is_available
from mfpipe.data.prepare.derived import operands_of
from mfpipe.data.prepare.hindsight import date_of
from mfpipe.errors import InputError, unknown
from mfpipe.models.arguments import defaults, of_kept_series
from mfpipe.registry import MODELS, PAPERS, models_with
from mfpipe.studies.config.limits import MOST_VINTAGES, check_count, check_folder_names
from mfpipe.studies.config.schema import Study
from mfpipe.studies.config.sources import Source, checked_sources, pinned
from mfpipe.studies.config.validation import parse
from mfpipe.studies.planning.candidates import Candidates, Settings, checked_arguments
from mfpipe.studies.planning.evaluation import EvaluationPlan
from mfpipe.studies.planning.inputs import sources_of

VINTAGE_NAME = r"\w(?:[\w.-]*\w)?"
DATA_ARGUMENTS = ("target", "transform", "aggregation", "outliers", "exclude")
PREPARING = {"given_as", "adjust", "holidays", "adjust_method"}
SHOWN = {"title", "recessions", "replicates", "analyses", "figures", "recovery", "backtest"}
SHOWN |= {"labels", "scenarios", "releases"}
KEPT_AS_THEY_ARE = ("selection.nc", "report.html", "briefing.pdf")  # by the history


class StudyPlan:
    def __init__(
        self, name: str, entry: Mapping[str, Any], results: Path, downloads: Downloads
    ) -> None:
        self.name, self._results = name, results
        self.study = study = parse(
            Study, {k: v for k, v in entry.items() if k in Study.model_fields}
        )
        self.kind = None if study.model in (None, "none") else study.model
        if self.kind not in (None, *MODELS):
            raise unknown("model", self.kind, MODELS)
        self.model = MODELS[self.kind].load() if self.kind else None
        arguments = self._check_keys(entry)

        self._absent: list[str] = []
        self._sources = list(self._present(study.data, downloads))
        self._attached = {
            key: checked_sources(arguments.pop(key), bool(study.vintages))
            for key in getattr(self.model, "data_arguments", ())
            if key in arguments
        }
        # Without a model, the keys about the data are those of the default one.
        self._typical = self.model or MODELS[Study.model_fields["model"].default].load()
        self._given = checked_arguments(self._typical, arguments)
        self.target = self._given.get("target")
        self.candidates = None
        study_method = None
        if self.model:
            self.candidates = Candidates(
                self.model, self._given, study.orders, study.criterion, self._adapt
            )
            study.analyses.check(str(self.kind))
            for choice in study.figures.compare:
                checked_arguments(self.model, choice)
            fixed = {k: v for k, v in self.candidates.settings[0].items() if k != "target"}
            study_method = {
                "model": self.kind,
                **fixed,
                "orders": self.candidates.grid,
                "criterion": self.candidates.criterion,
            }
        self.trials = EvaluationPlan(
            study, self._adapt(self._data_arguments), study_method, self._any_reading
        )
        self._check_rest()

    def _check_keys(self, entry: Mapping[str, Any]) -> Settings:
        """Refuse unknown keys, and return the entries that are arguments of the model."""
        accepted = (
            [*defaults(self.model), *self.model.data_arguments] if self.model else DATA_ARGUMENTS
        )
        for key in entry:
            if key not in Study.model_fields and key not in accepted:
                if key in DATA_ARGUMENTS:
                    raise InputError(
                        f"The model '{self.kind}' takes no `{key}`. Remove it."
                        + " For logarithms, set `log: true`." * (key == "transform")
                    )
                raise unknown("key", key, [*Study.model_fields, "like", *accepted])
        return {k: v for k, v in entry.items() if k in accepted and k not in Study.model_fields}

    def _present(self, entries: Any, downloads: Downloads) -> Iterator[Source]:
        """Yield the sources, skipping optional ones whose download is unavailable."""
        for source in checked_sources(entries, bool(self.study.vintages)):
            if source.get("optional"):
                request = checked_request(
                    pinned(source, self.vintages[0], self._results)["request"]
                )
                if not is_available(request, downloads):
                    self._absent += request.names
                    continue
            yield source

    def _check_rest(self) -> None:
        study = self.study
        operands_of(study.derived.values())  # refuses a formula that cannot be read
        if study.replicates not in (None, *PAPERS):
            raise unknown("paper", study.replicates, PAPERS, "`replicates`")
        if study.replicates not in (None, *self._typical.papers):
            needed = " or ".join(models_with("papers", str(study.replicates)))
            raise InputError(
                f"`replicates: {study.replicates}` needs `model: {needed}`. Change one of them."
            )
        if isinstance(study.recessions, list) and not all(map(all, study.recessions)):
            raise InputError("Each of `recessions` needs a peak and a trough. Give both.")
        if not (self.model or study.recovery or study.backtest):
            raise InputError("Without a model, a study needs a `recovery` or a `backtest`.")
        if study.history and not self.model:
            raise InputError("`history` keeps a model's nowcasts. Remove it, or name a `model`.")
        check_count(len(study.vintages), MOST_VINTAGES, "vintages")
        check_folder_names(study.vintages, "vintage")
        for vintage, count in Counter(study.vintages).items():
            if not re.fullmatch(VINTAGE_NAME, vintage) or count > 1:
                raise InputError(
                    f"The vintage '{vintage}' names a folder. List it once, and use letters, "
                    "digits, '_', '-' and '.'."
                )
        dated = [
            vintage for vintage in study.vintages if re.fullmatch(r"\d{4}(-\d\d){1,2}", vintage)
        ]
        if dated != sorted(dated):
            raise InputError("`vintages` must run from the oldest to the newest. Reorder them.")
        self.reading(self.vintages[0])

    @property
    def _data_arguments(self) -> Settings:
        return {key: self._given[key] for key in DATA_ARGUMENTS if key in self._given}

    @property
    def _named(self) -> list[str]:
        """The series in arguments such as `parts`, without which those would mean nothing."""
        names: list[str] = []
        for value in filter(None, map(self._given.get, self._typical.naming_series)):
            names += [value] if isinstance(value, str) else value
            for entry in value.values() if isinstance(value, dict) else ():
                names += [
                    v for v in (entry if isinstance(entry, list) else [entry]) if isinstance(v, str)
                ]
        return names

    @property
    def _kept(self) -> list[str]:
        """The series that stay beside the components."""
        return list(dict.fromkeys([*self.study.keep, *self._named]))

    @property
    def series(self) -> list[str] | None:
        """The series to use, always including the target, or None to use all of them."""
        if self.study.series is None:
            return None
        names = [
            name
            for name in dict.fromkeys([*self.study.series, *self._named])
            if name not in self._absent
        ]
        return names if self.target in (None, *names) else [str(self.target), *names]

    def _adapt(self, settings: Settings) -> Settings:
        """Restrict the per-series settings to the series that the model receives."""
        if not self.study.components:
            return self._for_chosen_series(settings)
        names = [*filter(None, [self.target]), *self._kept]
        settings = of_kept_series(settings, self._typical.by_series, names.__contains__)
        settings["outliers"] = None  # already treated for the components
        for key in self._typical.by_series:
            is_for_all = not isinstance(settings.get(key), dict | None)
            if is_for_all and key not in self._typical.naming_series:
                settings[key] = dict.fromkeys(names, settings[key])
        return settings

    def _for_chosen_series(self, settings: Settings) -> Settings:
        """Remove from the per-series settings the series that `series` or `drop` leave out."""
        names, dropped, model = self.series, self.study.drop, self._typical
        keys = [key for key in model.by_series if key not in model.naming_series]
        return of_kept_series(settings, keys, lambda n: n in (names or [n]) and n not in dropped)

    @cached_property
    def vintages(self) -> list[str | None]:
        """The vintages from the oldest to the newest, or [None] if the study lists none."""
        return [*self.study.vintages] or [None]

    def reading(self, vintage: str | None) -> Settings:
        """Return the settings with which the data of one vintage are read."""
        reading = self._any_reading(vintage)
        if vintage and (date := date_of(vintage)):
            reading["as_of"] = {"vintage": date, "target": self.target}
        if self.study.renamed:
            reading["renamed"] = self.study.renamed
        return reading

    def _any_reading(self, vintage: str | None) -> Settings:
        """The same without the cut at the vintage's date. A backtest makes its own."""
        study, by_series = (
            self.study,
            [self._given.get(k) for k in self._typical.by_series],
        )
        mentioned = [name for entry in by_series if isinstance(entry, dict) for name in entry]
        return {
            "sources": [pinned(source, vintage, self._results) for source in self._sources],
            "attached": {
                key: [pinned(source, vintage, self._results) for source in sources]
                for key, sources in self._attached.items()
            },
            "derived": study.derived,
            **({"absent": self._absent} if self._absent else {}),
            **study.model_dump(include=PREPARING, exclude_defaults=True),
            "series": self.series,
            "drop": study.drop,
            "groups": study.groups and checked_sources(study.groups, has_vintages=False)[:1],
            "mentioned": [name for name in mentioned if name not in self._absent],
            "sample": study.sample,
            "components": study.components
            and {"count": study.components, "keep": self._kept}
            | self._for_chosen_series(self._data_arguments),
        }

    def update(self, vintage: str | None) -> Settings:
        """Return the settings of the jobs that update the study to a later vintage."""
        reading = self.reading(vintage) | {"renamed": self.study.renamed}
        facts = self.study.model_dump(include={"model", "horizon", "reestimate"})
        return {"vintage": vintage, "reading": reading, **facts}

    def folder_of(self, vintage: str | None) -> Path:
        """Return the folder of a vintage's results."""
        folder = self._results / self.name
        return folder if vintage == self.vintages[0] else folder / "vintages" / str(vintage)

    def before(self, vintage: str) -> str | None:
        """Return the vintage that precedes this one."""
        return self._previous[vintage]

    @cached_property
    def _previous(self) -> dict[str | None, str | None]:
        return {later: earlier for earlier, later in pairwise(self.vintages)}

    def fit_of(self, vintage: str | None) -> Path:
        """Return the file of the fit that is used for this vintage."""
        return self.folder_of(vintage if self.study.reestimate else self.vintages[0]) / "fit.nc"

    @cached_property
    def all_sources(self) -> list[Source]:
        readings = [*map(self.reading, self.vintages), *self.trials.readings]
        return [source for reading in readings for source in sources_of(reading)]

    @property
    def stored(self) -> Settings:
        """The settings that are needed to find the stored results of the chosen fit."""
        vintages = self.study.model_dump(include={"vintages", "reestimate", "history"})
        return {"name": self.name, "model": self.kind, **vintages}

    @property
    def briefed(self) -> Settings:
        """The settings that the briefing's numbers depend on."""
        return self.study.model_dump(include={"scenarios", "releases", "backtest"}) | self.stored

    @property
    def presentation(self) -> Settings:
        """The settings that the figures, tables and report depend on."""
        batches = self.candidates.own_batches if self.candidates else []
        return self.study.model_dump(include=SHOWN) | self.stored | {"batches": batches}

    @property
    def arguments(self) -> Settings:
        """The model's arguments that all the candidates share, defaults included."""
        return self.candidates.fixed if self.candidates else self._given

    @property
    def estimates(self) -> list[str]:
        """The files in the study's folder that hold its data, chosen fit and estimates."""
        files = ["data.nc"]
        if self.candidates:
            files += ["selection.nc", "fit.nc", "estimate.nc", "nowcast.nc"]
            names = ("data.nc", "estimate.nc", "nowcast.nc", "news.csv")
            files += [
                f"vintages/{vintage}/{name}" for vintage in self.vintages[1:] for name in names
            ]
            files += [f"vintages/{self.vintages[-1]}/fit.nc"] * (self.newest_fit != "fit.nc")
        return files + ["run.json", "news.csv", "track_record.csv"] * self.study.history

    @property
    def newest_fit(self) -> str:
        """Its file, in the study's folder."""
        return self.fit_of(self.vintages[-1]).relative_to(self._results / self.name).as_posix()

    @property
    def results(self) -> list[str]:
        """The files in the study's folder that its figures and tables are made from."""
        fits = [f"fits/{batch}.nc" for batch in self.presentation["batches"]]
        return [*self.estimates, *fits, *self.trials.results]

    @property
    def recorded(self) -> dict[str, str]:
        """The files in the study's folder that its history keeps, by their names there."""
        newest = self.folder_of(self.vintages[-1]).relative_to(self._results / self.name)
        files = {
            name: (newest / name).as_posix() for name in ("data.nc", "estimate.nc", "nowcast.nc")
        }
        for file in self.finished:
            if file.startswith(("fits/", "latest/")) or file in KEPT_AS_THEY_ARE:
                files[file.removeprefix("latest/")] = file
        return files | {"fit.nc": self.newest_fit}

    @property
    def outputs(self) -> list[str]:
        """The files in the study's folder that a finished run has."""
        return self.finished + ["recorded.txt"] * self.study.history

    @property
    def finished(self) -> list[str]:
        """The same, before the run goes into the history."""
        files = [*self.results, "figures", "tables", "exhibits.json", "briefing"]
        files += ["report.html", "briefing.pdf", "summary.json"]
        if self.model:
            files += ["briefing.json"]
            files += ["estimate.csv", "estimate.xlsx", "nowcasts.csv"]
            files += ["latest/estimate.csv", "latest/nowcast.csv", "latest/briefing.csv"]
            files += ["factors.csv"] * self.model.has_factors
            files += [f"vintages/{vintage}/estimate.csv" for vintage in self.vintages[1:]]
        return files
