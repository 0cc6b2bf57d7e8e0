"""Keys of SDMX datasets: join several into one request, and divide its reply between them."""

import csv
import io
import math
import re
from collections.abc import Iterator, Sequence

from mfpipe.data.download.request import Request
from mfpipe.data.reading.publishers import NOT_DIMENSIONS

_BEFORE_KEY = {*NOT_DIMENSIONS, "KEY"}  # the ECB repeats the whole key in a column
WHOLE = "all"  # the key of a whole dataset
_MOST_WASTE = 4  # a joint key may select this many times the series that are wanted


def places_of(key: str) -> list[set[str]]:
    """Return the codes at each place of a key. An empty set stands for all codes."""
    if key == WHOLE:
        return [set()]
    return [set(filter(None, place.split("+"))) for place in key.split(".")]


def batch_of(request: Request, others: Sequence[Request]) -> list[Request]:
    """Return the request, and the others that one key can select without much waste."""
    batch = [request]
    for other in others:
        keys = [each.key for each in (*batch, other)]
        is_alike = other.key.count(".") == request.key.count(".") and other.key not in keys[:-1]
        if is_alike and all(map(_size, keys)):
            batch += [other] * (_size(joint_key(keys)) <= _MOST_WASTE * sum(map(_size, keys)))
    return batch


def _size(key: str) -> int:
    """The most series that a key selects, or 0 if it has an empty place."""
    return math.prod(map(len, places_of(key)))


def joint_key(keys: Sequence[str]) -> str:
    places = zip(*map(places_of, keys), strict=True)
    return ".".join("+".join(sorted(set().union(*codes))) for codes in places)


def delimiter_of(text: str) -> str:
    header = text.partition("\n")[0]
    return "\t" if "\t" in header else max(",;", key=header.count)


def column_of(name: str, header: Sequence[str]) -> int:
    """Return the column with this code. A label may follow the code, after a colon."""
    return [heading.partition(":")[0] for heading in header].index(name)


def key_columns(header: Sequence[str]) -> list[int]:
    """Return the columns between the dataset's name and the time. The key's places come first."""
    columns = [c for c in range(column_of("TIME_PERIOD", header)) if header[c] not in _BEFORE_KEY]
    return columns[::2] if "STRUCTURE_NAME" in header else columns  # labels follow the codes


def rows_for(key: str, content: bytes) -> bytes | None:
    """Return the header and the rows of a key, as they were sent. None if that cannot be done."""
    places = places_of(key)
    try:
        (header, heading), *rows = _records(content.decode(errors="surrogateescape"))
        columns = key_columns([header[0].removeprefix("\ufeff"), *header[1:]])[: len(places)]
    except (ValueError, csv.Error):
        return None
    if len(columns) < len(places) or any(len(cells) < len(header) for cells, _ in rows):
        return None
    kept = [
        text
        for cells, text in rows
        if all(
            cells[c].partition(":")[0] in codes for c, codes in zip(columns, places, strict=True)
        )
    ]
    return "".join([heading, *kept]).encode(errors="surrogateescape") if kept else None


def has_no_values(content: bytes) -> bool:
    """Tell whether a reply is empty, or SDMX-CSV without any value, as for a key without data."""
    try:
        header, *rows = (cells for cells, _ in _records(content.decode(errors="replace")))
        column = column_of("OBS_VALUE", header)
        return not any(re.search(r"\d", row[column]) for row in rows)
    except (ValueError, IndexError, csv.Error):
        return not content.strip()


def with_attributes_last(key: str, content: bytes) -> bytes:
    """Move what the BIS puts between the key and the time, so that it enters no series' name."""
    text = content.decode("utf-8-sig", errors="replace")
    rows = [cells for cells, _ in _records(text)] if "OBS_VALUE" in text.partition("\n")[0] else []
    extra = key_columns(rows[0])[key.count(".") + 1 :] if rows and key != WHOLE else []
    if not extra or "STRUCTURE_NAME" in rows[0]:
        return content
    moved = io.StringIO()
    csv.writer(moved).writerows(
        [cell for _, cell in sorted(enumerate(row), key=lambda pair: pair[0] in extra)]
        for row in rows
    )
    return moved.getvalue().encode()


def _records(text: str) -> Iterator[tuple[list[str], str]]:
    """Yield the cells and the text of each row. A cell may hold line breaks."""
    lines = io.StringIO(text, newline="").readlines()
    reader, start = csv.reader(lines, delimiter=delimiter_of(text)), 0
    for cells in reader:
        if cells:
            yield cells, "".join(lines[start : reader.line_num])
        start = reader.line_num
