"""Check that a reply is the data asked for, and read it once it is stored."""

import csv
import io
import json
import re
import tempfile
import warnings
from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mfpipe.data.dataset import select
from mfpipe.data.download.failures import DownloadError
from mfpipe.data.download.request import Request
from mfpipe.data.download.store import Raw
from mfpipe.data.download.transfer import complaint_in
from mfpipe.data.reading.sources import read
from mfpipe.errors import DataWarning, InputError, listed

_STAMP = re.compile(r"(.+)_(\d{8})")
_CODE = re.compile(r"[A-Z0-9_-]+")
_PANEL_DATE = re.compile(r"(\d\d?)/\d\d?/(\d{4})")
# How many months before its vintage the last row of a panel may lie.
_PANEL_LAGS = {"fred-md": range(1, 2), "fred-qd": range(7)}

Rows = list[list[str]]


class _WrongError(Exception):
    """A reply is not the requested data. The message says what it is instead."""


def is_json(content: bytes) -> bool:
    return content.lstrip()[:1] == b"{"


def suffix_of(content: bytes) -> str:
    return ".json" if is_json(content) else ".csv"


def is_markup(content: bytes) -> bool:
    return content[:1000].removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"<")


def read_fetched(request: Request, path: str | Path) -> xr.Dataset:
    """Read a fetched file, whatever it is called, with the request's `series` and `name`."""
    data = _read(request, Path(path), **request.read_options())
    names = data["series"].values.tolist()
    if request.family == "fred" and len(names) > 1:
        data, names = select(data, [request.id]), [request.id]
    if len(names) > 1:
        if request.name:
            raise InputError(
                f"`name` renames a single series, but {request} holds {listed(names)}. Pick one "
                "with `series`."
            )
        return data
    # The reader names a series after its file if the reply does not name it.
    is_nameless = not request.is_panel and not request.read_options()
    return data.assign_coords(series=[request.name or (request.code if is_nameless else names[0])])


def check(request: Request, raw: Raw) -> None:
    """Raise a `DownloadError` unless this is the request's data, whole and of its vintage."""
    try:
        _check(request, raw)
    except _WrongError as wrong:
        raise DownloadError(f"{raw.origin} is not {request}: {wrong}") from None


def has_same_data(request: Request, raw: Raw, stored: bytes) -> bool:
    """Tell whether a reply repeats a stored file. The date on which it was made does not count."""
    if raw.content == stored:
        return True
    check(request, raw)
    try:
        return _data_in(request, raw.content).identical(_data_in(request, stored))
    except _WrongError:
        return False


def _check(request: Request, raw: Raw) -> None:
    if is_markup(raw.content):
        raise _WrongError(
            f"it is a web page or XML{complaint_in(raw.content)}. Check the entry and the address."
        )
    try:
        if is_json(raw.content):
            _check_json(request, json.loads(raw.content), raw)
        else:
            checks = {"fred": _check_fred, "eurostat": _check_sdmx}
            checks.get(request.family, _check_panel)(request, _rows_of(raw.content), raw)
    except (ValueError, LookupError, TypeError, RecursionError, csv.Error):
        raise _WrongError("it is broken, or in another layout. Check the address.") from None
    _check_values(request, raw)


def _rows_of(content: bytes) -> Rows:
    text = content.decode("utf-8-sig", errors="replace")
    delimiter = "\t" if "\t" in text.partition("\n")[0] else ","
    cells = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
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
        columns = range(len(header))
    else:
        # SDMX-CSV 1 has DATAFLOW and LAST UPDATE before the key; 2 has STRUCTURE and its id.
        _check_dataset(request, re.findall(r":(.+)\(", " ".join(body[0][:2]))[0])
        end = header.index("TIME_PERIOD")
        columns = range(3, end, 2) if "STRUCTURE_NAME" in header else range(2, end)
    codes = {header[column]: {row[column].partition(":")[0] for row in body} for column in columns}
    _check_key(request, codes)


def _check_dataset(request: Request, dataset: str) -> None:
    if dataset.lower() != request.id:
        raise _WrongError(f"it is the dataset {dataset}. Check the address.")


def _check_key(request: Request, codes: dict[str, set[str]]) -> None:
    if not request.key:
        return
    parts, order = request.key.split("."), f"The key of this dataset is {'.'.join(codes)}."
    if len(parts) != len(codes):
        raise _WrongError(f"its key has {len(codes)} places, not {len(parts)}. {order}")
    for part, (dimension, found) in zip(parts, codes.items(), strict=True):
        asked = set(part.split("+"))
        # A file from the web portal may have labels for codes, and those can only be counted.
        has_codes = all(map(_CODE.fullmatch, found))
        if part and (found != asked if has_codes else len(found) != len(asked)):
            raise _WrongError(
                f"its {dimension} is {listed(sorted(found))}, not {part}. {order} Check the "
                "order, and drop codes that have no data."
            )


def _data_in(request: Request, content: bytes) -> xr.Dataset:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # they are given when the file is used
        path = Path(folder, "reply")
        path.write_bytes(content)
        try:
            return _read(request, path)
        except InputError as error:
            raise _WrongError(str(error).replace(str(path), "the file")) from None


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
