"""Raw files by vintage, each beside its checksum. A stored file is never written again.

    downloads/fred/GDPC1/
      2020-04.csv                  a vintage, as it was sent
      2020-04.csv.sha256, .origin  its checksum; its day and address
      latest-2026-12-21.csv        undated, by the day of the fetch
      latest-2026-12-21.2.csv      a second release on that day
      latest-2026-12-22.unchanged  asked again; .none if an optional entry had no data

A vintage that names a day takes the last copy of that day. Without one, FRED is asked for the data
as known then, and FRED-MD for the file of the last month that had ended.
"""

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
LOCKS = ".locks"
SUFFIXES = (".csv", ".json", ".xlsx", ".zip", ".bin")
# What is stored, as one more copy, when the source has no data for an optional entry.
NO_DATA, NO_DATA_SUFFIX = b"The source had no data for this entry.\n", ".none"
_UNCHANGED = ".unchanged"
_ENDINGS = "|".join(map(re.escape, (*SUFFIXES, NO_DATA_SUFFIX, _UNCHANGED)))
_SNAPSHOT = re.compile(rf"{SNAPSHOT}(\d{{4}}-\d\d-\d\d)(?:\.(\d+))?({_ENDINGS})")
_LOCK_TIMEOUT = 86_400  # seconds; the job that holds the lock has its own time limits


class Raw(NamedTuple):
    """A file as it was received."""

    content: bytes
    origin: str  # an address without secrets, or a path
    vouched: bool = False  # True if its file name in a mirror states its vintage
    stored_as: str | None = None  # its name in the store that it came from


class _Snapshot(NamedTuple):
    day: str
    number: int  # 1 for the first copy of that day
    name: str


def names_in(folder: Path) -> list[str]:
    return sorted(path.name for path in folder.iterdir()) if folder.is_dir() else []


def best_copy(request: Request, names: Iterable[str], today: date) -> str | None:
    """Choose the file that matches the request, among the `names` in its folder of a store."""
    takes_none = request.optional and request.vintage is None
    names = [name for name in names if takes_none or not name.endswith(NO_DATA_SUFFIX)]
    snapshots, vintage = _snapshots(names), request.vintage
    if vintage is None:
        return snapshots[-1].name if snapshots else None
    dated = next((name for name in names if name in _dated_names(request)), None)
    asked = [day for day in _days_asked(names) if day.startswith(vintage)]
    # Where there is no archive, a past month's vintage is the last copy fetched in that month.
    stands_in = not (dated or request.has_archive) and request.span[1] < today
    if vintage in asked or (asked and stands_in):
        return next((copy.name for copy in snapshots[::-1] if copy.day <= asked[-1]), dated)
    return dated


def _dated_names(request: Request) -> list[str]:
    return [f"{request.edition}{suffix}" for suffix in SUFFIXES]


def _snapshots(names: Iterable[str]) -> list[_Snapshot]:
    """Return the undated copies, from the oldest to the newest."""
    found = filter(None, map(_SNAPSHOT.fullmatch, names))
    copies = (match for match in found if match[3] != _UNCHANGED)
    return sorted(_Snapshot(match[1], int(match[2] or 1), match[0]) for match in copies)


def _days_asked(names: Iterable[str]) -> list[str]:
    """Return the days on which an undated copy was fetched, or found to be still the newest."""
    return sorted({match[1] for match in filter(None, map(_SNAPSHOT.fullmatch, names))})


def newest(request: Request, settings: Downloads, today: date) -> Path | None:
    """The stored file that answers a request, however old it is."""
    folder = Path(settings.store, request.folder)
    name = best_copy(request, names_in(folder), today)
    return folder / name if name else None


def locate(request: Request, settings: Downloads, today: date | None = None) -> Path | None:
    """The stored file that answers a request; None if it has to be fetched.

    An undated request gets the newest copy however old, so that a run on a later day does
    nothing. With `refresh`, it must have been fetched or confirmed today.
    """
    today = today or date.today()
    path = newest(request, settings, today)
    if path and settings.refresh and request.vintage is None:
        names = names_in(path.parent)
        is_last = _snapshots(names)[-1].name == path.name  # or else the source has no data now
        return path if is_last and str(today) in _days_asked(names) else None
    return path


def next_snapshot(folder: Path, today: date) -> str:
    """Return a name, without its suffix, that comes after every undated copy in the folder."""
    # A colleague in another time zone may have stored a copy under tomorrow's date.
    last = max([_Snapshot(str(today), 0, ""), *_snapshots(names_in(folder))])
    return f"{SNAPSHOT}{last.day}" + f".{last.number + 1}" * bool(last.number)


def confirm(folder: Path, today: date) -> None:
    """Record that the source had nothing newer today. Call it inside `locked`."""
    write_text(folder / f"{SNAPSHOT}{today}{_UNCHANGED}", "")
    _write_listing(folder)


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


def says_no_data(path: str | Path) -> bool:
    """Tell whether a stored file, or a copy of one, only records that there were no data."""
    file = Path(path)
    return file.is_file() and file.stat().st_size == len(NO_DATA) and file.read_bytes() == NO_DATA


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
    _write_listing(path.parent)


def _write_listing(folder: Path) -> None:
    """List the copies, so that any static web server can offer the store as a mirror."""
    names = names_in(folder)
    copies = [name for name in names if name + CHECKSUM in names or name.endswith(_UNCHANGED)]
    links = "".join(f'<a href="{name}">{name}</a><br>\n' for name in copies)
    write_text(folder / "index.html", links)


@contextmanager
def locked(settings: Downloads, folder: PurePosixPath | str) -> Iterator[None]:
    """Let one job at a time fetch into a folder or a dataset, so that the others find its files."""
    path = Path(settings.store, LOCKS, safe_name(str(folder)))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch()
    # SQLite's lock is portable, and ends with its process however that ends.
    with closing(sqlite3.connect(path, timeout=_LOCK_TIMEOUT)) as lock:
        lock.execute("BEGIN EXCLUSIVE")
        yield


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
