"""Open a file. Its format is found from its contents, not from its name."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path, PurePosixPath

from mfpipe.data.dataset import Series
from mfpipe.data.reading import json_replies, limits, objects, text, workbooks
from mfpipe.data.reading.formats import frames
from mfpipe.data.reading.options import ReadOptions
from mfpipe.data.reading.table import Table
from mfpipe.errors import InputError, unknown

_COMPRESSIONS = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ\0": lzma}
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_XLS = b"\xd0\xcf\x11\xe0"
_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)
_WORKBOOK_NAME = re.compile(r"\.(xls[xmb]?|ods)$", re.IGNORECASE)
_NOT_DATA = re.compile(r"(^|/)(__MACOSX/|\.)|/$|\.(pdf|docx?|html?|xml)$", re.IGNORECASE)


def open_file(path: Path, options: ReadOptions) -> list[Table | Series]:
    source = str(path)
    if re.match(r"(https?|ftp):", source):
        raise InputError(f"{source} is an address. Download the file and give its path.")
    if path.parts[:1] == ("~",):
        path = path.expanduser()
    try:
        limits.FILE_BYTES.check(size := path.stat().st_size, source)
        with path.open("rb") as file:
            content = file.read(size or limits.FILE_BYTES.most + 1)  # a pipe has no size
    except OSError as error:
        raise InputError(f"{source} cannot be read ({error.strerror}). Check the path.") from None
    limits.FILE_BYTES.check(len(content), source)
    try:
        return _open_content(_expanded(content, source), source, _stem(path.name), options)
    except _DAMAGE as error:
        raise InputError(
            f"{source} is damaged or locked ({error}). Download or save it again."
        ) from None


def _stem(name: str) -> str:
    return PurePosixPath(re.sub(r"\.(gz|bz2|xz|zip)$", "", name, flags=re.IGNORECASE)).stem


def _expanded(content: bytes, source: str) -> bytes:
    for start, module in _COMPRESSIONS.items():
        if content.startswith(start):
            with module.open(io.BytesIO(content)) as stream:
                content = stream.read(limits.EXPANDED_BYTES.most + 1)
            limits.EXPANDED_BYTES.check(len(content), source)
            break
    return content


def _open_content(
    content: bytes, source: str, stem: str, options: ReadOptions, in_archive: bool = False
) -> list[Table | Series]:
    if content.startswith(_NETCDF):
        return objects.open_netcdf(content, source, stem)
    if frames.STATA_START.match(content):
        return [frames.open_stata(content, source, stem)]
    if frames.PARQUET_START.match(content):
        return [frames.open_parquet(content, source, stem)]
    if content.startswith(_ZIP):
        archive = zipfile.ZipFile(io.BytesIO(content))
        if any(member.header_offset < 0 for member in archive.infolist()):
            raise zipfile.BadZipFile("a part is missing")
        # zipfile never yields more than a member declares, so the sum is a true bound.
        limits.EXPANDED_BYTES.check(sum(member.file_size for member in archive.infolist()), source)
        if not workbooks.is_workbook(archive):
            if in_archive:
                raise InputError(f"{source} is an archive in an archive. Unpack it first.")
            return _open_members(archive, source, options)
        content = workbooks.checked_content(content, archive, source)
    if content.startswith((*_ZIP, _XLS)):
        return [*workbooks.open_sheets(content, source, stem, options)]
    decoded = text.decode(content, source, options.encoding)
    start = decoded[:1000].lstrip()
    if re.match(r'\{\s*["}]|\[\s*[{\]]', start):
        return [json_replies.open_json(decoded, source, stem)]
    if re.match(r"<(\?xml|!doctype|html|head|body|table|\w+:)", start, re.IGNORECASE):
        raise InputError(
            f"{source} holds a web page or XML, not a table; a failed download often does. "
            "Download it again, or save it as CSV or xlsx."
        )
    return [text.split(decoded, source, stem, options)]


def _open_members(
    archive: zipfile.ZipFile, source: str, options: ReadOptions
) -> list[Table | Series]:
    names = [name for name in archive.namelist() if not _NOT_DATA.search(name)]
    limits.FILES.check(len(names), source)
    # The option `sheet` may name files of the archive, and sheets of the workbooks among them.
    files = {name.strip().casefold() for name in names}
    members = [name for name in options.sheet or [] if name.strip().casefold() in files]
    sheets = [name for name in options.sheet or [] if name not in members]
    chosen = workbooks.chosen_sheets(names, source, options.model_copy(update={"sheet": members}))
    books = [name for name in chosen if _WORKBOOK_NAME.search(name)]
    if sheets and not books and len(names) > 1:
        raise unknown("sheet", sheets[0], names, source)
    names = books if sheets and books and not members else chosen
    optional = len(names) > 1 and not options.sheet
    options = options.model_copy(update={"sheet": sheets or None})
    parts = (
        part
        for name in names
        for part in _open_content(
            archive.read(name), f"{source}, file '{name}'", _stem(name), options, in_archive=True
        )
    )
    return [
        replace(part, optional=True) if optional and isinstance(part, Table) else part
        for part in parts
    ]
