"""Get a request's file from the first source that has it: a mirror, then the publisher."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date
from pathlib import PurePosixPath
from typing import get_args
from urllib.parse import quote, unquote, urlsplit

from mfpipe.data.download import mirrors, packing, replies, sdmx, store, transfer
from mfpipe.data.download.failures import DownloadError, NoDataError, NotThereError
from mfpipe.data.download.request import URL, Request
from mfpipe.data.download.services import Publishers
from mfpipe.data.download.settings import Downloads, Service
from mfpipe.data.download.store import Raw


class Supply:
    """The sources of some requests of one dataset, which are asked for together if they can be."""

    def __init__(self, requests: Sequence[Request], settings: Downloads, today: date) -> None:
        mirrors.check_publisher(requests[0], settings)
        self.settings, self.today = settings, today
        self.store, *folders = mirrors.local_places(settings)
        address = settings.mirror_address
        self.places: list[mirrors.Place] = [_Site(address, settings)] if address else [*folders]
        self.mirrored = [  # a mirror is never sent the API key
            Publishers(addresses, settings, today, together=requests)
            for addresses in _mirrored_addresses(requests[0], settings)
        ]
        key = transfer.api_key(settings)
        self.publishers = Publishers(settings.all_addresses, settings, today, key, requests)

    def obtain(self, request: Request) -> Raw:
        """Return the file, unpacked but not yet checked, or else `NO_DATA` if it is optional."""
        may_lack = request.optional and request.vintage is None
        try:
            raw = self._first_found(request)
        except NoDataError as lack:
            if may_lack:
                return Raw(store.NO_DATA, str(lack))
            raise
        raw = raw._replace(content=packing.expanded(raw.content, raw.origin, self.settings))
        if may_lack and request.is_sdmx and sdmx.has_no_values(raw.content):
            return Raw(store.NO_DATA, raw.origin)
        return raw

    def has_received(self, request: Request) -> bool:
        """Tell whether the request's series came with those of another."""
        return any(each.received.get(request.key) for each in (*self.mirrored, self.publishers))

    def _first_found(self, request: Request) -> Raw:
        if raw := mirrors.find_archived(request, self.store, self.settings):
            return raw
        for place in self.places:
            if raw := mirrors.find(request, place, self.settings, self.today):
                return raw
        misses = []
        for mirror in self.mirrored:
            try:
                return mirror.ask(request)
            except NotThereError as miss:
                misses.append(miss)
        if not self.settings.enabled:
            raise _unavailable(request, self.settings, misses[0] if misses else None)
        try:
            return self.publishers.ask(request)
        except NotThereError as miss:
            raise type(miss)(f"Could not get {request}. {miss}") from None


def _mirrored_addresses(request: Request, settings: Downloads) -> Iterator[dict[str, str]]:
    """Yield the addresses to try on a mirror: it replaces each host, then each whole address."""
    if mirror := settings.mirror_address:
        as_base = dict.fromkeys([*get_args(Service), *settings.sdmx, URL], mirror)
        paths = {name: urlsplit(base).path for name, base in settings.all_addresses.items()}
        as_host = as_base | {name: mirror + path for name, path in paths.items()}
        yield from [as_host] if as_host == as_base or request.url else [as_host, as_base]


def _unavailable(request: Request, settings: Downloads, miss: Exception | None) -> DownloadError:
    if settings.mirror is None:
        state = "not in the store as of today" if settings.refresh else "not in the store"
        return DownloadError(
            f"{request} is {state}, and downloads are off. Set `downloads: {{enabled: true}}`, "
            "or a `mirror`."
        )
    return (NoDataError if isinstance(miss, NoDataError) else DownloadError)(
        f"The mirror does not have {request}.{f' {miss}' if miss else ''} Put it there as "
        f"{mirrors.plain_name(request)}, or set `downloads: {{enabled: true}}`."
    )


class _Site:
    """A mirror folder behind a static server, which may or may not list its files."""

    def __init__(self, base: str, settings: Downloads) -> None:
        self.base, self.settings = base, settings
        self.listings: dict[PurePosixPath, list[str]] = {}

    def names(self, folder: PurePosixPath) -> list[str]:
        if folder not in self.listings:
            page = self._get("".join(f"{part}/" for part in folder.parts))
            links = transfer.links_on(page) if page else []
            self.listings[folder] = [PurePosixPath(unquote(link)).name for link in links]
        return self.listings[folder]

    def may_have(self, path: PurePosixPath) -> bool:
        is_guess = path.suffix in (".tsv", ".txt", ".json")  # not worth a request each
        return not is_guess or path.name in self.names(path.parent)

    def get(self, path: PurePosixPath) -> Raw | None:
        raw = self._get(str(path))
        return None if raw and replies.is_markup(raw.content) else raw

    def _get(self, path: str) -> Raw | None:
        with suppress(NotThereError):
            return transfer.get(f"{self.base}/{quote(path)}", self.settings)
        return None
