"""Merge the config files and check their studies, before any job runs."""

import re
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from mfpipe.data.download import Downloads, checked_request, is_available
from mfpipe.errors import InputError, listed, unknown
from mfpipe.studies.config.files import read_config
from mfpipe.studies.config.limits import MOST_LEVELS, MOST_STUDIES, check_count, check_folder_names
from mfpipe.studies.config.schema import Config, Paper
from mfpipe.studies.config.validation import parse
from mfpipe.studies.planning.run import HOW_TO_DOWNLOAD, Run
from mfpipe.studies.planning.study import StudyPlan

STUDY_NAME = r"\w(?:[\w .-]*\w)?"
PAPER_SOURCES = "paper.sources"
SHARED_FILES = ("index.html", "manifest.json", "macros.tex", "paper.pdf", PAPER_SOURCES)
DATA_ENTRIES = {"data", "current_prices", "groups"}  # the keys that hold paths
# A study that changes the model inherits only these keys from the study named in `like`.
DATA_KEYS = {
    "like",
    "data",
    "series",
    "drop",
    "groups",
    "derived",
    "given_as",
    "adjust",
    "holidays",
    "adjust_method",
    "sample",
    "target",
    "aggregation",
    "recessions",
    "components",
    "keep",
    "vintages",
    "renamed",
    "history",
    "labels",
    "releases",
}


def configure(
    shipped_file: str | Path, given: Mapping[str, Any], files: Sequence[str | Path]
) -> Run:
    """Merge the user's config into the shipped one, and return the plan of the run.

    `given` is the user's config, and `files` are the files that it was read from.
    """
    contents = {Path(file): read_config(file) for file in files}  # checks their limits first
    shipped, user = parse(Config, read_config(shipped_file)), parse(Config, given)
    check_count(len(user.studies), MOST_STUDIES, "studies")
    check_folder_names(user.studies, "study")
    results = Path(user.results if "results" in given else shipped.results)
    if re.search(r"[{}]", str(results)):
        raise InputError(f"`results` cannot be '{results}': Snakemake reserves braces. Rename it.")
    folder = Path(files[-1]).parent if files else Path()
    downloads = _downloads(shipped, user, folder)

    entries = _anchored(shipped.studies, Path(shipped_file).parent)
    config_folders = {
        str(name): file.parent
        for file, content in contents.items()
        for name, entry in (content.get("studies") or {}).items()
        if DATA_ENTRIES & set(entry or ()) or _outside_of((entry or {}).get("backtest"))
    }
    for name, entry in user.studies.items():
        entry = _anchored({name: entry}, config_folders.get(name, Path()))[name]
        entries[name] = _over(entries.get(name, {}), entry)

    @cache
    def plan_of(name: str) -> StudyPlan:
        if name not in entries:
            raise unknown("study", name, entries)
        if not re.fullmatch(STUDY_NAME, name):
            raise InputError(
                f"The study '{name}' names a folder. Use letters, digits, '_', '-', '.' and spaces."
            )
        if name.casefold() in SHARED_FILES:
            raise InputError(f"The study '{name}' has the name of a file of results. Rename it.")
        try:
            return StudyPlan(name, _inherited(name, entries), results, downloads)
        except InputError as error:
            raise InputError(f"Study '{name}': {error}") from None

    for name in user.studies:  # checked even if they do not run
        plan_of(name)
    asked = user.run if user.run is not None else list(user.studies) or shipped.run
    paper = (
        _paper(user.paper, folder)
        if "paper" in given
        else _paper(shipped.paper, Path(shipped_file).parent)
    )
    run = Run(results, {}, downloads, {}, paper, folder / "history")
    waiting = list(entries if asked is None else asked)
    while waiting:
        if (name := waiting.pop(0)) in run.studies:
            continue
        if lacking := _lacking(plan_of(name), downloads):
            if asked is not None:
                raise InputError(f"Study '{name}' needs {lacking}. {HOW_TO_DOWNLOAD}")
            run.left_out[name] = lacking
        else:
            run.studies[name] = plan_of(name)
            waiting += plan_of(name).study.beside
    check_folder_names(run.studies, "study")
    return run


def _paper(paper: Paper, folder: Path) -> Paper:
    """Return the section `paper`, with its paths checked and resolved against `folder`."""

    def found(name: str) -> str:
        if not (file := folder / Path(name).expanduser()).is_file():
            raise InputError(
                f"Under `paper`: there is no file {file}. Paths start from the config's folder."
            )
        return str(file)

    if len({Path(name).name for name in paper.files}) < len(paper.files):
        raise InputError("Under `paper`: two of `files` have the same name. Rename one.")
    template, files = paper.template and found(paper.template), list(map(found, paper.files))
    return paper.model_copy(update={"template": template, "files": files})


def _downloads(shipped: Config, user: Config, folder: Path) -> Downloads:
    settings = _over(shipped.downloads, user.downloads)
    if mirror := user.mirror or shipped.mirror:
        settings["mirror"] = mirror
    try:
        return parse(Downloads, settings).anchored(folder)
    except InputError as error:
        raise InputError(f"Under `downloads`: {error}") from None


def _lacking(plan: StudyPlan, downloads: Downloads) -> str:
    """List the study's unavailable downloads. Raise an InputError if a user's file is missing."""
    requests = []
    for source in plan.all_sources:
        if "request" in source:
            requests.append(checked_request(source["request"]))
        elif "path" in source and not Path(source["path"]).is_file():
            raise InputError(
                f"Study '{plan.name}': there is no file {source['path']}. Paths under `data` "
                "start from the config file's folder."
            )
    plan.trials.check_outside()
    return listed(dict.fromkeys(str(r) for r in requests if not is_available(r, downloads)), 3)


def _anchored(studies: Mapping[str, Any], folder: Path) -> dict[str, dict[str, Any]]:
    """Return the studies with their data paths resolved against `folder`."""

    def anchor(source: Any) -> Any:
        if isinstance(source, list):
            return [anchor(item) for item in source]
        if isinstance(source, str):
            source = {"path": source}
        if isinstance(source, Mapping) and "path" in source:
            return {**source, "path": str(folder / Path(str(source["path"])).expanduser())}
        return source

    def anchor_key(key: str, value: Any) -> Any:
        if key == "backtest" and (outside := _outside_of(value)):
            return {**value, "outside": {name: anchor(file) for name, file in outside.items()}}
        return anchor(value) if key in DATA_ENTRIES else value

    return {
        name: {key: anchor_key(key, value) for key, value in (entry or {}).items()}
        for name, entry in studies.items()
    }


def _outside_of(backtest: Any) -> Mapping[str, Any]:
    """Return a backtest's outside forecasts, from a config that is not checked yet."""
    outside = backtest.get("outside") if isinstance(backtest, Mapping) else None
    return outside if isinstance(outside, Mapping) else {}


def _inherited(
    name: str, entries: Mapping[str, Any], heirs: tuple[str, ...] = ()
) -> dict[str, Any]:
    """Return a study's keys, including those that it inherits through `like`."""
    entry = dict(entries[name])
    if (parent := entry.pop("like", None)) is None:
        return entry
    if not isinstance(parent, str) or parent not in entries:
        raise unknown("study", parent, entries, "`like`")
    if parent in (*heirs, name):
        raise InputError(f"`like: {parent}` leads in a circle. Remove it.")
    check_count(len(heirs), MOST_LEVELS, "studies in a chain of `like`")
    base = _inherited(parent, entries, (*heirs, name))
    if "data" in entry:  # the parent's title may name another country
        base.pop("title", None)
    return _over(base, entry)


def _over(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return `base` updated with `changes`.

    An order with a fixed value in `changes` is removed from the inherited search under `orders`.
    Likewise, an order that `changes` searches over loses its inherited fixed value.
    """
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
