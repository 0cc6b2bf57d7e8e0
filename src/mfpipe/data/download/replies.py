"""Check that a reply is the data asked for, and read it once it is stored."""

import csv
import io
import json
import re
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mfpipe.data.dataset import select
from mfpipe.data.download import packing, sdmx
from mfpipe.data.download.addresses import file_name
from mfpipe.data.download.failures import DownloadError
from mfpipe.data.download.request import Request
from mfpipe.data.download.store import NO_DATA, NO_DATA_SUFFIX, Raw, says_no_data
from mfpipe.data.download.transfer import complaint_in
from mfpipe.data.reading.sources import Archive, read
from mfpipe.errors import DataWarning, InputError, listed, warn

_STAMP = re.compile(r"(.+)_(\d{8})")
_CODE = re.compile(r"[A-Z0-9_$@-]+")
_PANEL_DATE = re.compile(r"(\d\d?)/\d\d?/(\d{4})")
# How many months before its vintage the last row of a panel may lie.
_PANEL_LAGS = {"fred-md": range(1, 2), "fred-qd": range(7)}

Rows = list[list[str]]


class _WrongError(Exception):
    """A reply is not the requested data. The message says what it is instead."""


def is_json(content: bytes) -> bool:
    return content.lstrip()[:1] == b"{"


def suffix_of(content: bytes) -> str:
    if content == NO_DATA:
        return NO_DATA_SUFFIX
    if content.startswith(packing.ZIP):
        return ".xlsx" if b"xl/workbook.xml" in content else ".zip"
    return ".json" if is_json(content) else ".bin" if packing.is_binary(content) else ".csv"


def is_markup(content: bytes) -> bool:
    return content[:1000].removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"<")


def read_fetched(request: Request, path: str | Path) -> xr.Dataset:
    """Read a fetched file, whatever it is called, with the request's `series` and `name`."""
    if says_no_data(path):
        raise DownloadError(f"The source has no data for {request}. Check the entry.")
    if request.url or _is_tabled(request):
        with _as_file(request, Path(path).read_bytes(), str(request)) as file:
            data = read(file, **request.read_options())
    else:
        data = _read(request, Path(path), **request.read_options())
    if request.family == "fred" and data.sizes["series"] > 1:
        data = select(data, [request.id])
    # The reader names a series after its file if the reply does not name it.
    if data.sizes["series"] == 1 and not (request.is_panel or request.url or request.series):
        data = data.assign_coords(series=[request.code])
    return with_name(request, data)


def with_name(request: Request, data: xr.Dataset) -> xr.Dataset:
    """Give a single series the request's `name`, if it has one."""
    if request.name and data.sizes["series"] > 1:
        raise InputError(
            f"`name` renames a single series, but {request} holds "
            f"{listed(data['series'].values.tolist())}. Pick one with `series`."
        )
    return data.assign_coords(series=[request.name]) if request.name else data


def check(request: Request, raw: Raw) -> None:
    """Raise a `DownloadError` unless this is the request's data, whole and of its vintage."""
    try:
        _check(request, raw)
    except _WrongError as wrong:
        wanted = "a file of data" if request.url else request
        raise DownloadError(f"{raw.origin} is not {wanted}: {wrong}") from None


def has_same_data(request: Request, raw: Raw, stored: bytes) -> bool:
    """Tell whether a reply repeats a stored file. The date on which it was made does not count."""
    if request.url or NO_DATA in (raw.content, stored) or raw.content == stored:
        return raw.content == stored  # other entries may read other parts of a url's file
    check(request, raw)
    try:
        return _data_in(request, raw.content).identical(_data_in(request, stored))
    except _WrongError:
        return False


def _check(request: Request, raw: Raw) -> None:
    if request.optional and raw.content == NO_DATA:
        return
    if is_markup(raw.content):
        raise _WrongError(
            f"it is a web page or XML{complaint_in(raw.content)}. Check the entry and the address."
            + " Or a proxy has blocked it." * ("://" in raw.origin and not raw.stored_as)
        )
    if request.url:
        return _check_file(request, raw)
    try:
        if is_json(raw.content):
            _check_json(request, json.loads(raw.content), raw)
        else:
            of_fred = _check_panel if request.is_panel else _check_fred
            (_check_sdmx if request.is_sdmx else of_fred)(request, _rows_of(raw.content), raw)
    except (ValueError, LookupError, TypeError, RecursionError, csv.Error):
        raise _WrongError("it is broken, or in another layout. Check the address.") from None
    _check_values(request, raw)


def _rows_of(content: bytes) -> Rows:
    text = content.decode("utf-8-sig", errors="replace")
    cells = csv.reader(io.StringIO(text, newline=""), delimiter=sdmx.delimiter_of(text))
    rows = [[cell.strip() for cell in row] for row in cells if any(row)]
    if len(rows) < 2:
        raise _WrongError(
            f"it {'has a header but no data' if rows else 'is empty'}. Check that the publisher "
            "still has this series."
        )
    if len(rows[-1]) < len(rows[0]):
        raise _WrongError("it breaks off in its last row. Fetch it again.")
    return rows


def _check_fred(request: Request, rows: Rows, raw: Raw) -> None:
    headings = [heading.upper() for heading in rows[0][1:]]
    stamped = (match for heading in headings if (match := _STAMP.fullmatch(heading)))
    stamps = [date.fromisoformat(match[2]) for match in stamped if match[1] == request.id]
    if not stamps and request.id not in headings:
        raise _WrongError(f"its header is {listed(rows[0])[:200]}. Check the id and the address.")
    if request.vintage is None or (raw.vouched and not stamps):
        return
    if not stamps:
        raise _WrongError(
            "its column has no vintage date, so it holds today's data. Check that the address of "
            "`alfred` is ALFRED's."
        )
    # A file of several vintages covers the days between them too.
    first, last = request.span
    if min(stamps) > last or max(stamps) < first:
        raise _other_vintage(sorted({min(stamps), max(stamps)}))


def _other_vintage(days: Iterable[object]) -> _WrongError:
    return _WrongError(
        f"its vintage is {' to '.join(map(str, days))}. Check that the archive covers the vintage."
    )


def _check_json(request: Request, reply: dict[str, Any], raw: Raw) -> None:
    if {"error", "error_message", "warning"} & set(reply):
        raise _WrongError(f"it is an error message{complaint_in(raw.content)}. Check the entry.")
    if request.family != "fred":
        dimensions = [name for name in reply["id"] if name != "time"]
        codes = {name: set(reply["dimension"][name]["category"]["index"]) for name in dimensions}
        _check_dataset(request, reply.get("extension", {}).get("id", request.id))
        _check_key(request, codes)
        return
    if not (got := len(reply["observations"])) or got < reply["count"]:
        raise _WrongError(f"it has {got} of {reply['count']} observations. Check the entry.")
    if request.vintage and not raw.stored_as:
        first, last = map(str, request.span)
        if reply["realtime_start"] > last or reply["realtime_end"] < first:
            raise _other_vintage([reply["realtime_start"]])


def _check_panel(request: Request, rows: Rows, raw: Raw) -> None:
    second = "factors" if request.family == "fred-qd" else "transform:"
    if (rows[0][0].lower(), rows[1][0].lower()) != ("sasdate", second):
        raise _WrongError(
            f"its rows do not start with 'sasdate' and '{second}'. Check the address."
        )
    dates = [match for row in rows if (match := _PANEL_DATE.fullmatch(row[0]))]
    if not dates:
        raise _WrongError("it has a header but no data. Fetch it again.")
    if request.edition and not raw.stored_as:
        year, month = map(int, request.edition.split("-"))
        lag = 12 * (year - int(dates[-1][2])) + month - int(dates[-1][1])
        if lag not in _PANEL_LAGS[request.family]:
            raise _WrongError(
                f"its last row is {dates[-1][0]}, so it is another vintage or was cut short. "
                "Check the address or the name of the file."
            )


def _check_sdmx(request: Request, rows: Rows, raw: Raw) -> None:
    header, *body = rows
    if "\\" in header[0]:  # TSV, whose first column holds the key
        header, body = header[0].partition("\\")[0].split(","), [row[0].split(",") for row in body]
        columns = list(range(len(header)))
    else:
        columns, time = sdmx.key_columns(header), sdmx.column_of("TIME_PERIOD", header)
        body = [row for row in body if row[time]]  # the IMF adds rows that only describe a series
        if not body:
            raise _WrongError("it has a header but no data. Check the `key`.")
        # SDMX-CSV 1 names the dataset in its first column and 2 in its second, but not everyone's.
        if header[0] in ("DATAFLOW", "STRUCTURE"):
            _check_dataset(request, re.findall(r":([^(\s]+)", " ".join(body[0][:2]))[0])
        if _is_tabled(request):  # the BIS has attributes after the key
            columns = columns[: request.key.count(".") + 1]
    codes = {header[column]: {row[column].partition(":")[0] for row in body} for column in columns}
    _check_key(request, codes)


def _is_tabled(request: Request) -> bool:
    """Whether the publisher is one of the table `sdmx`."""
    return request.is_sdmx and request.publisher != "eurostat"


def _check_dataset(request: Request, dataset: str) -> None:
    """An id may read AGENCY,ID,VERSION, and the OECD's reads STRUCTURE@ID."""
    asked = request.id.split(",")[:2][-1]
    if dataset.lower().rpartition("@")[2] != asked.lower().rpartition("@")[2]:
        raise _WrongError(f"it is the dataset {dataset}. Check the address.")


def _check_key(request: Request, codes: dict[str, set[str]]) -> None:
    if request.key in ("", sdmx.WHOLE):
        return
    parts, order = request.key.split("."), f"The key of this dataset is {'.'.join(codes)}."
    if len(parts) != len(codes):
        raise _WrongError(f"its key has {len(codes)} places, not {len(parts)}. {order}")
    for part, (dimension, found) in zip(parts, codes.items(), strict=True):
        asked = set(part.split("+"))
        # A file from the web portal may have labels for codes, and those can only be counted.
        has_codes = _is_tabled(request) or all(map(_CODE.fullmatch, found))
        if part and (found != asked if has_codes else len(found) != len(asked)):
            raise _WrongError(
                f"its {dimension} is {listed(sorted(found))}, not {part}. {order} Check the "
                "order, and drop codes that have no data."
            )


@contextmanager
def _as_file(request: Request, content: bytes, shown_as: str) -> Iterator[Path]:
    """Yield a temporary file for the reader, which names a nameless series after its file."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, file_name(request.url))
        if _is_tabled(request):
            content = sdmx.with_attributes_last(request.key, content)
        path.write_bytes(content)
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                yield path
        except InputError as error:
            raise InputError(str(error).replace(str(path), shown_as)) from None
    for warning in caught:
        warn(str(warning.message).replace(str(path), shown_as), warning.category)


@contextmanager
def _on_trial(request: Request, content: bytes) -> Iterator[Path]:
    """Yield a reply as a file. If the reader refuses it, it is the wrong reply."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)  # they are given when the file is used
            with _as_file(request, content, "the file") as path:
                yield path
    except InputError as error:
        raise _WrongError(str(error)) from None


def _data_in(request: Request, content: bytes) -> xr.Dataset:
    with _on_trial(request, content) as path:
        return _read(request, path)


def _check_file(request: Request, raw: Raw) -> None:
    """As with a file of the user's, a fault in a series that nobody asks for stops nobody."""
    with _on_trial(request, raw.content) as path:
        archive = Archive(path, **request.read_options())
        if request.series or len(archive.names) == 1:
            archive.at()


def _check_values(request: Request, raw: Raw) -> None:
    data = _data_in(request, raw.content)
    # If only the file's name states its vintage, a value after that date shows the name is wrong.
    if request.vintage and raw.vouched and not (raw.stored_as or _has_vintages(raw.content)):
        last = data["time"].values[data["value"].notnull().any("series").values][-1]
        if (day := last.astype("datetime64[D]")) > np.datetime64(request.span[1]):
            raise _WrongError(f"it has a value for {day}, after the vintage. Check its name.")


def _has_vintages(content: bytes) -> bool:
    first_line = content.partition(b"\n")[0]
    return b'"realtime_start"' in content or re.search(rb"_\d{8}\b", first_line) is not None


def _read(request: Request, path: Path, **options: Any) -> xr.Dataset:
    if request.family == "fred" and path.is_file() and _has_vintages(path.read_bytes()):
        options["vintage"] = request.vintage
    return read(path, **options)
