"""Find each series' frequency from the dates that have a value, and give it one value a period."""

from typing import NamedTuple

import numpy as np

from mfpipe.arrays import Dates, Flags, Floats, Integers
from mfpipe.data import calendar
from mfpipe.data.calendar import ADJECTIVES
from mfpipe.data.dataset import Series
from mfpipe.data.reading.dates import distinct, typical_step
from mfpipe.data.reading.table import Column, Stamps
from mfpipe.errors import InputError, warn


class _Placement(NamedTuple):
    """Where the values of a column belong."""

    frequency: str
    indices: Integers  # of the values, in the order of time
    periods: Integers
    repeats: Integers  # the places in `periods` that equal the one before
    doubt: str  # what speaks against the frequency, if anything


class SeriesMaker:
    """Makes series of columns. Those of one table share their dates and most patterns of gaps."""

    def __init__(self) -> None:
        self._placements: dict[tuple[int, bytes, str | None], tuple[Stamps, _Placement]] = {}

    def make(self, column: Column, values: Floats, frequency: str | None) -> Series:
        found, indices, periods, repeats, doubt = self._placement(
            column, ~np.isnan(values), frequency
        )
        series = Series(
            column.name, found, periods, values[indices], column.code, column.description
        )
        if len(repeats):
            series = _without_repeats(series, column, indices, repeats, quietly=bool(frequency))
        if not frequency and (doubt := doubt or _doubt_of_steps(series)):
            warn(
                f"{column.table.source}: '{column.name}' is read as {ADJECTIVES[found]}, but "
                f"{doubt}. Set the option `frequency` to correct or confirm that."
            )
        return series

    def _placement(self, column: Column, seen: Flags, frequency: str | None) -> _Placement:
        key = (id(column.stamps), seen.tobytes(), frequency)
        if key not in self._placements:
            found = None if frequency or seen.all() else self._like_all_rows(column, seen)
            # Holding the stamps keeps their id from being used again.
            self._placements[key] = column.stamps, found or _place(column, seen, frequency)
        return self._placements[key][1]

    def _like_all_rows(self, column: Column, seen: Flags) -> _Placement | None:
        """A series that fills most rows of an evenly dated table has the table's frequency."""
        if 4 * np.count_nonzero(seen) < 3 * len(seen) + 12 or len(_kinds(column.stamps.stated)) > 1:
            return None
        whole = self._placement(column, np.ones_like(seen), None)
        if whole.doubt or whole.periods[-1] - whole.periods[0] >= len(seen) or len(whole.repeats):
            return None
        kept = seen[whole.indices]
        return whole._replace(indices=whole.indices[kept], periods=whole.periods[kept])


def _place(column: Column, seen: Flags, frequency: str | None) -> _Placement:
    indices = _of_one_kind(column, np.flatnonzero(seen), frequency)
    indices = indices[np.argsort(column.stamps.days[indices], kind="stable")]
    stamps, doubt = column.stamps.at(indices), ""
    if frequency is None:
        frequency, doubt = _infer(stamps, column.stamps)
    elif len(indices) and _rank(frequency) < _rank(stated := _slowest(stamps)):
        raise InputError(
            f"{column.place(indices[0])}: '{column.name}' has {ADJECTIVES[stated]} dates, so it "
            f"cannot be {ADJECTIVES[frequency]}. Correct the option `frequency`."
        )
    periods = calendar.period_of(stamps.days, frequency)
    return _Placement(frequency, indices, periods, np.flatnonzero(np.diff(periods) == 0) + 1, doubt)


def _rank(frequency: str) -> int:
    return calendar.FREQUENCIES.index(frequency)


def _kinds(stated: np.ndarray) -> list[str]:
    """The frequencies that some spellings state, fastest first."""
    if np.all(stated == stated[:1]):
        return stated[:1].tolist()
    return sorted(set(stated.tolist()), key=_rank)


def _slowest(stamps: Stamps) -> str:
    return _kinds(stamps.stated)[-1]


def _of_one_kind(column: Column, indices: Integers, frequency: str | None) -> Integers:
    """Some tables put annual totals between the quarters; only `frequency` may choose."""
    stated = column.stamps.stated[indices]
    kinds = _kinds(stated)
    if len(kinds) < 2:
        return indices
    periods = calendar.period_of(distinct(column.stamps.days[indices]), kinds[-1])
    if kinds[0] == "D" and len(kinds) == 2 and np.all(np.diff(periods) > 0):
        return indices  # one frequency in two spellings, as 2020-01 beside 2020-02-01
    spelling = frequency if frequency in kinds else "D"
    if frequency and spelling in kinds:
        return indices[stated == spelling]
    rarest = min(kinds, key=lambda kind: np.sum(stated == kind))
    raise InputError(
        f"{column.place(indices[np.argmax(stated == rarest)])}: '{column.name}' mixes "
        f"{' and '.join(ADJECTIVES[kind] for kind in kinds)} dates. Correct them, or set the "
        "option `frequency` to the kind to keep."
    )


def _infer(observed: Stamps, whole_table: Stamps) -> tuple[str, str]:
    """The frequency of the observed dates, and what speaks against it."""
    days = distinct(observed.days)
    if len(days) > 2:
        return _by_spacing(days, _slowest(observed))
    # One or two values say little, so the other rows of the table are asked too.
    axis = distinct(whole_table.days)
    stated = _slowest(observed if len(days) else whole_table)
    of_table = _by_spacing(axis, stated)[0] if len(axis) > 1 else stated
    own, doubt = _by_spacing(days, stated) if len(days) == 2 else (of_table, "")
    if len(days) == len(axis) == 1 and stated == "D":
        return "M", "has only one date"
    if own != of_table:
        doubt = "has too few values to be sure"
    return own, doubt


def _by_spacing(days: Dates, stated: str) -> tuple[str, str]:
    steps = np.diff(days).astype(np.int64)
    typical = typical_step(steps)
    if stated == "W" or (stated == "D" and typical < 25):
        if stated == "D" and typical < 5:
            return "D", ""
        if np.all(steps % 7 == 0):
            return "W", "" if typical == 7 else "most weeks have no value"
        if typical == 7:
            return "W", "its dates fall on different days of the week"
        return "D", "most days have no value"
    months = calendar.period_of(days, "M")
    month_steps = np.diff(months)
    common = np.gcd.reduce(month_steps)
    frequency = "Y" if common % 12 == 0 else "Q" if common % 3 == 0 else "M"
    frequency = max(frequency if common else "M", stated, key=_rank)
    if typical_step(month_steps) >= 2 * calendar.MONTHS_IN[frequency]:
        return frequency, f"most {calendar.PERIOD_NAMES[frequency]}s have no value"
    year_ends = (0, 9) if stated == "Q" else (0, 9, 11)
    if frequency == "Y" and stated != "Y" and months[0] % 12 not in year_ends:
        return frequency, "its dates may mark fiscal years, which are taken for calendar years"
    return frequency, ""


def _doubt_of_steps(series: Series) -> str:
    """Notice a quarterly series that was copied into all three months."""
    values = series.values
    if series.frequency != "M" or len(values) < 12 or len(set(values[:12].tolist())) > 5:
        return ""
    changes, new_quarter = np.diff(values) != 0, np.diff(series.periods // 3) != 0
    if changes[~new_quarter].any() or changes[new_quarter].mean() < 0.5:
        return ""
    return "it repeats one value through each quarter"


def _without_repeats(
    series: Series, column: Column, indices: Integers, repeats: Integers, quietly: bool
) -> Series:
    conflicts = repeats[series.values[repeats] != series.values[repeats - 1]]
    at = (conflicts if len(conflicts) else repeats)[0]
    earlier, later, period = indices[at - 1], indices[at], series.label(series.periods[at])
    if len(conflicts):
        same_day = column.stamps.days[earlier] == column.stamps.days[later]
        remedy = (
            "list a row in the option `skip_rows`, or set `name_columns` if they are two series"
            if same_day
            else "set the option `frequency` to a faster one"
        )
        raise InputError(
            f"{column.place(later)}: '{column.name}' has a second value for {period}, "
            f"{column.text(later)}, besides {column.text(earlier)} "
            f"({column.place(earlier)}). Keep one, or {remedy}."
        )
    if not quietly:
        warn(
            f"{column.place(later)}: '{column.name}' repeats {period} with the same value. "
            "Repeated values are counted once."
        )
    return series.where(np.diff(series.periods, prepend=series.periods[0] - 1) > 0)
