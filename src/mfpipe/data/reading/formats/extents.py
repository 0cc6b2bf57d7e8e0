"""Measure the sheets of a workbook before it is opened.

The library calamine reserves memory for the whole rectangle up to the last filled cell. One stray
cell far away would therefore end the Python process, with no error that could be caught.
"""

import io
import re
import zipfile

from mfpipe.data.reading import limits
from mfpipe.data.reading.table import column_index, column_letters
from mfpipe.errors import InputError

SHEET_XML = re.compile(r"xl/worksheets/[^/]+\.xml")

# A cell that only has a format closes at once, and calamine passes over it.
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>(?!</)""")
_WHOLE_CELL = re.compile(rb"<c\s([^>]*)(?<!/)>(.*?)</c>", re.DOTALL)
_SHARED_STRING = re.compile(rb"<si\s*/>|<si>.*?</si>", re.DOTALL)
_TAG = re.compile(rb"<[^>]*>")
_ODS_TAG = re.compile(
    rb"""<table:(table|table-row|(?:covered-)?table-cell)(?=[\s/>])((?:[^>"']|"[^"]*"|'[^']*')*+)>"""
)
_ODS_REPEATS = re.compile(rb"""number-(?:rows|columns)-repeated\s*=\s*["']\+?(\d{1,18})""")
_ODS_CONTENT = re.compile(rb"office:(?:\w+-)?value|table:formula")


class TooLarge(InputError):
    """A sheet has more cells than the limit allows."""


def check_xlsx_sheet(xml: bytes, source: str) -> None:
    addresses = _FILLED_CELL.findall(xml)
    height = max((int(row) for _, row in addresses), default=0)
    columns = map(bytes.decode, {letters for letters, _ in addresses})
    _check(height, max(map(column_index, columns), default=-1) + 1, source)


def check_ods(xml: bytes, source: str) -> None:
    """All sheets of an ods file are loaded at once, so their cells count together."""
    earlier = height = width = row = column = 0
    for tag in _ODS_TAG.finditer(xml):
        repeats = int(found[1]) if (found := _ODS_REPEATS.search(tag[2])) else 1
        if tag[1] == b"table":
            earlier, height, width, row = earlier + height * width, 0, 0, 0
        elif tag[1] == b"table-row":
            row, column = row + repeats, 0
        else:
            column += repeats
            if _ODS_CONTENT.search(tag[2]):
                height, width = max(row, 1), max(width, column)
                _check(height, width, source, earlier)


def without_blank_cells(archive: zipfile.ZipFile) -> bytes:
    """An xlsx file without the cells that look empty, but hold a space or an empty text."""
    names = archive.namelist()
    shared = archive.read("xl/sharedStrings.xml") if "xl/sharedStrings.xml" in names else b""
    texts = _SHARED_STRING.findall(shared)
    blanks = {b"%d" % index for index, text in enumerate(texts) if not _TAG.sub(b"", text).strip()}

    def kept(cell: re.Match[bytes]) -> bytes:
        content = _TAG.sub(b"", cell[2]).strip()
        return b"" if not content or (b't="s"' in cell[1] and content in blanks) else cell[0]

    with zipfile.ZipFile(stream := io.BytesIO(), "w") as copy:
        for name in dict.fromkeys(names):
            xml = archive.read(name)
            copy.writestr(name, _WHOLE_CELL.sub(kept, xml) if SHEET_XML.fullmatch(name) else xml)
    return stream.getvalue()


def _check(height: int, width: int, source: str, earlier: int = 0) -> None:
    if earlier + height * width > limits.CELLS.most:
        raise TooLarge(
            f"{source}: over the limit of {limits.CELLS.most:,} cells, because a sheet reaches to "
            f"row {height:,} and column {column_letters(width - 1)}. Delete any stray cell there, "
            "or save only the series and periods that you need."
        )
