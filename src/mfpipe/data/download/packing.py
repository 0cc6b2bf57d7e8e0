"""Compressed replies and the zip archives of FRED-MD and FRED-QD, within the cap on size."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

from mfpipe.data.download.failures import DownloadError
from mfpipe.data.download.request import Request
from mfpipe.data.download.settings import Downloads
from mfpipe.data.download.store import Raw

GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"
_DAMAGE = (gzip.BadGzipFile, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError)
_PANEL = re.compile(
    r"(?:fred[-_]([mq]d)[-_])?(\d{4})(?:-rev-|[-m])(\d\d?)(?:-([mq]d))?\.csv", re.IGNORECASE
)
_COVERAGE = re.compile(r"(\d{4}-\d\d)-to-(\d{4}-\d\d)")


def check_size(size: int, origin: str, settings: Downloads) -> None:
    if size > settings.max_bytes:
        raise DownloadError(
            f"{origin} is larger than {settings.max_bytes:,} bytes. Ask for less, or raise "
            "`max_bytes` under `downloads`."
        )


def is_binary(content: bytes) -> bool:
    return content.startswith((GZIP, ZIP)) or b"\0" in content[:1000]


def expanded(content: bytes, origin: str, settings: Downloads) -> bytes:
    """The content itself, or what it holds if it is gzip."""
    if not content.startswith(GZIP):
        return content
    try:
        with gzip.open(io.BytesIO(content)) as stream:
            content = stream.read(settings.max_bytes + 1)
    except _DAMAGE as error:
        raise _damaged(origin, error) from None
    check_size(len(content), f"{origin}, unpacked,", settings)
    return content


def month_named(name: str, request: Request) -> str | None:
    """The vintage in a name like 2020-04.csv, 2026-rev-08-md.csv or FRED-QD_2019m1.csv."""
    match = _PANEL.fullmatch(PurePosixPath(name).name)
    if not match or (match[1] or match[4] or request.family[-2:]).lower() != request.family[-2:]:
        return None
    return f"{match[2]}-{int(match[3]):02d}"


def panels_among(names: Iterable[str], request: Request) -> list[str]:
    """The names of the request's vintage, or of all: the newest first, and a revised one first."""
    dated = [
        (month, "-rev-" in name, name) for name in names if (month := month_named(name, request))
    ]
    return [
        name for month, _, name in sorted(dated, reverse=True) if request.edition in (None, month)
    ]


def may_hold(archive: str, request: Request) -> bool:
    """Whether, to judge by its name, this is an archive that could have the vintage."""
    name = PurePosixPath(archive).name.lower().replace("_", "-")
    if not (request.edition and request.family in name and name.endswith(".zip")):
        return False
    covered = _COVERAGE.search(name)
    return not covered or covered[1] <= request.edition <= covered[2]


def member_for(request: Request, archive: Raw | Path) -> str | None:
    """The name of the vintage's file in an archive."""
    source = archive if isinstance(archive, Path) else io.BytesIO(archive.content)
    try:
        with zipfile.ZipFile(source) as opened:
            names = opened.namelist()
    except _DAMAGE as error:
        raise _damaged(getattr(archive, "origin", str(archive)), error) from None
    return next((name for name in names if month_named(name, request) == request.edition), None)


def extracted(request: Request, archive: Raw, settings: Downloads) -> Raw | None:
    if (member := member_for(request, archive)) is None:
        return None
    origin = f"{archive.origin}, file '{member}'"
    try:
        with zipfile.ZipFile(io.BytesIO(archive.content)) as opened:
            # zipfile never yields more than a member declares.
            check_size(opened.getinfo(member).file_size, f"{origin}, unpacked,", settings)
            return Raw(opened.read(member), origin)
    except _DAMAGE as error:
        raise _damaged(origin, error) from None


def _damaged(origin: str, error: Exception) -> DownloadError:
    return DownloadError(f"{origin} is cut short or damaged ({error}). Fetch it again.")
