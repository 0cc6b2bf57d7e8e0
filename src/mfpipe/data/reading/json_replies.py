"""Lay out JSON replies as tables: the FRED API, JSON-stat, DBnomics and plain lists of records."""

import json
import math
from dataclasses import replace
from typing import Any

import numpy as np

from mfpipe.data.reading import limits, words
from mfpipe.data.reading.spellings import is_date
from mfpipe.data.reading.table import Cell, Table, to_cell
from mfpipe.errors import InputError, warn


def open_json(text: str, source: str, stem: str) -> Table:
    try:
        rows = _rows_of(json.loads(text), source)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source}, row {error.lineno}: the JSON is broken ({error.msg}). Download it again."
        ) from None
    except (LookupError, TypeError, AttributeError, ValueError, ArithmeticError, RecursionError):
        raise InputError(
            f"{source} is JSON, but neither a FRED reply, JSON-stat, a DBnomics reply nor a list "
            "of records. Save the data as CSV."
        ) from None
    # Messages count the records from 1, below a header that the file does not have.
    return replace(Table.of_cells(rows, source, stem), first_row=0, decimal=".")


def _rows_of(reply: Any, source: str) -> list[list[Cell]]:
    if isinstance(reply, list):
        return _records(reply, source)
    if "dimension" in reply:
        return _json_stat(reply, source)
    if isinstance(reply.get("series"), dict):
        return _dbnomics(reply["series"], source)
    # Version 1 of JSON-stat wraps its cubes in an object, each under a name of its own.
    cubes = [part for part in reply.values() if isinstance(part, dict) and "dimension" in part]
    if len(cubes) > 1:
        raise InputError(f"{source} holds {len(cubes)} datasets. Download each as its own file.")
    if cubes:
        return _json_stat(cubes[0], source)
    if complaint := reply.get("error_message") or reply.get("error") or reply.get("warning"):
        raise InputError(f"{source} holds an error message ({complaint}). Download it again.")
    records = reply["observations"]
    if int(reply.get("count", 0)) > len(records):
        warn(
            f"{source} holds only {len(records)} of {reply['count']} observations. Download it "
            "again with a higher `limit`."
        )
    return _records(records, source)


def _records(records: list[dict[str, Any]], source: str) -> list[list[Cell]]:
    keys = list(dict.fromkeys(key for record in records for key in record))
    limits.CELLS.check(len(keys) * len(records), source)
    return [[*keys], *([to_cell(record.get(key)) for key in keys] for record in records)]


def _dbnomics(reply: dict[str, Any], source: str) -> list[list[Cell]]:
    """The series in the layout of SDMX-CSV, each named by its code."""
    found = reply["docs"]
    if int(reply.get("num_found", 0)) > len(found):
        warn(
            f"{source} holds only {len(found)} of {reply['num_found']} series. Download it again "
            "with a higher `limit`."
        )
    if not any("period" in series for series in found):
        raise InputError(f"{source} holds no values. Download it again with `observations=1`.")
    fields = ["series_code"]
    if len({series["series_code"] for series in found}) < len(found):
        fields = ["provider_code", "dataset_code", *fields]
    rows: list[list[Cell]] = [["KEY", "TITLE", "TIME_PERIOD", "OBS_VALUE"]]
    for series in found:
        name, title = "/".join(series[field] for field in fields), series.get("series_name")
        pairs = zip(series.get("period", []), series.get("value", []), strict=True)
        rows += [[name, *map(to_cell, (title, period, value))] for period, value in pairs]
    limits.CELLS.check(4 * len(rows), source)
    return rows


def _categories(dimension: dict[str, Any]) -> dict[str, str]:
    """The labels of a JSON-stat dimension by code, in the order of the cube."""
    labels = dimension["category"].get("label", {})
    index = dimension["category"].get("index", list(labels))
    codes = sorted(index, key=index.__getitem__) if isinstance(index, dict) else index
    return {code: labels.get(code, code) for code in codes}


def _time_dimension(categories: dict[str, dict[str, str]], stated: list[str]) -> str:
    """The dimension whose codes or labels are dates. A stated role or a telling name goes first."""
    names = sorted(categories, key=lambda name: words.folded(name) not in words.DATE)
    for name in stated + names:
        if any(all(map(is_date, texts)) for texts in (categories[name], categories[name].values())):
            return name
    return (stated or ["time"])[0]


def _json_stat(reply: dict[str, Any], source: str) -> list[list[Cell]]:
    """The cube in the layout of SDMX-CSV, where a dimension's cells read 'code: label'."""
    layout = reply if "id" in reply else reply["dimension"]  # version 1 keeps it there
    names, sizes, values = layout["id"], layout["size"], reply["value"]
    categories = {name: _categories(reply["dimension"][name]) for name in names}
    time = _time_dimension(categories, (layout.get("role") or {}).get("time") or [])
    if isinstance(values, list):
        if len(values) != math.prod(sizes):
            raise ValueError("the values do not fill the cube")
        values = dict(enumerate(values))
    limits.CELLS.check(len(values) * (len(names) + 1), source)
    positions = np.unravel_index(np.array(list(values), dtype=np.int64), sizes)
    order = np.lexsort(positions[::-1])
    columns: dict[str, list[Cell]] = {}
    for name, along in zip(names, positions, strict=True):
        labels = categories[name]
        cells = [f"{code}: {label}" for code, label in labels.items()]
        if name == time:
            has_dated_labels = not all(map(is_date, labels)) and all(map(is_date, labels.values()))
            cells = list(labels.values() if has_dated_labels else labels)
        columns[name] = [cells[index] for index in along[order]]
    columns["TIME_PERIOD"] = columns.pop(time)
    numbers = list(values.values())
    columns["OBS_VALUE"] = [to_cell(numbers[index]) for index in order]
    return [[*columns], *map(list, zip(*columns.values(), strict=True))]
