"""Get a request's file into the store, from the first source that has it."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from pathlib import Path, PurePosixPath
from typing import get_args
from urllib.parse import quote, unquote, urlsplit

from mfpipe.data.download import mirrors, packing, replies, store, transfer
from mfpipe.data.download.failures import DownloadError, NotThereError
from mfpipe.data.download.request import Request
from mfpipe.data.download.services import Publishers
from mfpipe.data.download.settings import Downloads, Service
from mfpipe.data.download.store import Raw
from mfpipe.errors import warn
from mfpipe.files import atomic


def fetch(
    request: Request,
    settings: Downloads,
    destination: str | Path | None = None,
    today: date | None = None,
) -> Path:
    """Make sure that the store has the request's file, and return its path there.

    Parameters
    ----------
    destination
        Where to put a copy, such as the output of a rule. An equal file there is left untouched.
    today
        The day under which an undated request is kept. By default this machine's.

    Raises
    ------
    DownloadError
        If no source has the file, or what came is not the data asked for. Nothing is then kept.
    """
    today = today or date.today()
    try:
        path = store.locate(request, settings, today) or _fetch_once(request, settings, today)
        content = store.verified(path)
        if destination is not None:
            _copy(content, Path(destination))
    except OSError as error:
        raise DownloadError(
            f"Fetching {request} failed at {error.filename or settings.store} ({error.strerror}). "
            "Check the path, its permissions and the space on the disk."
        ) from None
    return path


def _copy(content: bytes, destination: Path) -> None:
    if not (destination.is_file() and destination.read_bytes() == content):
        with atomic(destination) as scratch:
            scratch.write_bytes(content)


def _fetch_once(request: Request, settings: Downloads, today: date) -> Path:
    if request.vintage and request.span[0] > today:
        raise DownloadError(f"{request} lies in the future. Correct the vintage.")
    with store.locked(settings, request.folder):
        if path := store.locate(request, settings, today):
            return path  # another job fetched it meanwhile
        raw = _obtain(request, settings, today)
        raw = raw._replace(content=packing.expanded(raw.content, raw.origin, settings))
        replies.check(request, raw)
        path = Path(settings.store, request.store_path(today))
        if raw.stored_as:
            path = path.with_name(raw.stored_as)
        elif replies.is_json(raw.content):
            path = path.with_suffix(".json")
        store.keep(path, raw, today)
    if request.vintage and request.span[1] > today and not (request.is_panel or raw.vouched):
        warn(
            f"{request.vintage} is not over, so {request} holds what was known on {today}, and "
            "will stay so. For later releases, add a vintage that is a day."
        )
    # The store may already hold a newer copy than the one that the mirror gave.
    return store.locate(request, settings.model_copy(update={"refresh": False}), today) or path


def _obtain(request: Request, settings: Downloads, today: date) -> Raw:
    store_folder, *folders = mirrors.local_places(settings)
    if raw := mirrors.find_archived(request, store_folder, settings):
        return raw
    address = settings.mirror_address
    sources: list[mirrors.Place] = [_Site(address, settings)] if address else [*folders]
    for source in sources:
        if raw := mirrors.find(request, source, settings, today):
            return raw
    misses = []
    for addresses in _mirrored_addresses(settings):
        try:  # a mirror is never sent the API key
            return Publishers(addresses, settings, today).ask(request)
        except NotThereError as miss:
            misses.append(f" {miss}")
    if not settings.enabled:
        raise _unavailable(request, settings, "".join(misses[:1]))
    try:
        key = transfer.api_key(settings)
        return Publishers(settings.addresses, settings, today, key).ask(request)
    except NotThereError as miss:
        raise DownloadError(f"Could not get {request}. {miss}") from None


def _mirrored_addresses(settings: Downloads) -> Iterator[dict[Service, str]]:
    """Yield the addresses to try on a mirror: it replaces each host, then each whole address."""
    if mirror := settings.mirror_address:
        as_base = dict.fromkeys(get_args(Service), mirror)
        paths = {name: urlsplit(base).path for name, base in settings.addresses.items()}
        as_host = as_base | {name: mirror + path for name, path in paths.items()}
        yield from [as_host] if as_host == as_base else [as_host, as_base]


def _unavailable(request: Request, settings: Downloads, detail: str) -> DownloadError:
    if settings.mirror is None:
        state = "not in the store as of today" if settings.refresh else "not in the store"
        return DownloadError(
            f"{request} is {state}, and downloads are off. Set `downloads: {{enabled: true}}`, "
            "or a `mirror`."
        )
    return DownloadError(
        f"The mirror does not have {request}.{detail} Put it there as "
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
        return path.suffix == ".csv" or path.name in self.names(path.parent)

    def get(self, path: PurePosixPath) -> Raw | None:
        raw = self._get(str(path))
        return None if raw and replies.is_markup(raw.content) else raw

    def _get(self, path: str) -> Raw | None:
        with suppress(NotThereError):
            return transfer.get(f"{self.base}/{quote(path)}", self.settings)
        return None
