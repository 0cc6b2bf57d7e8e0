"""Three years of made-up data, and helpers that lay them out as publishers do."""

import io
import zipfile
from calendar import month_abbr

import openpyxl
import pandas as pd

YEARS = (2018, 2019, 2020)
NAMES = month_abbr[1:]


def lines(*parts):
    """A text of single lines and lists of lines."""
    rows = (row for part in parts for row in ([part] if isinstance(part, str) else part))
    return "\n".join(rows) + "\n"


def value(year, index, per_year=12):
    return 100.5 + (year - YEARS[0]) * per_year + index


def each(per_year, row):
    """`row(year, number, value)` for each month or quarter, numbered from 1."""
    return [
        row(year, index + 1, value(year, index, per_year))
        for year in YEARS
        for index in range(per_year)
    ]


def series(first, frequency):
    """The values that `each` gives, by period."""
    count = len(YEARS) * {"M": 12, "Q": 4}[frequency]
    periods = pd.period_range(first, periods=count, freq=frequency)
    return {str(period): 100.5 + index for index, period in enumerate(periods)}


MONTHLY, QUARTERLY = series("2018-01", "M"), series("2018Q1", "Q")


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def workbook(edit=lambda book: None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    edit(book)
    book.save(stream := io.BytesIO())
    return stream.getvalue()
