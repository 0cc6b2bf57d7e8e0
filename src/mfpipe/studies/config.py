"""From config files to checked studies, before any job runs."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from mfpipe.errors import InputError, unknown
from mfpipe.studies.plan import StudyPlan
from mfpipe.studies.schema import Config
from mfpipe.studies.sections import parse

STUDY_NAME = r"\w(?:[\w .-]*\w)?"
DATA_ENTRIES = {"data", "current_prices"}  # the keys that hold paths
# What a study keeps of its parent when it changes the model.
DATA_KEYS = {"like", "data", "series", "derived", "sample", "target", "aggregation", "recessions"}


class Run(NamedTuple):
    results: Path
    studies: dict[str, StudyPlan]  # those to run, and those that they stand beside


def configure(
    shipped_file: str | Path, given: Mapping[str, Any], files: Sequence[str | Path]
) -> Run:
    """Join the shipped config with the user's: `given`, which was read from `files`."""
    shipped, own = parse(Config, _read(shipped_file)), parse(Config, given)
    results = own.results if "results" in given else shipped.results
    if re.search(r"[{}]", results):
        raise InputError(f"`results` cannot be '{results}': Snakemake reserves braces. Rename it.")

    entries = _anchored(shipped.studies, Path(shipped_file).parent)
    for name, entry in own.studies.items():
        homes = [Path(file).parent for file in files if DATA_ENTRIES & set(_entry_in(file, name))]
        entry = _anchored({name: entry}, homes[-1] if homes else Path())[name]
        entries[name] = _over(entries.get(name, {}), entry)

    names = own.run if own.run is not None else list(own.studies) or shipped.run or list(entries)
    plans = {name: _plan(name, entries) for name in dict.fromkeys([*names, *own.studies])}
    needed = {}
    waiting = list(names)
    while waiting:
        if (name := waiting.pop(0)) not in needed:
            needed[name] = plans.get(name) or _plan(name, entries)
            needed[name].check_files()
            waiting += needed[name].study.beside
    return Run(Path(results), needed)


def _plan(name: str, entries: Mapping[str, Any]) -> StudyPlan:
    if name not in entries:
        raise unknown("study", name, entries)
    if not re.fullmatch(STUDY_NAME, name):
        raise InputError(
            f"The study '{name}' names a folder. Use letters, digits, '_', '-', '.' and spaces."
        )
    try:
        return StudyPlan(name, _inherited(name, entries))
    except InputError as error:
        raise InputError(f"Study '{name}': {error}") from None


def _read(file: str | Path) -> dict[str, Any]:
    try:
        return yaml.safe_load(Path(file).read_bytes()) or {}
    except yaml.YAMLError as error:
        raise InputError(f"{file} is not valid YAML. Correct it here:\n{error}") from None


def _entry_in(file: str | Path, name: str) -> dict[str, Any]:
    studies = _read(file).get("studies") or {}
    return {str(key): entry for key, entry in studies.items()}.get(name) or {}


def _anchored(studies: Mapping[str, Any], folder: Path) -> dict[str, dict[str, Any]]:
    """The studies, with their data paths taken from `folder`."""

    def anchor(source: Any) -> Any:
        if isinstance(source, list):
            return [anchor(item) for item in source]
        if isinstance(source, str):
            source = {"path": source}
        if isinstance(source, Mapping) and "path" in source:
            return {**source, "path": str(folder / Path(str(source["path"])).expanduser())}
        return source

    return {
        name: {k: anchor(v) if k in DATA_ENTRIES else v for k, v in (entry or {}).items()}
        for name, entry in studies.items()
    }


def _inherited(
    name: str, entries: Mapping[str, Any], heirs: tuple[str, ...] = ()
) -> dict[str, Any]:
    entry = dict(entries[name])
    if (parent := entry.pop("like", None)) is None:
        return entry
    if not isinstance(parent, str) or parent not in entries:
        raise unknown("study", parent, entries, "`like`")
    if parent in (*heirs, name):
        raise InputError(f"`like: {parent}` leads in a circle. Remove it.")
    return _over(_inherited(parent, entries, (*heirs, name)), entry)


def _over(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes`. Fixing an order ends its search, and the reverse."""
    merged = dict(base)
    if changes.get("model", base.get("model")) != base.get("model"):
        merged = {key: value for key, value in base.items() if key in DATA_KEYS}
    if isinstance(merged.get("orders"), Mapping):
        merged["orders"] = {k: v for k, v in merged["orders"].items() if k not in changes}
    for key, value in changes.items():
        if key == "orders" and isinstance(value, Mapping):
            merged = {k: v for k, v in merged.items() if k not in value}
        if isinstance(value, Mapping) and isinstance(merged.get(key), Mapping):
            value = {**merged[key], **value}
        merged[key] = value
    return merged
