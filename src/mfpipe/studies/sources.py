"""The entries under a study's `data`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from mfpipe.data.bundled import bundled, snapshot_files
from mfpipe.data.dataset import combine
from mfpipe.data.reading.options import checked_options
from mfpipe.errors import InputError, unknown
from mfpipe.models.arguments import Count
from mfpipe.registry import SIMULATIONS
from mfpipe.studies.sections import Section, parse

Source = dict[str, Any]


class Bundled(Section):
    bundled: str


class Simulated(Section):
    simulated: str
    seed: Count = 0


def checked_sources(entries: Any) -> list[Source]:
    return [_checked(entry) for entry in (entries if isinstance(entries, list) else [entries])]


def _checked(source: Any) -> Source:
    if not isinstance(source, Mapping) or not source:
        raise InputError(
            f"`data` cannot hold {source!r}. Give a path, {{path: FILE, OPTION: VALUE}} or "
            "{bundled: NAME}."
        )
    if "path" in source:
        options = checked_options({k: v for k, v in source.items() if k != "path"})
        return {"path": source["path"], **options.model_dump(exclude_defaults=True)}
    if "bundled" in source:
        snapshot_files(parse(Bundled, source).bundled)
        return dict(source)
    if "simulated" in source:
        if (checked := parse(Simulated, source)).simulated not in SIMULATIONS:
            raise unknown("simulation", checked.simulated, SIMULATIONS)
        return checked.model_dump()
    raise unknown("key", next(iter(source)), ["path", "bundled", "simulated"], "`data`")


def files_of(source: Source) -> list[str]:
    if "bundled" in source:
        return [str(file) for file in snapshot_files(source["bundled"])]
    return [source["path"]] if "path" in source else []


def without_folder(source: Source) -> Source:
    """Where a file lay on this machine is no part of a result."""
    return {**source, "path": Path(source["path"]).name} if "path" in source else source


def read_sources(sources: Sequence[Source]) -> xr.Dataset:
    parts = []
    homes: dict[str, str] = {}
    for source in sources:
        parts.append(_read(source))
        home = source.get("path", "the bundled data")
        for name in parts[-1]["series"].values.tolist():
            if name in homes:
                raise InputError(
                    f"Both {homes[name]} and {home} hold a series '{name}'. Rename one: "
                    f"{{path: FILE, rename: {{{name}: NEW}}}}."
                )
            homes[name] = home
    return combine(parts)


def _read(source: Source) -> xr.Dataset:
    from mfpipe.data.reading.sources import read  # checking a config need not load the readers

    if "bundled" in source:
        return bundled(source["bundled"])
    if "simulated" in source:
        return SIMULATIONS[source["simulated"]].load()(source["seed"])
    return read(source["path"], **{k: v for k, v in source.items() if k != "path"})
