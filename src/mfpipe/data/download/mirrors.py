"""Find a request's file in a mirror: a local folder, or a folder on a web server.

A folder may be a copy of a store. Or it holds these files, at its top or in a subfolder named for
the publisher. A .sha256 beside a file is verified.

- FRED: ID.csv. For the vintage V: ID_V.csv, ID-V.csv, ID/V.csv, V/ID.csv, or ID.csv with a column
  for each vintage. Also .tsv, .txt and .json.
- FRED-MD and FRED-QD: current.csv, else the newest vintage. A vintage may have any of the
  publisher's names, or lie in a zip file with fred-md or fred-qd in its name.
- SDMX: as for FRED, with DATASET.KEY and then DATASET for ID.
- A `url`: the name of its folder in the store; then the file's own name, if the address has no
  query. For the vintage V, in a folder V.

A base address is first treated as such a folder behind a static server. Then it replaces the host
of each publisher's address, and then the whole address.
"""

import re
from collections.abc import Iterator
from datetime import date
from pathlib import Path, PurePosixPath
from typing import NamedTuple, Protocol
from urllib.parse import urlsplit

from mfpipe.data.download import packing, store
from mfpipe.data.download.addresses import file_name
from mfpipe.data.download.failures import DownloadError
from mfpipe.data.download.request import PUBLISHERS, Request
from mfpipe.data.download.settings import Downloads
from mfpipe.data.download.store import Raw
from mfpipe.errors import unknown

PANEL_FOLDERS = {"fred-md": "monthly", "fred-qd": "quarterly"}
ARCHIVES = "archives"
_SUFFIXES = (".csv", ".tsv", ".txt", ".json")
_HEAD_BYTES = 20_000


class Place(Protocol):
    """A tree of files, on disk or on a web server."""

    def names(self, folder: PurePosixPath) -> list[str]:
        """The files that a folder is known to hold."""

    def may_have(self, path: PurePosixPath) -> bool: ...

    def get(self, path: PurePosixPath) -> Raw | None: ...


class Folder:
    """A tree of files on this machine."""

    def __init__(self, root: Path, settings: Downloads) -> None:
        self.root, self.settings = root, settings

    def names(self, folder: PurePosixPath) -> list[str]:
        return store.names_in(self.root / folder)

    def may_have(self, path: PurePosixPath) -> bool:
        return path.name in self.names(path.parent) and (self.root / path).is_file()

    def get(self, path: PurePosixPath) -> Raw | None:
        if not (file := self.root / path).is_file():
            return None
        packing.check_size(file.stat().st_size, str(file), self.settings)
        return Raw(file.read_bytes(), str(file))

    def holds(self, request: Request, today: date) -> bool:
        """Tell whether `find` would succeed, reading only file names and first lines."""
        for lead in leads(request, self, today):
            with (self.root / lead.path).open("rb") as file:
                if _is_meant(request, lead, file.read(_HEAD_BYTES)):
                    return True
        return any(packing.member_for(request, self.root / at) for at in _archives(request, self))


class Lead(NamedTuple):
    """A path at which the file may lie."""

    path: PurePosixPath
    vouched: bool
    in_store: bool = False


def local_places(settings: Downloads) -> list[Folder]:
    """Return the store and any mirror folder. The store's zip archives hold further vintages."""
    mirror = settings.mirror_folder
    if mirror and not mirror.is_dir():
        raise DownloadError(
            f"The `mirror` {mirror} is not a folder. Give a folder, or an address that starts "
            "with http:// or https://."
        )
    return [Folder(root, settings) for root in (Path(settings.store), mirror) if root]


def check_publisher(request: Request, settings: Downloads) -> None:
    if request.publisher not in (known := [*PUBLISHERS, *settings.sdmx]) and not request.url:
        error = unknown("publisher", request.publisher, known)
        raise DownloadError(f"{error} Or add it to the table `sdmx` under `downloads`.")


def is_available(request: Request, settings: Downloads, today: date | None = None) -> bool:
    """Tell whether `fetch` has a source. A permitted server counts, but is not contacted."""
    today = today or date.today()
    check_publisher(request, settings)
    if store.locate(request, settings, today):
        return True
    folders = local_places(settings)
    may_ask = settings.enabled or settings.mirror_address is not None
    return may_ask or any(folder.holds(request, today) for folder in folders)


def find(request: Request, place: Place, settings: Downloads, today: date) -> Raw | None:
    for lead in leads(request, place, today):
        raw = _checked_file(place, lead.path)
        if raw and _is_meant(request, lead, raw.content[:_HEAD_BYTES]):
            name = lead.path.name if lead.in_store else None
            return raw._replace(vouched=lead.vouched, stored_as=name)
    return find_archived(request, place, settings)


def find_archived(request: Request, place: Place, settings: Downloads) -> Raw | None:
    for path in _archives(request, place):
        archive = _checked_file(place, path)
        if archive and (raw := packing.extracted(request, archive, settings)):
            return raw
    return None


def leads(request: Request, place: Place, today: date) -> Iterator[Lead]:
    """Yield the paths to try: first in the layout of a store, then under common file names."""
    if name := store.best_copy(request, place.names(request.folder), today):
        yield Lead(request.folder / name, vouched=True, in_store=True)
    for folder in _folders(request):
        for name, vouched in _plain_names(request, place, folder):
            if place.may_have(folder / name):
                yield Lead(folder / name, vouched)


def _plain_names(request: Request, place: Place, folder: PurePosixPath) -> list[tuple[str, bool]]:
    """Paths below a folder, and whether each states the vintage."""
    if request.is_panel:
        return [(name, True) for name in _panel_names(request, place.names(folder))]
    if request.url:
        return [(name, True) for name in _file_names(request)]
    return [(stem + suffix, vouched) for stem, vouched in _stems(request) for suffix in _SUFFIXES]


def plain_name(request: Request) -> str:
    """One name under which a mirror would offer the file."""
    if request.url:
        return _file_names(request)[-1]
    return _panel_names(request, [])[0] if request.is_panel else f"{_stems(request)[0][0]}.csv"


def _file_names(request: Request) -> list[str]:
    """A file's own name does not say which it is, if its address has a query."""
    names = [request.folder.name, *[file_name(request.url)] * (not urlsplit(request.url).query)]
    return [f"{request.vintage}/{name}" if request.vintage else name for name in names]


def _folders(request: Request) -> list[PurePosixPath]:
    names = [request.publisher, request.family, request.family.replace("-", "_")]
    names += [PANEL_FOLDERS.get(request.family, ""), ""]
    return [PurePosixPath(name) for name in dict.fromkeys(names)]


def _stems(request: Request) -> list[tuple[str, bool]]:
    """Paths without their suffix, and whether each states the vintage."""
    codes = dict.fromkeys([request.code, request.id])
    if (vintage := request.vintage) is None:
        return [(code, True) for code in codes]
    forms = ("{0}_{1}", "{0}-{1}", "{0}/{1}", "{1}/{0}")
    dated = [(form.format(code, vintage), True) for code in codes for form in forms]
    return [*dated, (request.id, False)] if request.family == "fred" else dated


def _panel_names(request: Request, names: list[str]) -> list[str]:
    found = packing.panels_among(names, request)
    return found or [f"{request.edition}.csv"] if request.edition else ["current.csv", *found]


def _archives(request: Request, source: Place) -> list[PurePosixPath]:
    folders = [request.folder / ARCHIVES, *_folders(request)] if request.is_panel else []
    paths = (folder / name for folder in folders for name in source.names(folder))
    return [path for path in paths if packing.may_hold(path.name, request)]


def _is_meant(request: Request, lead: Lead, head: bytes) -> bool:
    """Tell from its first bytes whether a file with a matching name holds the requested data."""
    if request.is_panel:
        is_quarterly = re.search(rb"[\r\n]factors,", head) is not None
        return b"sasdate" not in head or is_quarterly == (request.family == "fred-qd")
    return lead.vouched or re.search(rb"_\d{8}\b", head) is not None


def _checked_file(source: Place, path: PurePosixPath) -> Raw | None:
    raw = source.get(path)
    if raw and (record := source.get(path.with_name(path.name + store.CHECKSUM))):
        store.verify(raw.content, record.content, raw.origin)
    return raw
