"""A worksheet's rows as XML, a column at a time. XlsxWriter takes five times as long, by cell."""

import io
import re
import zipfile
from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import cache
from xml.sax.saxutils import escape

import numpy as np
import pandas as pd
from xlsxwriter.utility import xl_col_to_name

FIRST_DATE = datetime(1900, 3, 1)  # Excel starts in 1900, and wrongly makes that a leap year
DAY_ZERO = np.datetime64("1899-12-30")
LONGEST_TEXT = 32_767
# Excel writes these as _xHHHH_: what XML cannot hold, and what looks like such a code already.
CODED = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def with_rows(book: bytes, sheets: Mapping[int, tuple[pd.DataFrame, Sequence[int]]]) -> bytes:
    """Put rows under the headings of a workbook's sheets.

    `sheets` has the rows, and the index of each column's format, by the sheet's number from 1.
    """
    names = {f"xl/worksheets/sheet{number}.xml": sheet for number, sheet in sheets.items()}
    content = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(book)) as old, zipfile.ZipFile(content, "w") as new:
        for member in old.infolist():
            data = old.read(member)
            if member.filename in names:
                data = _filled(data.decode(), *names[member.filename]).encode()
            new.writestr(member, data, compresslevel=3)
    return content.getvalue()


def _filled(sheet: str, rows: pd.DataFrame, formats: Sequence[int]) -> str:
    numbers = [str(number) for number in range(2, len(rows) + 2)]
    columns = [
        [
            cell and f'<c r="{letters}{number}" s="{style}"{cell}</c>'
            for number, cell in zip(numbers, _cells(rows.iloc[:, index]), strict=True)
        ]
        for index, style in enumerate(formats)
        for letters in [xl_col_to_name(index)]
    ]
    lines = zip(numbers, map("".join, zip(*columns, strict=True)), strict=True)
    body = "".join(f'<row r="{number}">{cells}</row>' for number, cells in lines)
    extent = f'<dimension ref="A1:{xl_col_to_name(len(formats) - 1)}{len(rows) + 1}"/>'
    sheet = re.sub("<dimension [^>]*>", extent, sheet, count=1)
    return sheet.replace("</sheetData>", f"{body}</sheetData>")


def _cells(values: pd.Series) -> list[str]:
    """What follows each cell's attributes. It is empty for a blank."""
    as_text = cache(_text)
    if values.dtype.kind == "M":
        days = values.to_numpy().astype("datetime64[D]")
        serials = ((days - DAY_ZERO).astype(int) * (days >= np.datetime64(FIRST_DATE))).tolist()
        return [f"><v>{n}</v>" if n else as_text(str(days[i])) for i, n in enumerate(serials)]
    if values.dtype.kind in "fiu":
        return [
            f"><v>{value!r}</v>"
            if value - value == 0
            else ""
            if value != value
            else as_text(str(value))
            for value in values.tolist()
        ]
    return [as_text(str(value)) for value in values.astype(object).fillna("").tolist()]


def _text(text: str) -> str:
    coded = CODED.sub(lambda found: f"_x{ord(found[0]):04X}_", text[:LONGEST_TEXT])
    return text and f' t="inlineStr"><is><t xml:space="preserve">{escape(coded)}</t></is>'
