"""Keys of SDMX datasets: join several into one request, and divide its reply between them."""

import csv
import io
import math
from collections.abc import Iterator, Sequence

from mfpipe.data.download.request import Request

# The columns of SDMX-CSV that may come before the key.
_BEFORE_KEY = {
    "DATAFLOW",
    "LAST UPDATE",
    "STRUCTURE",
    "STRUCTURE_ID",
    "STRUCTURE_NAME",
    "ACTION",
    "KEY",
}
_MOST_WASTE = 4  # a joint key may select this many times the series that are wanted


def places_of(key: str) -> list[set[str]]:
    """Return the codes at each place of a key. An empty set stands for all codes."""
    return [set(filter(None, place.split("+"))) for place in key.split(".")]


def batch_of(request: Request, others: Sequence[Request]) -> list[Request]:
    """Return the request, and the others that one key can select without much waste."""
    batch = [request]
    for other in others:
        keys = [each.key for each in (*batch, other)]
        is_alike = other.key.count(".") == request.key.count(".") and other not in batch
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
    return max(",;\t", key=text.partition("\n")[0].count)


def key_columns(header: Sequence[str]) -> list[int]:
    """Return the columns between the dataset's name and the time. The key's places come first."""
    names = [heading.partition(":")[0].strip() for heading in header]
    columns = [c for c in range(names.index("TIME_PERIOD")) if names[c] not in _BEFORE_KEY]
    return columns[::2] if "STRUCTURE_NAME" in names else columns  # labels follow the codes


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


def _records(text: str) -> Iterator[tuple[list[str], str]]:
    """Yield the cells and the text of each row. A cell may hold line breaks."""
    lines = io.StringIO(text, newline="").readlines()
    reader, start = csv.reader(lines, delimiter=delimiter_of(text)), 0
    for cells in reader:
        if cells:
            yield cells, "".join(lines[start : reader.line_num])
        start = reader.line_num
