"""Find each series' frequency from the dates that have a value, and give it one value a period."""

from typing import NamedTuple

import numpy as np

from mfpipe.arrays import Dates, Flags, Floats, Integers
from mfpipe.data import calendar
from mfpipe.data.calendar import ADJECTIVES
from mfpipe.data.dataset import Series
from mfpipe.data.reading.calendars import fiscal
from mfpipe.data.reading.dates import distinct, typical_step
from mfpipe.data.reading.table import Column, Stamps
from mfpipe.errors import InputError, listed, warn

_MAY_BE_FISCAL = (
    "its dates may mark fiscal years, which are taken for calendar years unless the option "
    "`year_starts` is set"
)


class _Placement(NamedTuple):
    """Where the values of a column belong."""

    frequency: str
    indices: Integers  # of the values, in the order of time
    periods: Integers
    repeats: Integers  # the indices at which `periods` equals the period before
    doubt: str  # what speaks against the frequency, if anything
    slower: tuple[str, ...] = ()  # the frequencies of other rows, which are left out


class SeriesMaker:
    """Turns columns into series.

    The columns of one table share their dates, and often their gaps. So the frequency and the
    periods are worked out once for each pattern of gaps.
    """

    def __init__(self, year_starts: int | None = None) -> None:
        self._year_starts = year_starts or 1
        self._placements: dict[tuple[int, bytes, str | None], tuple[Stamps, _Placement]] = {}
        self._stacked: dict[tuple[str, str, tuple[str, ...]], list[str]] = {}

    def make(self, column: Column, values: Floats, frequency: str | None) -> Series:
        found, indices, periods, repeats, doubt, slower = self._placement(
            column, ~np.isnan(values), frequency
        )
        source = column.table.source
        series = Series(
            column.name, found, periods, values[indices], column.code, column.description
        )
        if len(repeats):
            series = _without_repeats(series, column, indices, repeats, quietly=bool(frequency))
        if not frequency and (doubt := doubt or _doubt_of_steps(series)):
            warn(
                f"{source}: '{column.name}' is read as {ADJECTIVES[found]}, but "
                f"{doubt}. Set the option `frequency` to correct or confirm that."
            )
        if slower:
            self._stacked.setdefault((source, found, slower), []).append(f"'{column.name}'")
        if found == "Y" and self._year_starts > 1:
            series = fiscal.noted_as_fiscal(series, self._year_starts, source)
        return series

    def warn_of_stacked(self) -> None:
        """Say, once for each table, which series had rows of several frequencies."""
        for (source, kept, slower), names in self._stacked.items():
            warn(
                f"{source}: the {ADJECTIVES[kept]} values of {listed(names)} are read, and the "
                f"{' and '.join(ADJECTIVES[kind] for kind in slower)} ones are left out. Set the "
                "option `frequency` to choose."
            )

    def _placement(self, column: Column, seen: Flags, frequency: str | None) -> _Placement:
        key = (id(column.stamps), seen.tobytes(), frequency)
        if key not in self._placements:
            found = None if frequency or seen.all() else self._like_all_rows(column, seen)
            found = found or _assign_periods(column, seen, frequency, self._year_starts)
            # Holding the stamps keeps their id from being used again.
            self._placements[key] = column.stamps, found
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


def _assign_periods(
    column: Column, seen: Flags, frequency: str | None, year_starts: int
) -> _Placement:
    indices = _of_one_kind(column, np.flatnonzero(seen), frequency)
    indices = indices[np.argsort(column.stamps.days[indices], kind="stable")]
    stamps, doubt = column.stamps.at(indices), ""
    slower: tuple[str, ...] = ()
    if frequency is None:
        if len(indices) < np.count_nonzero(seen):
            slower = tuple(_kinds(column.stamps.stated[seen])[1:])
        frequency, doubt = _infer(stamps, column.stamps)
    elif len(indices) and _rank(frequency) < _rank(stated := _slowest(stamps)):
        raise InputError(
            f"{column.place(indices[0])}: '{column.name}' has {ADJECTIVES[stated]} dates, so it "
            f"cannot be {ADJECTIVES[frequency]}. Correct the option `frequency`."
        )
    periods = calendar.period_of(stamps.days, frequency)
    if frequency == "Y" and year_starts > 1:
        periods = fiscal.annual_periods(stamps.days, year_starts)
        doubt = "" if doubt == _MAY_BE_FISCAL else doubt
    repeats = np.flatnonzero(np.diff(periods) == 0) + 1
    return _Placement(frequency, indices, periods, repeats, doubt, slower)


def _rank(frequency: str) -> int:
    return calendar.FREQUENCIES.index(frequency)


def _kinds(stated: np.ndarray) -> list[str]:
    """The frequencies that the spellings of some dates imply, fastest first."""
    if np.all(stated == stated[:1]):
        return stated[:1].tolist()
    return sorted(set(stated.tolist()), key=_rank)


def _slowest(stamps: Stamps) -> str:
    return _kinds(stamps.stated)[-1]


def _of_one_kind(column: Column, indices: Integers, frequency: str | None) -> Integers:
    """Of years, quarters and months in one column, keep those of `frequency`, or the finest."""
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
    if not frequency and _are_stacked(column.stamps.at(indices), kinds):
        return indices[stated == kinds[0]]
    rarest = min(kinds, key=lambda kind: np.sum(stated == kind))
    raise InputError(
        f"{column.place(indices[np.argmax(stated == rarest)])}: '{column.name}' mixes "
        f"{' and '.join(ADJECTIVES[kind] for kind in kinds)} dates. Correct them, or set the "
        "option `frequency` to the kind to keep."
    )


def _are_stacked(stamps: Stamps, kinds: list[str]) -> bool:
    """Whether the slower rows are totals. One odd date may instead be mistyped."""
    finest = stamps.days[stamps.stated == kinds[0]]
    for kind in kinds[1:]:
        periods = calendar.period_of(stamps.days[stamps.stated == kind], kind)
        covering = np.count_nonzero(calendar.period_of(finest, kind) == periods[0])
        needed = calendar.MONTHS_IN.get(kind, 1) // calendar.MONTHS_IN.get(kinds[0], 1)
        if len(periods) < 2 and (covering < needed or kinds[0] not in calendar.MONTHS_IN):
            return False
    # Days beside months are more often two spellings of one frequency, as after a spreadsheet.
    return len(finest) > 1 and (kinds[0] != "D" or kinds[1:] == ["Y"])


def _infer(observed: Stamps, whole_table: Stamps) -> tuple[str, str]:
    """The frequency of the observed dates, and what speaks against it."""
    days = distinct(observed.days)
    if len(days) > 2:
        return _by_spacing(days, _slowest(observed))
    # One or two values say little, so the dates of the table's other rows are used too.
    axis = distinct(whole_table.days)
    stated = _slowest(observed if len(days) else whole_table)
    of_table = _by_spacing(axis, stated)[0] if len(axis) > 1 else stated
    frequency, doubt = _by_spacing(days, stated) if len(days) == 2 else (of_table, "")
    if len(days) == len(axis) == 1 and stated == "D":
        return "M", "has only one date"
    if frequency != of_table:
        doubt = "has too few values to be sure"
    return frequency, doubt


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
        return frequency, _MAY_BE_FISCAL
    return frequency, ""


def _doubt_of_steps(series: Series) -> str:
    """Notice a quarterly or annual series that was copied into each of its months or quarters."""
    values = series.values
    if series.frequency not in "MQ" or len(values) < 8 or len(set(values[:8].tolist())) > 4:
        return ""
    months = series.periods * calendar.MONTHS_IN[series.frequency]
    changes = np.diff(values) != 0
    if 2 * np.count_nonzero(changes) > len(values):
        return ""

    def changes_only_at(length: int, start: int, least: int = 1) -> bool:
        starts = np.diff((months - start) // length) != 0
        is_enough = starts.sum() >= least and 2 * changes[starts].sum() >= starts.sum()
        return bool(is_enough and not changes[~starts].any())

    if months[-1] - months[0] >= 21 and changes_only_at(12, 0):
        return "it repeats one value through each year"
    start = int(months[1:][changes.argmax()] % 12)
    if changes.sum() >= 2 and changes_only_at(12, start, least=2):
        return f"it repeats one value through each fiscal year (`year_starts` {start + 1})"
    if series.frequency == "M" and len(values) >= 12 and changes_only_at(3, 0):
        return "it repeats one value through each quarter"
    return ""


def _without_repeats(
    series: Series, column: Column, indices: Integers, repeats: Integers, quietly: bool
) -> Series:
    conflicts = repeats[series.values[repeats] != series.values[repeats - 1]]
    at = (conflicts if len(conflicts) else repeats)[0]
    earlier, later, period = indices[at - 1], indices[at], series.label(series.periods[at])
    if len(conflicts):
        same_day = column.stamps.days[earlier] == column.stamps.days[later]
        remedy = (
            column.table.how_to_skip if same_day else "set the option `frequency` to a faster one"
        )
        if same_day and not column.table.turned:
            remedy += (
                ". If they are two series, set `name_columns` to the headings of all the columns "
                "that tell them apart"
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
