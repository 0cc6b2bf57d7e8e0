"""Raw files by vintage, each beside its checksum. A stored file is never written again."""

import hashlib
import re
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from datetime import date
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from mfpipe.data.download.failures import DownloadError
from mfpipe.data.download.request import SNAPSHOT, Request
from mfpipe.data.download.settings import Downloads
from mfpipe.errors import warn
from mfpipe.files import atomic, safe_name, write_text

CHECKSUM = ".sha256"
_COPY = re.compile(rf"({SNAPSHOT})?\d{{4}}-\d\d(-\d\d)?\.(csv|json)")
_LOCK_TIMEOUT = 86_400  # seconds; the job that holds the lock has its own time limits


class Raw(NamedTuple):
    """A file as it was received."""

    content: bytes
    origin: str  # an address without secrets, or a path
    vouched: bool = False  # True if its file name in a mirror states its vintage
    stored_as: str | None = None  # its name in the store that it came from


def names_in(folder: Path) -> list[str]:
    return sorted(path.name for path in folder.iterdir()) if folder.is_dir() else []


def best_copy(request: Request, names: Iterable[str], today: date) -> str | None:
    """Choose the file that matches the request, among the `names` in its folder of a store."""
    by_stem = {name.rpartition(".")[0]: name for name in names if _COPY.fullmatch(name)}
    snapshots = sorted((stem for stem in by_stem if stem.startswith(SNAPSHOT)), reverse=True)
    if request.vintage is None:
        wanted = snapshots
    else:
        wanted = [f"{SNAPSHOT}{request.vintage}", str(request.edition)]
        # Eurostat has no archive, so a past month's vintage is the last copy fetched in that month.
        if request.publisher == "eurostat" and request.span[1] < today:
            wanted += [stem for stem in snapshots if stem.startswith(wanted[0])]
    return next((by_stem[stem] for stem in wanted if stem in by_stem), None)


def locate(request: Request, settings: Downloads, today: date | None = None) -> Path | None:
    """The stored file that answers a request; None if it has to be fetched.

    An undated request gets the newest copy however old, so that a run on a later day does
    nothing. With `refresh`, only a copy of today will do.
    """
    today = today or date.today()
    folder = Path(settings.store) / request.folder
    name = best_copy(request, names_in(folder), today)
    if name is None:
        return None
    is_stale = request.vintage is None and not name.startswith(f"{SNAPSHOT}{today}")
    return None if is_stale and settings.refresh else folder / name


def verify(content: bytes, record: bytes, origin: str) -> None:
    if not record.lower().startswith(_digest(content).encode()):
        raise DownloadError(
            f"{origin} does not match its checksum: it was changed or damaged. Restore it from a "
            "backup, or delete it to have it fetched again."
        )


def verified(path: Path) -> bytes:
    """The content of a stored file, if it is still what was fetched."""
    record = Path(f"{path}{CHECKSUM}")
    if not record.is_file():
        raise DownloadError(
            f"{path} has no checksum beside it. Restore {record.name}, or move the file from the "
            "store to a `mirror` folder."
        )
    content = path.read_bytes()
    verify(content, record.read_bytes(), str(path))
    return content


def keep(path: Path, raw: Raw, today: date) -> None:
    """Store a file unless it is there. Call it inside `locked`."""
    if path.exists():
        return
    record = Path(f"{path}{CHECKSUM}")
    line = f"{_digest(raw.content)}  {path.name}\n"  # as `sha256sum --check` reads it
    if record.is_file() and record.read_bytes() != line.encode():
        warn(f"{path} was stored once before with other contents, so results may change.")
    with atomic(path) as scratch:  # the data appear last, so they never lack a checksum
        scratch.write_bytes(raw.content)
        write_text(record, line)
        write_text(f"{path}.origin", f"{today} {raw.origin}\n")
    # This listing lets any static web server offer the store as a mirror.
    copies = [name for name in names_in(path.parent) if Path(path.parent, name + CHECKSUM).exists()]
    links = "".join(f'<a href="{name}">{name}</a><br>\n' for name in copies)
    write_text(path.with_name("index.html"), links)


@contextmanager
def locked(settings: Downloads, folder: PurePosixPath) -> Iterator[None]:
    """Let one job at a time fetch into a folder, so that the others find its file."""
    path = Path(settings.store, ".locks", safe_name(str(folder)))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch()
    # SQLite's lock is portable, and ends with its process however that ends.
    with closing(sqlite3.connect(path, timeout=_LOCK_TIMEOUT)) as lock:
        lock.execute("BEGIN EXCLUSIVE")
        yield


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
