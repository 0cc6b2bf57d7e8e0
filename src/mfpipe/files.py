"""Writing files so that a half-written one is never taken for a result."""

import errno
import hashlib
import json
import os
import re
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from mfpipe.errors import InputError

SCRATCH_NAME = re.compile(r"\..+\.\d+\.part")
# Windows keeps these names for devices.
RESERVED_NAME = re.compile(r"(con|prn|aux|nul|(com|lpt)[0-9¹²³]) *(\..*)?", re.IGNORECASE)
NEARLY_FULL = 2**16  # bytes
# Windows cannot rename an open file, and virus scanners and OneDrive open each new one briefly.
PAUSES = (0.01, 0.05, 0.2, 0.5, 1.0) if os.name == "nt" else ()  # seconds between attempts


@contextmanager
def atomic(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path, which takes the place of `path` once the block has succeeded."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = scratch_for(path)
    try:
        yield scratch
        with scratch.open("rb+") as file:  # a network disk may report that it is full only here
            os.fsync(file.fileno())
        move(scratch, path)
    except (RuntimeError, PermissionError) as error:  # netCDF raises these on a full disk
        if free_bytes(path.parent) < NEARLY_FULL:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(path)) from error
        raise
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def atomic_folder(path: str | Path, replace: bool = True) -> Iterator[Path]:
    """Yield an empty folder, which becomes the folder `path` once the block has succeeded."""
    path = Path(path)
    scratch, old = scratch_for(path), scratch_for(path.with_name(f"{path.name}.old"))
    shutil.rmtree(scratch, ignore_errors=True)
    scratch.mkdir(parents=True)
    try:
        yield scratch
        if replace and path.exists():
            refuse_open(files_in(path))
            move(path, old)
        move(scratch, path)
    finally:
        if old.exists() and not path.exists():
            _rename(old, path)
        for leftover in (scratch, old):
            shutil.rmtree(leftover, ignore_errors=True)


def scratch_for(path: Path) -> Path:
    """The name is in ASCII, which netCDF needs on Windows."""
    return path.with_name(f".{safe_name(path.name)}.{os.getpid()}.part")


def move(source: Path, target: Path) -> None:
    """Rename a file, in place of any that has the new name."""
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        _rename(source, target)
    except PermissionError:
        refuse_open([target, source])
        raise


def _rename(source: Path, target: Path) -> None:
    for pause in PAUSES:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


def duplicate(source: Path, target: Path) -> None:
    """Give a file a second name, which takes no space. On a disk that cannot, copy it."""
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        target.hardlink_to(source)
    except OSError:
        copy(source, target)


def copy(source: Path, target: Path) -> None:
    with atomic(target) as scratch:
        shutil.copyfile(source, scratch)


def refuse_open(files: Iterable[Path]) -> None:
    """On Windows, a file that Excel or a PDF reader has open cannot be replaced."""
    for file in files if os.name == "nt" else ():
        try:
            _rename(file, file)  # this changes nothing, but needs the same rights
        except PermissionError:
            raise InputError(
                f"{file} is open in another program, such as Excel, so it cannot be replaced. "
                "Close it, and run the same command again."
            ) from None
        except FileNotFoundError:
            continue


def files_in(path: Path) -> list[Path]:
    """The file `path` itself, or the visible files at any depth of that folder."""
    found = sorted(path.rglob("[!.]*")) if path.is_dir() else [path]
    return [file for file in found if file.is_file()]


def is_disk_full(error: Exception) -> bool:
    return getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)


def free_bytes(folder: Path) -> int:
    return shutil.disk_usage(folder).free


def remove_scratch(folder: Path) -> None:
    """Delete the temporary files that interrupted jobs left in `folder`."""
    for path in list(folder.rglob(".*.part")):
        if not SCRATCH_NAME.fullmatch(path.name):
            continue
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink(missing_ok=True)


def write_bytes(path: str | Path, content: bytes) -> None:
    with atomic(path) as scratch:
        scratch.write_bytes(content)


def write_text(path: str | Path, text: str) -> None:
    write_bytes(path, text.encode())


def write_json(path: str | Path, content: Any) -> None:
    write_text(path, json.dumps(content, ensure_ascii=False, indent=1, allow_nan=False) + "\n")


def read_json(path: str | Path) -> Any:
    return json.loads(Path(path).read_bytes())


def checksum(path: str | Path) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digest(content: Any) -> str:
    """A short hash of settings."""
    return hashlib.sha256(json.dumps(content, default=str).encode()).hexdigest()[:16]


def safe_name(text: str) -> str:
    """Return text that is safe in a file name. If it had to change, a hash keeps it unique."""
    safe = re.sub(r"[^A-Za-z0-9_.-]+", "_", text).strip("_.")[:60]
    return safe if safe == text else f"{safe}_{hashlib.sha256(text.encode()).hexdigest()[:6]}"
