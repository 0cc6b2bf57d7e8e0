"""Check the entries under a study's `data`, and resolve them for a given vintage."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from mfpipe.data.bundled import snapshot_files
from mfpipe.data.download import Request, checked_request
from mfpipe.data.download.addresses import file_name, redacted
from mfpipe.data.reading.options import checked_options
from mfpipe.errors import InputError, unknown
from mfpipe.models.arguments import Count
from mfpipe.registry import SIMULATIONS
from mfpipe.studies.config.validation import Section, parse

Source = dict[str, Any]
VINTAGE = "{vintage}"
DOWNLOADS = ".downloads"  # the folder, in the results, with the downloads that the jobs read


class Bundled(Section):
    bundled: str


class Simulated(Section):
    simulated: str
    seed: Count = 0


def checked_sources(entries: Any, has_vintages: bool) -> list[Source]:
    """Check the entries under `data`, and return them as a list of sources.

    In a study with vintages, a publisher's data are downloaded for each vintage, unless the entry
    names a fixed `vintage`. A `url` is treated like a `path`.
    """
    sources = [_checked(entry) for entry in (entries if isinstance(entries, list) else [entries])]
    following = {"vintage": VINTAGE} if has_vintages else {}
    return [
        following | source if "publisher" in source and "url" not in source else source
        for source in sources
    ]


def _checked(source: Any) -> Source:
    if isinstance(source, xr.Dataset):  # from `mfpipe.fit`
        return {"dataset": source}
    if not isinstance(source, Mapping) or not source:
        raise InputError(
            f"`data` cannot hold {source!r}. Give a path, {{path: FILE, OPTION: VALUE}}, "
            "{url: ADDRESS}, {bundled: NAME} or {publisher: NAME, id: ID}."
        )
    if "path" in source:
        options = checked_options({k: v for k, v in source.items() if k != "path"})
        return {"path": source["path"], **options.model_dump(exclude_defaults=True)}
    if "publisher" in source or "url" in source:
        following = {"vintage": VINTAGE} if source.get("vintage") == VINTAGE else {}
        fixed = {key: value for key, value in source.items() if key not in following}
        return checked_request(fixed).to_dict() | following
    if "bundled" in source:
        snapshot_files(parse(Bundled, source).bundled)
        return dict(source)
    if "simulated" in source:
        if (checked := parse(Simulated, source)).simulated not in SIMULATIONS:
            raise unknown("simulation", checked.simulated, SIMULATIONS)
        return checked.model_dump()
    raise unknown(
        "key", next(iter(source)), ["path", "url", "bundled", "publisher", "simulated"], "`data`"
    )


def is_template(source: Source) -> bool:
    """Return whether the source is a different file in each vintage."""
    return (
        VINTAGE in str(source.get("path") or source.get("url")) or source.get("vintage") == VINTAGE
    )


def pinned(source: Source, vintage: str | None, results: Path) -> Source:
    """Return the source as it is read for one vintage.

    In the result, `pick` names the vintage to take from a file that holds several.
    """
    if is_template(source) and vintage is None:
        raise InputError(f"`data` has {VINTAGE} in it, so the study needs a list of `vintages`.")
    if "publisher" in source:
        source = _download(source, vintage, results)
        if "dated" in source:
            return source
    elif is_template(source):
        return source | {"path": source["path"].replace(VINTAGE, str(vintage)), "dated": True}
    return source | ({"pick": vintage} if vintage and "vintage" not in source else {})


def _download(source: Source, vintage: str | None, results: Path) -> Source:
    """Return the request, and the path of the copy that the jobs read."""
    entry = {
        key: value.replace(VINTAGE, str(vintage)) if key in ("url", "vintage") else value
        for key, value in source.items()
    }
    request = checked_request(entry)
    found = {"request": request.to_dict(), "path": str(_copy_of(request, results))}
    if request.url:
        found |= request.read_options()
    is_like_a_path = request.url and not (is_template(source) or request.vintage)
    return found if is_like_a_path else found | {"dated": is_template(source)}


def _copy_of(request: Request, results: Path) -> Path:
    folder, vintage = results / DOWNLOADS / request.folder, request.vintage or "latest"
    # A series without a heading is named after its file.
    return folder / vintage / file_name(request.url) if request.url else folder / f"{vintage}.csv"


def files_of(sources: Sequence[Source]) -> list[str]:
    """Return the paths of the files behind sources that `pinned` has resolved."""
    files: list[str] = []
    for source in sources:
        if "bundled" in source:
            files += map(str, snapshot_files(source["bundled"]))
        elif "path" in source:
            files.append(source["path"])
    return list(dict.fromkeys(files))


def without_secrets(source: Source) -> Source:
    """Hide a password or a token in a source's address."""
    if not isinstance(request := source.get("request"), dict) or "url" not in request:
        return source
    return source | {"request": request | {"url": redacted(request["url"])}}


def without_folder(source: Source) -> Source:
    """Remove a path's folder, which depends on the machine, and the secrets in an address."""
    if "dataset" in source:
        return {"dataset": "in memory"}
    source = without_secrets(source)
    return {**source, "path": Path(source["path"]).name} if "path" in source else source


def recorded(reading: Mapping[str, Any]) -> dict[str, Any]:
    """Return the reading settings that are stored with the data, without local folders."""
    attached = {
        name: list(map(without_folder, sources)) for name, sources in reading["attached"].items()
    }
    return {
        **reading,
        "sources": list(map(without_folder, reading["sources"])),
        "groups": list(map(without_folder, reading["groups"] or ())),
        "attached": attached,
    }
