"""Lay out JSON replies as tables: the FRED API, JSON-stat and plain lists of records."""

import json
import math
from dataclasses import replace
from typing import Any

import numpy as np

from mfpipe.data.reading import limits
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
            f"{source} is JSON, but neither a FRED reply, JSON-stat 2.0 nor a list of records. "
            "Save the data as CSV."
        ) from None
    # Messages count the records from 1, below a header that the file does not have.
    return replace(Table.of_cells(rows, source, stem), first_row=0, decimal=".")


def _rows_of(reply: Any, source: str) -> list[list[Cell]]:
    if isinstance(reply, list):
        return _records(reply, source)
    if "dimension" in reply:
        return _json_stat(reply, source)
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


def _json_stat(reply: dict[str, Any], source: str) -> list[list[Cell]]:
    """The cube in the layout of SDMX-CSV, where a dimension's cells read 'code: label'."""
    names, sizes, values = reply["id"], reply["size"], reply["value"]
    time = reply.get("role", {}).get("time", ["time"])[0]
    if isinstance(values, list):
        if len(values) != math.prod(sizes):
            raise ValueError("the values do not fill the cube")
        values = dict(enumerate(values))
    limits.CELLS.check(len(values) * (len(names) + 1), source)
    positions = np.unravel_index(np.array(list(values), dtype=np.int64), sizes)
    order = np.lexsort(positions[::-1])
    columns: dict[str, list[Cell]] = {}
    for name, along in zip(names, positions, strict=True):
        category = reply["dimension"][name]["category"]
        labels = category.get("label", {})
        index = category.get("index", list(labels))
        codes = sorted(index, key=index.__getitem__) if isinstance(index, dict) else index
        cells = codes if name == time else [f"{code}: {labels.get(code, code)}" for code in codes]
        columns[name] = [cells[place] for place in along[order]]
    columns["TIME_PERIOD"] = columns.pop(time)
    numbers = list(values.values())
    columns["OBS_VALUE"] = [to_cell(numbers[place]) for place in order]
    return [[*columns], *map(list, zip(*columns.values(), strict=True))]
