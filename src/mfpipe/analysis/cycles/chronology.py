"""Reference dates of business cycles."""

from collections.abc import Sequence

import numpy as np

from mfpipe.data import calendar
from mfpipe.errors import unknown

# (peak, trough). Sources: the NBER's and the CEPR–EABCN dating committees.
CHRONOLOGIES = {
    "nber": (
        ("1957-08", "1958-04"),
        ("1960-04", "1961-02"),
        ("1969-12", "1970-11"),
        ("1973-11", "1975-03"),
        ("1980-01", "1980-07"),
        ("1981-07", "1982-11"),
        ("1990-07", "1991-03"),
        ("2001-03", "2001-11"),
        ("2007-12", "2009-06"),
        ("2020-02", "2020-04"),
    ),
    "euro-area": (
        ("1974Q3", "1975Q1"),
        ("1980Q1", "1982Q3"),
        ("1992Q1", "1993Q3"),
        ("2008Q1", "2009Q2"),
        ("2011Q3", "2013Q1"),
        ("2019Q4", "2020Q2"),
    ),
}


def cycles_of(chronology: str | Sequence[Sequence[str | None]]) -> Sequence[Sequence[str | None]]:
    """Return the (peak, trough) pairs of a chronology, given by name or as a list."""
    if isinstance(chronology, str) and chronology not in CHRONOLOGIES:
        raise unknown("chronology", chronology, CHRONOLOGIES)
    return CHRONOLOGIES[chronology] if isinstance(chronology, str) else chronology


def peaks_and_troughs(
    chronology: str | Sequence[Sequence[str]] | None,
) -> list[tuple[np.datetime64, np.datetime64]]:
    """Return the last day of the month or quarter of each peak and trough."""
    cycles = cycles_of(chronology or ())
    return [(calendar.span_of(peak)[1], calendar.span_of(trough)[1]) for peak, trough in cycles]
