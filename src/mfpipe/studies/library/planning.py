"""From the arguments of `mfpipe.fit` and `Result.update` to the plan of a study."""

import json
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr
from pydantic import TypeAdapter, ValidationError

from mfpipe.data.dataset import to_dataset, to_series
from mfpipe.data.download import Downloads
from mfpipe.data.proposal import SLOW
from mfpipe.data.reading.sources import read
from mfpipe.errors import InputError, unknown, warn
from mfpipe.models.arguments import defaults, explain
from mfpipe.registry import MODELS
from mfpipe.report.results import StudyResults
from mfpipe.studies.config.briefing import Scenario
from mfpipe.studies.config.proposing import MODEL, propose
from mfpipe.studies.config.schema import Study
from mfpipe.studies.config.sources import checked_sources, pinned
from mfpipe.studies.config.validation import parse
from mfpipe.studies.library.running import FIRST
from mfpipe.studies.planning.study import StudyPlan
from mfpipe.studies.steps.load_data import read_sources

NAME = "Monthly estimate"  # of the study, and so the title of its report
ENTRY_KEYS = {"path", "bundled", "simulated", "publisher", "url"}
LASTING = ("renamed", "sample")  # keys of an update that also hold for the later ones


def as_sources(data: Any) -> list[Any]:
    """Entries for a study's `data`. What is in memory becomes a Dataset."""
    return [_as_source(item) for item in (data if isinstance(data, list | tuple) else [data])]


def _as_source(item: Any) -> Any:
    if isinstance(item, xr.Dataset) and {"value", "frequency"} <= set(item.variables):
        return item
    entry = {"path": item} if isinstance(item, str | PathLike) else item
    if not (isinstance(entry, dict) and ENTRY_KEYS & set(entry)):
        return read(item)
    if "publisher" in entry or "url" in entry:
        raise InputError("`mfpipe.fit` downloads nothing. Pass the result of `mfpipe.download`.")
    return entry | {"path": str(Path(entry["path"]).expanduser())} if "path" in entry else entry


def plan_of(sources: list[Any], keys: Mapping[str, Any]) -> StudyPlan:
    for key in ("like", "beside"):
        if key in keys:
            raise InputError(f"`{key}` names another study, so it needs a config file. Remove it.")
    if keys.get("history"):
        raise InputError(
            "`history` is kept beside a config file, so it needs `mfpipe run`. Remove it, and use "
            "the result's `update` and `save`."
        )
    if keys.get("model") == "none":
        raise InputError(
            "`mfpipe.fit` needs a model. To test methods alone, use `mfpipe.recovery_test` or "
            "`mfpipe.backtest`."
        )
    files = {key: as_sources(keys[key]) for key in keys if key in _file_keys(keys)}
    return StudyPlan(NAME, {**keys, **files, "data": sources}, Path(), parse(Downloads, {}))


def _file_keys(keys: Mapping[str, Any]) -> list[str]:
    kind = MODELS.get(keys.get("model", ""))
    return ["groups", *(kind.load().data_arguments if kind else ())]


def completed(sources: list[Any], keys: Mapping[str, Any]) -> dict[str, Any]:
    """`keys`, and the choices of `mfpipe init` for those that it lacks."""
    keys = {"model": _model_for(keys), **keys}
    plan = plan_of(sources, keys)  # checks the keys before any file is read
    assert plan.model is not None
    data = read_sources(plan.reading(plan.vintages[0])["sources"])
    checked = plan.study.model_dump(include=set(keys) - {"data"}) | {"target": plan.target}
    if plan.model.has_factors and not plan.target and not data["frequency"].isin(SLOW).any():
        return dict(keys)  # such a model needs no target, and there is none to propose
    takes_all = bool(plan.model.suits_many_series or plan.study.components)
    study = propose(data, dict(keys) | checked, takes_all)
    used = [study.target, *study.indicators]
    chosen: dict[str, Any] = {"model": keys["model"], "target": study.target, "series": used}
    chosen |= {"horizon": "next-quarter", "adjust": "auto"}
    by_series: dict[str, Mapping[str, Any]] = {
        "given_as": study.given_as,
        "aggregation": study.aggregation,
        "transform": {name: study.transform[name] for name in used if name in study.transform},
    }
    for key, proposed in by_series.items():
        if key in (*Study.model_fields, *defaults(plan.model)):
            given = keys.get(key, {})
            chosen[key] = {**proposed, **given} if isinstance(given, Mapping) else given
    return chosen | {key: value for key, value in keys.items() if key not in by_series}


def _model_for(keys: Mapping[str, Any]) -> str:
    """The ensemble, unless the keys are meant for a study's default model, such as `order`."""
    usual = Study.model_fields["model"].default
    only_usual = defaults(MODELS[usual].load()).keys() - defaults(MODELS[MODEL].load()).keys()
    return usual if only_usual & keys.keys() or "orders" in keys else MODEL


def as_json(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The keys in the types of a config, without those that hold data."""
    kept = {key: value for key, value in keys.items() if key not in _file_keys(keys)}
    return json.loads(
        json.dumps(kept, default=lambda value: getattr(value, "tolist", value.__str__)())
    )


def update_step(
    results: StudyResults,
    settings: Mapping[str, Any],
    data: Any,
    vintage: str | None,
    keys: Mapping[str, Any],
) -> dict[str, Any]:
    """What `StudyPlan.update` gives, from the settings that the first vintage's data record."""
    attachments = type(results.model).data_arguments
    for key in keys:
        if key not in (allowed := ("reestimate", *LASTING, *attachments)):
            raise unknown("key", key, allowed, "an update")
    given = {
        **settings,
        **keys,
        "renamed": {**settings.get("renamed", {}), **keys.get("renamed", {})},
    }
    study = parse(
        Study,
        {k: given[k] for k in (*LASTING, "horizon", "reestimate") if k in given} | {"data": [data]},
    )
    if study.sample and study.sample[1] and "sample" not in keys:
        warn(
            f"The study's `sample` ends in {study.sample[1]}, so later data are left out. To use "
            f"them, pass sample=({study.sample[0]!r}, None) to `update`."
        )
    earlier = results.settings["vintages"] or [FIRST]
    if (label := str(vintage or f"update-{len(earlier)}")) in earlier:
        raise InputError(f"There is a vintage '{label}' already. Give this one another name.")

    def sources_of(items: Any) -> list[dict[str, Any]]:
        checked = checked_sources(as_sources(items), has_vintages=False)
        return [pinned(source, vintage and str(vintage), Path()) for source in checked]

    attached = {key: _attached(results.latest.data, key) for key in attachments}
    attached |= {key: keys[key] for key in attachments if key in keys}
    reading = json.loads(results.data.attrs["settings"]) | {
        "sources": sources_of(data),
        "attached": {
            key: sources_of(items) for key, items in attached.items() if items is not None
        },
        "groups": None,  # the series keep theirs
        "as_of": None,
        "renamed": study.renamed,
        "sample": study.sample,
    }
    facts = study.model_dump(include={"horizon", "reestimate"})
    return {"vintage": label, "reading": reading, "model": results.settings["model"], **facts}


def checked_scenario(assumed: Any) -> dict[str, Any]:
    """As a study's `scenarios` are checked. A path may also be a pandas Series."""
    if isinstance(assumed, Mapping):
        assumed = {
            name: {str(period): value for period, value in path.items()}
            if hasattr(path, "items")
            else path
            for name, path in assumed.items()
        }
    try:
        return TypeAdapter(Scenario).validate_python(assumed)
    except ValidationError as error:
        raise InputError(
            f"The scenario cannot be {assumed!r}: {explain(error)} An example is "
            '{"INDPRO": {"2026-08": -2}}.'
        ) from None


def _attached(data: xr.Dataset, name: str) -> xr.Dataset | None:
    """The series in the variable `name`, as data of their own."""
    if name not in data:
        return None
    return to_dataset([c for c in to_series(data.assign(value=data[name])) if len(c.values)])
