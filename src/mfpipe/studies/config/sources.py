"""The entries under a study's `data`: checked, and pinned to a vintage."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from mfpipe.data.bundled import snapshot_files
from mfpipe.data.download import checked_request
from mfpipe.data.reading.options import checked_options
from mfpipe.errors import InputError, unknown
from mfpipe.models.arguments import Count
from mfpipe.registry import SIMULATIONS
from mfpipe.studies.config.validation import Section, parse

Source = dict[str, Any]
VINTAGE = "{vintage}"
DOWNLOADS = ".downloads"  # in the results: the copies of stored files that the jobs depend on


class Bundled(Section):
    bundled: str


class Simulated(Section):
    simulated: str
    seed: Count = 0


def checked_sources(entries: Any, has_vintages: bool) -> list[Source]:
    """In a study with vintages, a publisher's entry follows them unless it names its own."""
    sources = [_checked(entry) for entry in (entries if isinstance(entries, list) else [entries])]
    following = {"vintage": VINTAGE} if has_vintages else {}
    return [following | source if "publisher" in source else source for source in sources]


def _checked(source: Any) -> Source:
    if isinstance(source, xr.Dataset):  # from `mfpipe.fit`
        return {"dataset": source}
    if not isinstance(source, Mapping) or not source:
        raise InputError(
            f"`data` cannot hold {source!r}. Give a path, {{path: FILE, OPTION: VALUE}}, "
            "{bundled: NAME} or {publisher: NAME, id: ID}."
        )
    if "path" in source:
        options = checked_options({k: v for k, v in source.items() if k != "path"})
        return {"path": source["path"], **options.model_dump(exclude_defaults=True)}
    if "publisher" in source:
        own = {key: source[key] for key in ("optional",) if key in source}
        own |= {"vintage": VINTAGE} if source.get("vintage") == VINTAGE else {}
        return checked_request({k: v for k, v in source.items() if k not in own}).to_dict() | own
    if "bundled" in source:
        snapshot_files(parse(Bundled, source).bundled)
        return dict(source)
    if "simulated" in source:
        if (checked := parse(Simulated, source)).simulated not in SIMULATIONS:
            raise unknown("simulation", checked.simulated, SIMULATIONS)
        return checked.model_dump()
    raise unknown(
        "key", next(iter(source)), ["path", "bundled", "publisher", "simulated"], "`data`"
    )


def is_template(source: Source) -> bool:
    """Whether the source is a different file in each vintage."""
    return VINTAGE in source.get("path", "") or source.get("vintage") == VINTAGE


def pinned(source: Source, vintage: str | None, results: Path) -> Source:
    """The source of one vintage. `pick` says which to take, if the file holds several."""
    if is_template(source) and vintage is None:
        raise InputError(f"`data` has {VINTAGE} in it, so the study needs a list of `vintages`.")
    if "publisher" in source:
        entry = {key: value for key, value in source.items() if key != "optional"}
        request = checked_request(entry | ({"vintage": vintage} if is_template(source) else {}))
        copy = results / DOWNLOADS / request.folder / f"{request.vintage or 'latest'}.csv"
        return {"request": request.to_dict(), "path": str(copy), "dated": is_template(source)}
    if is_template(source):
        return source | {"path": source["path"].replace(VINTAGE, str(vintage)), "dated": True}
    return source | ({"pick": vintage} if vintage and "vintage" not in source else {})


def files_of(sources: Sequence[Source]) -> list[str]:
    """Of pinned sources."""
    files: list[str] = []
    for source in sources:
        if "bundled" in source:
            files += map(str, snapshot_files(source["bundled"]))
        elif "path" in source:
            files.append(source["path"])
    return list(dict.fromkeys(files))


def without_folder(source: Source) -> Source:
    """Where a file lay on this machine is no part of a result."""
    if "dataset" in source:
        return {"dataset": "in memory"}
    return {**source, "path": Path(source["path"]).name} if "path" in source else source


def recorded(reading: Mapping[str, Any]) -> dict[str, Any]:
    """The settings to keep with the data."""
    attached = {name: list(map(without_folder, own)) for name, own in reading["attached"].items()}
    return {
        **reading,
        "sources": list(map(without_folder, reading["sources"])),
        "groups": list(map(without_folder, reading["groups"] or ())),
        "attached": attached,
    }
