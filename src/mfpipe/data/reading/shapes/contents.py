"""Tell a sheet or file of contents, notes or metadata from one that holds data."""

import re
from collections import Counter

import numpy as np

from mfpipe.data.reading import words
from mfpipe.data.reading.axes import dated_rows
from mfpipe.data.reading.calendars.split_dates import with_parts_joined
from mfpipe.data.reading.dates import distinct, is_regular
from mfpipe.data.reading.options import ReadOptions
from mfpipe.data.reading.spellings import is_date, is_spelled_date, spelling_of, year_label
from mfpipe.data.reading.table import TOP_ROWS, Table

_NAMES = re.compile(
    r"meta.?dat|read.?me|\bcontents|inhalt|sommaire|contenido|legend|glossar|definition|footnote"
    r"|documentation|[ie]nquiries|hinweis|erläuterung|impressum|目次|目录"
    r"|^(index|[ií]ndice|toc|notes?|notas?|info|information|about|cover([ _]?(page|sheet))?)$",
    re.IGNORECASE,
)
_START = re.compile(r"\b(start|first|begin\w*|inicio|inicial|début)\b", re.IGNORECASE)
_END = re.compile(r"\b(end|ende|last|latest|fin|final)\b", re.IGNORECASE)


def is_catalogue(table: Table) -> bool:
    """Whether the table lists series with their first and last dates, and not their values."""
    is_named = bool(_NAMES.search(table.stem))
    for row in range(min(table.height, TOP_ROWS // 4)):
        headings = {
            column: text.replace("_", " ")
            for column, text in enumerate(table.strings[row, :TOP_ROWS].tolist())
            if 0 < len(text) < 30
        }
        starts = [column for column, text in headings.items() if _START.search(text)]
        ends = [c for c, text in headings.items() if c not in starts and _END.search(text)]
        if not (starts and ends):
            continue
        cells = list(filter(None, table.texts(slice(row + 1, None), ends[0])))
        if cells and (is_spelled_date(cells[0]) or year_label(cells[0])):
            # Most series of a catalogue end together, but the periods of one series never do.
            return is_named or 2 * max(Counter(cells).values()) > len(cells)
    return False


def is_named_as_notes(table: Table) -> bool:
    """Whether the sheet's name is that of notes. 'Index' may also be a price index."""
    return bool(_NAMES.search(table.stem)) and words.folded(table.stem) not in ("index", "indice")


def has_run_of_dates(table: Table, options: ReadOptions) -> bool:
    """Whether any row or column has at least three dates that follow each other evenly."""
    sides = [with_parts_joined(side) for side in (table, table.turn(TOP_ROWS))]
    return any(
        _is_run(side, column, options)
        for side in sides
        for column in range(min(side.width, TOP_ROWS))
        if any(is_date(text, options.date_format) for text in side.sample(column))
    )


def _is_run(table: Table, column: int, options: ReadOptions) -> bool:
    texts = set(table.texts(dated_rows(table, column, options), column))
    spellings = list(filter(None, (spelling_of(text, options.date_format) for text in texts)))
    if len(spellings) < 3:
        return False
    years, firsts, seconds = np.array([spelling[1:4] for spelling in spellings]).T
    # Either order of day and month will do, since a fault in the dates must not hide the data.
    for months, days in ((firsts, seconds), (seconds, firsts)):
        starts = (12 * (years - 1970) + months - 1).astype("datetime64[M]")
        dates = distinct(starts.astype("datetime64[D]") + days)
        if len(spellings) > 24 or is_regular(dates) or is_regular(dates[:-1]):
            return True
    return False
