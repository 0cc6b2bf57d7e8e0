"""Decode a text file and split it into cells."""

import codecs
import csv
import re
from dataclasses import replace
from itertools import chain

from mfpipe.data.reading import limits
from mfpipe.data.reading.numbers import is_number
from mfpipe.data.reading.options import ReadOptions
from mfpipe.data.reading.plain_rows import fill_numbers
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
_ASIAN_CODE_PAGES = ["gb18030", "cp932", "cp949", "cp950"]
_ASIAN_DATE = re.compile(r"\d ?[年月년월]|季度|四半期|年度|暦年|분기")
_WIDE = 16  # from so many columns on, `plain_rows` is faster than the csv module
_DELIMITERS = "\t;|,"  # a tie goes to the first, since a comma may also be a decimal mark


def decode(content: bytes, source: str, encoding: str | None) -> str:
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(content)
    try:
        text = content.decode(known or "utf-8")
    except UnicodeDecodeError as error:
        if known or _is_mostly_utf8(content):
            row = content[: error.start].count(b"\n") + 1
            raise InputError(
                f"{source}, row {row}: the text is not valid {known or 'UTF-8'}. Save the file "
                "as UTF-8, or set the option `encoding`."
            ) from None
        text = _by_code_page(content, source)
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    _refuse_binary(text, source)
    return text


def _refuse_binary(text: str, source: str) -> None:
    if (offset := text.find("\0")) >= 0:
        row = text.count("\n", 0, offset) + 1
        raise InputError(
            f"{source}, row {row}: a zero byte shows that the file is damaged, or in a format that "
            "mfpipe does not read. Save it as CSV or xlsx."
        )


def _is_mostly_utf8(content: bytes) -> bool:
    """A stray byte in UTF-8 is damage, and no sign of another encoding."""
    text = content.decode(errors="replace")
    broken = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", errors="ignore")) >= 4 * broken


def _unmarked_utf16(content: bytes) -> str | None:
    """Digits in UTF-16 have a zero in every other byte."""
    start = content[:2000]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(even - odd) <= len(start) / 4:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _by_code_page(content: bytes, source: str) -> str:
    """Guess a Windows code page. A wrong guess spoils names but no number, so it only warns."""
    _refuse_binary(content.decode("latin-1"), source)
    encoding = "cp1252"
    # Western words have only single bytes above 127. Other scripts have runs of them.
    if dated := _by_asian_dates(content[:100_000]):
        encoding = dated
    elif foreign := re.findall(rb"[^\n,;\t]{0,40}[\x80-\xff]{3}[^\n,;\t]{0,80}", content[:100_000]):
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


def _by_asian_dates(content: bytes) -> str | None:
    """The code page under which the text has Chinese, Japanese or Korean words for dates."""
    for encoding in _ASIAN_CODE_PAGES:
        text = content.decode(encoding, errors="replace")
        if text.count("\ufffd") < 2 and len(_ASIAN_DATE.findall(text)) > 1:
            return encoding
    return None


def split(text: str, source: str, stem: str, options: ReadOptions) -> Table:
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    delimiter = options.delimiter
    if declared := re.match(r'"?sep=(.)"?.*', text, re.IGNORECASE):  # a hint that Excel follows
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    is_large = len(text) > limits.CELLS.most  # else it cannot hold too many cells
    if is_large:
        limits.CELLS.check(text.count("\n"), source)
    lines = text.split("\n")
    delimiter = delimiter or _find_delimiter(lines, options)
    if is_large:
        limits.CELLS.check(len(lines) + text.count(delimiter), source)
    table = _wide_table(lines, source, stem, options) if delimiter == "," else None
    table = table or Table.of_texts(_rows(lines, delimiter, source), source, stem)
    # FRED writes decimal points, and so does any locale that separates cells by commas.
    has_points = delimiter == "," or text.startswith("observation_date\t")
    return replace(table, decimal="." if has_points else None)


def _rows(lines: list[str], delimiter: str, source: str) -> list[list[str]]:
    reader = csv.reader([line + "\n" for line in lines], delimiter=delimiter, skipinitialspace=True)
    rows: list[list[str]] = []
    try:
        rows.extend(reader)
    except csv.Error:
        raise _open_quote(source, len(rows)) from None
    if len(rows) < len(lines):
        _refuse_swallowed_rows(rows, delimiter, source)
    return rows


def _wide_table(lines: list[str], source: str, stem: str, options: ReadOptions) -> Table | None:
    """Read a wide table of plain numbers quickly. None if its cells need a closer look."""
    width = lines[len(lines) // 2].count(",") + 1
    keeps_spelling = options.decimal == "," or options.name_columns or options.date_format
    if width < _WIDE or keeps_spelling:
        return None
    # The top row may name its series by numbers, whose spelling must be kept.
    plain_rows = [row for row, line in enumerate(lines) if row and line[:1].isdigit()]
    heads, tails = lines.copy(), []
    for row in plain_rows:
        heads[row], _, tail = lines[row].partition(",")
        tails.append(tail)
    rows = _rows(heads, ",", source)
    if len(rows) < len(lines) or re.search(r",(?<=\d,)\d", "\n".join(chain(*rows))):
        return None  # a cell runs over several lines, or may prove a decimal comma
    table = Table.of_texts(rows, source, stem, width)
    if not fill_numbers(table.numbers[:, 1:width], plain_rows, tails):
        return None
    if table.lengths is not None:
        table.lengths[plain_rows] = width
    return table


def _find_delimiter(lines: list[str], options: ReadOptions) -> str:
    """The delimiter under which most of a sample of the lines reads as dates and numbers."""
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
