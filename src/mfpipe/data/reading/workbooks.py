"""Open the sheets of an xlsx, xls or ods workbook."""

import io
import re
import zipfile
from dataclasses import replace
from datetime import date

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from mfpipe.data.reading import limits
from mfpipe.data.reading.formats import extents
from mfpipe.data.reading.options import ReadOptions
from mfpipe.data.reading.table import DAY_ZERO, Table, to_cell
from mfpipe.errors import InputError, listed, unknown, warn

_ADDRESS = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"')
_FAILED_CELL = re.compile(rb' t="e"[^>]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<v>(?!#N/A)([^<]+)')
_UNSAVED_RESULT = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")
# How xlsx, xls and ods files state that they do not count their days from `DAY_ZERO`.
_XLSX_1904 = re.compile(rb"""\bdate1904\s*=\s*["'](?:1|true)["']""")
_XLS_1904 = bytes.fromhex("2200 0200 0100 0e00 0200")  # the record Date1904, before CalcPrecision
_ODS_DAY_ZERO = re.compile(rb"""<table:null-date[^<>]*date-value=["'](\d{4}-\d\d-\d\d)""")
_MAC_DAY_ZERO = date(1904, 1, 1)


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return not {"[Content_Types].xml", "content.xml"}.isdisjoint(archive.namelist())


def checked_content(content: bytes, archive: zipfile.ZipFile, source: str) -> bytes:
    """The workbook, once it is safe to open. Far cells that only look empty are removed."""
    try:
        inspect_sheets(archive, source)
    except extents.TooLarge:
        content = extents.without_blank_cells(archive)
        inspect_sheets(zipfile.ZipFile(io.BytesIO(content)), source)
    return content


def inspect_sheets(archive: zipfile.ZipFile, source: str) -> None:
    """Check the XML for sheets that are too large, and for formulas that have no result."""
    for name in archive.namelist():
        if name.lower() == "content.xml":
            extents.check_ods(archive.read(name), source)
        if not extents.SHEET_XML.fullmatch(name):
            continue
        xml = archive.read(name)
        extents.check_xlsx_sheet(xml, source)
        if failed := _FAILED_CELL.search(xml):
            warn(
                f"{source}, cell {_address_before(xml, failed.start())}: "
                f"{failed[1].decode(errors='replace')} and other failed formulas become gaps."
            )
        for unsaved in _UNSAVED_RESULT.finditer(xml):
            start = xml.rfind(b"<c ", 0, unsaved.start())
            if b't="str"' not in xml[start : unsaved.start()]:  # the result "" is a result
                warn(
                    f"{source}, cell {_address_before(xml, unsaved.start())}: a formula without a "
                    "saved result is read as a gap. Open the workbook and save it again."
                )
                break


def _address_before(xml: bytes, offset: int) -> str:
    address = _ADDRESS.match(xml, max(xml.rfind(b"<c ", 0, offset), 0))
    return b"".join(address.groups()).decode() if address else "?"


def chosen_sheets(names: list[str], source: str, options: ReadOptions) -> list[str]:
    """The sheets that the option `sheet` names, in any letter case. Without it, all of them."""
    by_folded = {name.strip().casefold(): name for name in names}
    for name in options.sheet or []:
        if name.strip().casefold() not in by_folded:
            raise unknown("sheet", name, names, source)
    return [by_folded[name.strip().casefold()] for name in options.sheet or []] or names


def open_sheets(content: bytes, source: str, stem: str, options: ReadOptions) -> list[Table]:
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        names = chosen_sheets([sheet.name for sheet in sheets], source, options)
        hidden = [sheet.name for sheet in sheets if sheet.visible != SheetVisibleEnum.Visible]
        if hidden and not options.sheet:
            warn(f"{source}: hidden sheets are left out: {listed(hidden)}. See the option `sheet`.")
            names = [name for name in names if name not in hidden]
        several, day_zero = len(names) > 1, _day_zero(content, source)
        return [
            replace(
                _open_sheet(book, name, f"{source}, sheet '{name}'", name if several else stem),
                optional=several and not options.sheet,
                day_zero=day_zero,
            )
            for name in names
        ]
    except CalamineError as error:
        raise InputError(
            f"{source} cannot be opened as a workbook ({error}). Save it again as xlsx, without "
            "a password."
        ) from None


def _day_zero(content: bytes, source: str) -> date:
    """The day from which the workbook counts. Calamine uses it, but does not report it."""
    if not content.startswith(b"PK"):
        return _MAC_DAY_ZERO if _XLS_1904 in content else DAY_ZERO
    archive = zipfile.ZipFile(io.BytesIO(content))
    parts = archive.namelist()
    if "xl/workbook.xml" in parts and _XLSX_1904.search(archive.read("xl/workbook.xml")):
        return _MAC_DAY_ZERO
    if "content.xml" in parts and (stated := _ODS_DAY_ZERO.search(archive.read("content.xml"))):
        try:
            return date.fromisoformat(stated[1].decode())
        except ValueError:
            raise InputError(f"{source} counts days from no real date. Save it again.") from None
    return DAY_ZERO


def _open_sheet(book: CalamineWorkbook, name: str, source: str, stem: str) -> Table:
    sheet = book.get_sheet_by_name(name)
    last_row, last_column = sheet.end or (0, 0)
    limits.CELLS.check((last_row + 1) * (last_column + 1), source)
    rows = sheet.to_python(skip_empty_area=False)
    return Table.of_cells([list(map(to_cell, row)) for row in rows], source, stem)
