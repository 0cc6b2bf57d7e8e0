"""Business cycles in a monthly estimate: their dates, their lags, and their probability."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mfpipe.analysis.cycles.bry_boschan import (
    FEWEST_MONTHS,
    PEAK,
    TROUGH,
    Rules,
    Turn,
    find_turns,
    moving_average,
)
from mfpipe.analysis.cycles.chronology import cycles_of
from mfpipe.analysis.evaluation.schedule import month_label
from mfpipe.arrays import Floats, Integers
from mfpipe.data import calendar
from mfpipe.errors import InputError

Chronology = str | Sequence[Sequence[str | None]]
Row = tuple[str, str | None, str | None, int | None]  # kind, reference, month, lag
KINDS = {PEAK: "peak", TROUGH: "trough"}
FURTHEST_MATCH = 12  # months between a turn and the reference date that it stands for
BRY_BOSCHAN = Rules()


class Reference(NamedTuple):
    """A reference date. It may be a quarter, so it has a first and a last month."""

    label: str
    kind: int
    first: int
    last: int

    def lag(self, month: int) -> int:
        return month - min(max(month, self.first), self.last)


def turning_points(
    level: xr.DataArray, average: int = 1, rules: Rules = BRY_BOSCHAN
) -> pd.DataFrame:
    """The `month` and `kind` of each turn of `level(time)`, or of its centred moving `average`."""
    months, (values,) = _curves(level, average)
    turns = find_turns(values, rules)
    rows = [(month_label(months[turn.month]), KINDS[turn.kind]) for turn in turns]
    return pd.DataFrame(rows, columns=["month", "kind"])


def leads_and_lags(
    level: xr.DataArray, chronology: Chronology, average: int = 1, rules: Rules = BRY_BOSCHAN
) -> pd.DataFrame:
    """Each `reference` date in the sample, with the `month` of its turn and its `lag` in months.

    A missed turn has no `month`, and a turn that the chronology lacks has no `reference`.
    """
    months, (values,) = _curves(level, average)
    references = _references(chronology, months)
    turns = [Turn(int(months[turn.month]), turn.kind) for turn in find_turns(values, rules)]
    pairs = [(own, turn) for own in references for turn in turns if own.kind == turn.kind]
    matched: dict[Reference, Turn] = {}
    for own, turn in sorted(pairs, key=lambda pair: abs(pair[0].lag(pair[1].month))):
        is_free = own not in matched and turn not in matched.values()
        if is_free and abs(own.lag(turn.month)) <= FURTHEST_MATCH:
            matched[own] = turn
    rows = [_row(own, matched.get(own)) for own in references]
    rows += [
        (KINDS[turn.kind], None, month_label(turn.month), None)
        for turn in turns
        if turn not in matched.values()
    ]
    return _table(rows)


def deepest_falls(level: xr.DataArray, chronology: Chronology, average: int = 1) -> pd.DataFrame:
    """As `leads_and_lags`, for the ends of the largest fall around each reference contraction.

    This takes the contractions as given, so it also dates those too mild to count as a cycle.
    """
    months, (values,) = _curves(level, average)
    references = _references(chronology, months)
    rows = []
    for place, (peak, trough) in enumerate(pairwise(references)):
        if peak.kind != PEAK:
            continue
        first, last = max(peak.first - FURTHEST_MATCH, months[0]), trough.last + FURTHEST_MATCH
        if place:  # an expansion is shared between the contractions at its ends
            first = max(first, (references[place - 1].last + peak.first) // 2)
        if place + 2 < len(references):
            last = min(last, (trough.last + references[place + 2].first) // 2)
        window = values[first - months[0] : last - months[0] + 1]
        end = int((np.maximum.accumulate(window) - window).argmax())
        start = int(window[: end + 1].argmax())
        for own, month in ((peak, start), (trough, end)):
            rows.append(_row(own, Turn(int(first + month), own.kind) if end else None))
    return _table(rows)


def contraction_probability(draws: xr.DataArray, rules: Rules = BRY_BOSCHAN) -> xr.DataArray:
    """The share of `draws(draw, time)` in which a month lies after a peak, up to its trough."""
    months, curves = _curves(draws, 1, ("draw", "time"))
    contracting = np.zeros(curves.shape)
    for own, curve in zip(contracting, curves, strict=True):
        for number, (month, kind) in enumerate(find_turns(curve, rules)):
            own[month + 1 :] = kind == PEAK
            if number == 0:
                own[: month + 1] = kind == TROUGH
    return xr.DataArray(
        contracting.mean(axis=0),
        coords={"time": calendar.time_axis(months[0], months[-1], "M")},
        name="contraction",
        attrs={"units": "probability"},
    )


def _curves(
    level: xr.DataArray, average: int, dimensions: tuple[str, ...] = ("time",)
) -> tuple[Integers, Floats]:
    """The months, and a row for each path: its logarithm, unless some level is not positive."""
    level = level.squeeze(
        [name for name in level.dims if name not in dimensions and level.sizes[name] == 1]
    )
    if set(level.dims) != set(dimensions):
        raise InputError(
            f"Dating needs levels over {', '.join(dimensions)}, not over "
            f"{', '.join(map(str, level.dims))}. Select one series with `.sel(series=...)`."
        )
    months = calendar.period_of(level["time"].values, "M")
    values = np.atleast_2d(level.transpose(*dimensions).values).astype(float)
    if (np.diff(months) != 1).any() or not np.isfinite(values).all():
        raise InputError("Dating needs a value for every month. Pass a monthly estimate's `level`.")
    if len(months) < FEWEST_MONTHS:
        raise InputError(
            f"Dating needs {FEWEST_MONTHS} months, and there are {len(months)}. Widen the `sample`."
        )
    if average < 1 or average % 2 == 0:
        raise InputError(f"A centred average cannot be of {average} months. Give an odd number.")
    if (values > 0).all():
        values = np.log(values)
    return months, np.array([moving_average(row, np.ones(average) / average) for row in values])


def _references(chronology: Chronology, months: Integers) -> list[Reference]:
    """Those inside the sample, in order of time."""
    references = [
        Reference(
            str(date), kind, *calendar.period_of(np.array(calendar.span_of(date)), "M").tolist()
        )
        for cycle in cycles_of(chronology)
        for date, kind in zip(cycle, (PEAK, TROUGH), strict=True)
        if date is not None
    ]
    inside = (own for own in references if own.last >= months[0] and own.first <= months[-1])
    return sorted(inside, key=lambda own: own.first)


def _row(reference: Reference, turn: Turn | None) -> Row:
    month, lag = (month_label(turn.month), reference.lag(turn.month)) if turn else (None, None)
    return KINDS[reference.kind], reference.label, month, lag


def _table(rows: Sequence[Row]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=["kind", "reference", "month", "lag"]).astype(
        {"lag": "Int64"}
    )
