"""Pick one vintage from a source that holds several.

A column `vintage` normally holds a whole history for each vintage. If five or more vintages are
mostly far shorter than the first, it is read like `realtime_start`: as new and revised values only.
"""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from mfpipe.arrays import Dates
from mfpipe.data import calendar
from mfpipe.data.reading.table import Column, Stamps
from mfpipe.errors import InputError, warn

_ALFRED = re.compile(r"(.+)_((?:19|20)\d\d)(\d\d)(\d\d)")
_PHILADELPHIA = re.compile(r"([A-Z]+)(\d\d)(?:Q([1-4])|M(1[0-2]|0?[1-9]))", re.IGNORECASE)
_FIRST_PHILADELPHIA_YEAR = 1965
_FEWEST_IN_A_LOG = 5  # vintages; with fewer, a short one may just be a faulty one


def release_days(stamps: Stamps) -> Dates:
    """A vintage named for a month or a quarter counts as known only at its end."""
    days = stamps.days.copy()
    for frequency in calendar.MONTHS_IN:
        chosen = stamps.stated == frequency
        days[chosen] = calendar.last_day(calendar.period_of(days[chosen], frequency), frequency)
    return days


def with_plain_names(columns: Sequence[Column]) -> list[Column]:
    """Move the vintage out of headings like GDPC1_20240201 and ROUTPUT03M12."""
    parts = [_split_heading(column.name) for column in columns]
    counts = Counter(part[0] for part in parts if part)
    plain = {column.name for column in columns}
    return [
        column._replace(name=part[0], released=np.broadcast_to(part[1], len(column.rows)))
        # One or two headings like X20Q4 are more likely names than vintages.
        if part and part[0] not in plain and (counts[part[0]] > 2 or _ALFRED.fullmatch(column.name))
        else column
        for column, part in zip(columns, parts, strict=True)
    ]


def _split_heading(heading: str) -> tuple[str, np.datetime64] | None:
    if match := _ALFRED.fullmatch(heading):
        name, day = match[1], "-".join(match.groups()[1:])
    elif match := _PHILADELPHIA.fullmatch(heading):
        # The Bank collects a vintage in the middle of its month or quarter.
        year = _FIRST_PHILADELPHIA_YEAR + (int(match[2]) - _FIRST_PHILADELPHIA_YEAR) % 100
        month = int(match[4] or 3 * int(match[3]) - 1)
        name, day = match[1], f"{year}-{month:02d}-15"
    else:
        return None
    try:
        return name, np.datetime64(day)
    except ValueError:
        return None


def pick(versions: Sequence[Column], vintage: str | None) -> list[Column]:
    """Choose, among the columns of one name, the data known at the end of `vintage`.

    Several columns are returned only if they are not vintages of one series.
    """
    releases = [column.released for column in versions if column.released is not None]
    if len(releases) < len(versions) or len({column.table for column in versions}) > 1:
        return list(versions)
    known = np.unique(np.concatenate(releases))
    if vintage is not None and known[0] > (end := calendar.span_of(vintage)[1]):
        raise InputError(
            f"{versions[0].table.source} has no vintage of '{versions[0].name}' at or before "
            f"{vintage}; its vintages run from {known[0]} to {known[-1]}. Set the option "
            "`vintage` to a later period."
        )
    day = known[-1] if vintage is None else known[known <= end][-1]
    return [
        _as_of(column, released, day)
        for column, released in zip(versions, releases, strict=True)
        if day in released
    ]


def _lists_changes(released: Dates) -> bool:
    """Whether a first vintage has the history, and most of the later ones only a few values.

    Whole histories, and windows of a fixed length, do not shrink like that.
    """
    sizes = np.unique(released, return_counts=True)[1]
    return len(sizes) >= _FEWEST_IN_A_LOG and 4 * np.median(sizes[1:]) < sizes[0]


def _as_of(column: Column, released: Dates, day: np.datetime64) -> Column:
    if column.revisions_only or _lists_changes(released):
        known = released <= day
        _, dates = np.unique(column.stamps.days, return_inverse=True)
        latest = np.full(dates.max() + 1, released.min())
        np.maximum.at(latest, dates[known], released[known])
        return column.at(known & (released == latest[dates]))
    chosen = column.at(released == day)
    if 2 * len(chosen.rows) < len(np.unique(column.stamps.days[released <= day])):
        warn(
            f"{column.table.source}: the vintage of {day} lacks most earlier dates of "
            f"'{column.name}'. If vintages list only what changed, head their column "
            "'realtime_start'."
        )
    return chosen
