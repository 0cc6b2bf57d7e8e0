"""Leave out the values that a vintage cannot have known."""

import re

import xarray as xr

from mfpipe.data import calendar
from mfpipe.data.dataset import Series, to_dataset, to_series
from mfpipe.errors import InputError, listed, warn

DATED = re.compile(r"((?:19|20)\d\d)(?:[-_.]?[Qq]([1-4])|[-_.Mm]?(\d\d)(?:[-_.]?(\d\d))?)?")


def date_of(vintage: str) -> str | None:
    """The date that a name such as 2024-03, 20240315, 2024M03 or 2024q1 stands for, if any."""
    if not (found := DATED.fullmatch(vintage)):
        return None
    year, quarter, month, day = found.groups()
    date = f"{year}Q{quarter}" if quarter else "-".join(filter(None, [year, month, day]))
    try:
        calendar.span_of(date)
    except InputError:
        return None
    return date


def known_by(
    data: xr.Dataset, vintage: str, target: str | None, is_vintage: bool, source: str
) -> xr.Dataset:
    """Cut `data` at the last day of `vintage`, with a warning if that leaves anything out.

    If the data are themselves a vintage (`is_vintage`), a period that is still running may have a
    value, as a survey does. The target may not. Data that serve every vintage keep only finished
    periods, and a quarter or year must have ended before that day.
    """
    day, kept, late = calendar.span_of(vintage)[1], [], []
    for column in to_series(data):
        last = calendar.last_day(column.periods, column.frequency)
        if not is_vintage:
            is_known = last < day if column.frequency in ("Q", "Y") else last <= day
        elif column.name == target:
            is_known = last <= day
        else:
            is_known = calendar.first_day(column.periods, column.frequency) <= day
        kept.append(column.where(is_known))
        if not is_known.all():
            late.append(_from(column.where(~is_known)))
    if not late:
        return data
    if not any(len(column.periods) for column in kept):
        raise InputError(f"All of {source} is dated after the vintage {vintage}. Check its name.")
    warn(f"In {source}, values dated after the vintage {vintage} are left out: {listed(late)}.")
    return to_dataset(kept).assign_attrs(data.attrs)


def _from(column: Series) -> str:
    return f"'{column.name}' from {column.label(column.periods[0])}"
