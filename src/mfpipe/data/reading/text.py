"""Decode a text file and split it into cells."""

import codecs
import csv
import io
import re
from dataclasses import replace

from mfpipe.data.reading import limits
from mfpipe.data.reading.numbers import is_number
from mfpipe.data.reading.options import ReadOptions
from mfpipe.data.reading.spellings import is_date, is_spelled_date
from mfpipe.data.reading.table import Table, text_of
from mfpipe.errors import InputError, warn

_MARKS = (  # UTF-32 first, since its mark starts like that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]
_DELIMITERS = "\t;|,"  # a tie goes to the first, since a comma may also be a decimal mark


def decode(content: bytes, source: str, encoding: str | None) -> str:
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(content)
    try:
        text = content.decode(known or "utf-8")
    except UnicodeDecodeError as error:
        if known:
            row = content[: error.start].count(b"\n") + 1
            raise InputError(
                f"{source}, row {row}: the text is not valid {known}. Save the file as UTF-8, or "
                "correct the option `encoding`."
            ) from None
        text = _by_code_page(content, source)
    _refuse_binary("\0" in text, source)
    return text.lstrip("\ufeff").rstrip("\x1a")


def _refuse_binary(is_binary: bool, source: str) -> None:
    if is_binary:
        raise InputError(f"{source} is in no format that mfpipe reads. Save it as CSV or xlsx.")


def _unmarked_utf16(content: bytes) -> str | None:
    """Digits in UTF-16 have a zero in every other byte."""
    start = content[:2000]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(even - odd) <= len(start) / 4:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _by_code_page(content: bytes, source: str) -> str:
    """Guess a Windows code page. A wrong guess spoils names but no number, so it only warns."""
    _refuse_binary(b"\0" in content, source)
    encoding = "cp1252"
    # Western words have an accent here and there; other scripts have nothing else.
    if foreign := re.findall(rb"[^\n,;\t]{0,40}[\x80-\xff]{3}[^\n,;\t]{0,80}", content[:100_000]):
        from charset_normalizer import from_bytes

        guess = from_bytes(b" ".join(foreign), cp_isolation=_CODE_PAGES).best()
        encoding = guess.encoding if guess else encoding
    text = content.decode(encoding, errors="replace")
    example = re.search(r"[^\n,;\t]{0,20}[^\0-\x7f][^\r\n,;\t]{0,20}", text)
    warn(
        f"{source} is not UTF-8 and is read as {encoding}, which gives '{example and example[0]}'. "
        "Set the option `encoding` to correct or confirm that."
    )
    return text


def split(text: str, source: str, stem: str, options: ReadOptions) -> Table:
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    delimiter = options.delimiter
    if declared := re.match(r'"?sep=(.)"?.*', text, re.IGNORECASE):  # a hint that Excel follows
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    line_breaks = text.count("\n")
    limits.CELLS.check(line_breaks, source)
    delimiter = delimiter or _find_delimiter(text, options)
    limits.CELLS.check(line_breaks + text.count(delimiter), source)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows: list[list[str]] = []
    try:
        rows.extend(reader)
    except csv.Error:
        raise _open_quote(source, len(rows)) from None
    if reader.line_num > len(rows):
        _refuse_swallowed_rows(rows, delimiter, source)
    # Where commas part the cells, the writer's locale has a decimal point.
    return replace(Table.of(rows, source, stem), decimal="." if delimiter == "," else None)


def _find_delimiter(text: str, options: ReadOptions) -> str:
    """The delimiter under which most of a sample of the lines reads as dates and numbers."""
    lines = text.split("\n")
    sample = [line[:300] for line in lines[:: len(lines) // 20 or 1]]
    present = [mark for mark in _DELIMITERS if any(mark in line for line in sample)]
    if len(present) < 2:
        return present[0] if present else " "

    def legible(delimiter: str) -> int:
        rows = (next(csv.reader([line], delimiter=delimiter), []) for line in sample)
        cells = (text_of(cell) for row in rows if len(row) > 1 for cell in row)
        return sum(
            len(cell) for cell in cells if is_number(cell) or is_date(cell, options.date_format)
        )

    return max(present, key=legible)


def _refuse_swallowed_rows(rows: list[list[str]], delimiter: str, source: str) -> None:
    """A quote that is never closed turns the rows after it into one cell."""
    for number, row in enumerate(rows):
        lines = (line for cell in row for line in cell.split("\n")[1:] if delimiter in line)
        for cells in (line.split(delimiter) for line in lines):
            if is_spelled_date(cells[0]) or all(map(is_number, cells[1:])):
                raise _open_quote(source, number)


def _open_quote(source: str, row: int) -> InputError:
    return InputError(f'{source}, row {row + 1}: a quote (") is not closed. Close or remove it.')
