"""Get a request's file into the store, and renew it there."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path

from mfpipe.data.download import mirrors, replies, store
from mfpipe.data.download.failures import DownloadError
from mfpipe.data.download.request import Request
from mfpipe.data.download.settings import Downloads
from mfpipe.data.download.store import Raw
from mfpipe.data.download.supply import Supply
from mfpipe.errors import warn
from mfpipe.files import write_bytes


def fetch(
    request: Request,
    settings: Downloads,
    destination: str | Path | None = None,
    today: date | None = None,
    together: Sequence[Request] = (),
) -> Path:
    """Make sure that the store has the request's file, and return its path there.

    Parameters
    ----------
    destination
        Where to put a copy, such as the output of a rule. An equal file there is left untouched.
    today
        The day under which an undated request is kept. By default this machine's.
    together
        The run's other requests. Those of the same dataset are asked for in the same call, and
        stored too.

    Raises
    ------
    DownloadError
        If no source has the file, or what came is not the data asked for. Nothing is then kept.
    """
    today = today or date.today()
    with _naming_disk_errors(request, settings):
        path = store.locate(request, settings, today)
        path = path or _fetch_once(request, together, settings, today)
        content = store.verified(path)
        if destination and not (
            Path(destination).is_file() and Path(destination).read_bytes() == content
        ):
            write_bytes(destination, content)
    return path


def renew(requests: Sequence[Request], settings: Downloads, today: date | None = None) -> None:
    """Ask again for each request without a vintage, even if it was fetched earlier today.

    A further copy is stored only if the data have changed. Either way, `store.locate` then gives
    the newest copy for the rest of the day.

    Raises
    ------
    DownloadError
        As `fetch` does. What was renewed before the failure is kept.
    """
    today = today or date.today()
    undated = _distinct([request for request in requests if request.vintage is None])
    undated = [r for r in undated if not r.optional or mirrors.is_available(r, settings, today)]
    if not (settings.enabled or settings.mirror):  # there is nobody to ask
        undated = [request for request in undated if not store.locate(request, settings, today)]
    for dataset in dict.fromkeys(request.dataset for request in undated):
        group = [request for request in undated if request.dataset == dataset]
        with _naming_disk_errors(group[0], settings), store.locked(settings, dataset):
            supply = Supply(group, settings, today)
            for request in group:
                _keep_if_changed(request, supply.obtain(request), settings, today)


@contextmanager
def _naming_disk_errors(request: Request, settings: Downloads) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise DownloadError(
            f"Fetching {request} failed at {error.filename or settings.store} ({error.strerror}). "
            "Check the path, its permissions and the space on the disk."
        ) from None


def _distinct(requests: Sequence[Request]) -> list[Request]:
    """Return one request for each file. It is optional only if they all are."""
    by_file: dict[object, Request] = {}
    for request in requests:
        if by_file.setdefault(file := (request.folder, request.vintage), request).optional:
            by_file[file] = request
    return list(by_file.values())


def _fetch_once(
    request: Request, together: Sequence[Request], settings: Downloads, today: date
) -> Path:
    if request.vintage and request.span[0] > today:
        raise DownloadError(f"{request} lies in the future. Correct the vintage.")
    with store.locked(settings, request.dataset):
        if path := store.locate(request, settings, today):
            return path  # another job fetched it meanwhile
        companions = [
            other
            for other in _distinct([request, *together])[1:]
            if (other.dataset, other.vintage) == (request.dataset, request.vintage)
            and not store.locate(other, settings, today)
        ]
        supply = Supply([request, *companions], settings, today)
        path = _keep(request, supply.obtain(request), settings, today)
        for other in filter(supply.has_received, companions):
            with suppress(DownloadError):  # its own job will report this
                _keep(other, supply.obtain(other), settings, today)
    # The store may already hold a newer copy than the one that the mirror gave.
    return store.newest(request, settings, today) or path


def _keep(request: Request, raw: Raw, settings: Downloads, today: date) -> Path:
    """Check a reply, and store it under the name that it had in a mirror, or under a new one."""
    replies.check(request, raw)
    folder = Path(settings.store, request.folder)
    stem = request.edition or store.next_snapshot(folder, today)
    path = folder / (raw.stored_as or stem + replies.suffix_of(raw.content))
    store.keep(path, raw, today)
    if request.vintage and request.span[1] > today and not (request.is_panel or raw.vouched):
        warn(
            f"{request.vintage} is not over, so {request} holds what was known on {today}, and "
            "will stay so. For later releases, add a vintage that is a day."
        )
    return path


def _keep_if_changed(request: Request, raw: Raw, settings: Downloads, today: date) -> None:
    # If the last answer was that there are no data, even the same data as before are a change.
    newest = store.newest(request.model_copy(update={"optional": True}), settings, today)
    if newest is None or not replies.has_same_data(request, raw, store.verified(newest)):
        is_taken = newest is not None and raw.stored_as == newest.name
        _keep(request, raw._replace(stored_as=None) if is_taken else raw, settings, today)
    if not store.locate(request, settings.model_copy(update={"refresh": True}), today):
        store.confirm(Path(settings.store, request.folder), today)
