"""Business cycles in a monthly estimate: turning points, their lags, and contractions."""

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
FURTHEST_MATCH = 12  # a turn matches a reference date at most this many months away
BRY_BOSCHAN, UNSMOOTHED = Rules(), Rules(smoothing=False)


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
    """Date the peaks and troughs of a monthly series by Bry and Boschan's (1971) procedure.

    Parameters
    ----------
    level
        One series over `time`, with a value in every month, such as the `level` of an estimate. Its
        logarithm is used if all values are positive.
    average
        The length of a centred moving average to take first. It must be odd; 1 means none.
    rules
        The shortest phase and cycle and the other rules, as a `bry_boschan.Rules`.

    Returns
    -------
    pandas.DataFrame
        A row for each turning point, with its `month` and its `kind`, "peak" or "trough".

    Examples
    --------
    >>> import mfpipe
    >>> payrolls = mfpipe.bundled()["value"].sel(series="PAYEMS", time=slice("2004", "2015"))
    >>> mfpipe.turning_points(payrolls)
         month    kind
    0  2007-12    peak
    1  2010-02  trough
    """
    months, (values,) = _curves(level, average)
    turns = find_turns(values, rules)
    rows = [(month_label(months[turn.month]), KINDS[turn.kind]) for turn in turns]
    return pd.DataFrame(rows, columns=["month", "kind"])


def leads_and_lags(
    level: xr.DataArray, chronology: Chronology, average: int = 1, rules: Rules = BRY_BOSCHAN
) -> pd.DataFrame:
    """Compare the turning points of a monthly series with reference dates.

    Each reference date is matched to the nearest turn of the same kind within 12 months. The lag
    is zero anywhere inside a reference quarter.

    Parameters
    ----------
    level, average, rules
        As in `turning_points`.
    chronology
        "nber", "euro-area", or a list of (peak, trough) pairs in months or quarters.

    Returns
    -------
    pandas.DataFrame
        A row for each `reference` date in the sample, with its `kind`, the `month` of the matching
        turn, and the `lag` in months, which is negative for a lead. A missed turn has no `month`.
        A turn that is not in the chronology gets a row without a `reference`.

    Examples
    --------
    >>> import mfpipe
    >>> payrolls = mfpipe.bundled()["value"].sel(series="PAYEMS", time=slice("2004", "2015"))
    >>> mfpipe.leads_and_lags(payrolls, "nber")
         kind reference    month  lag
    0    peak   2007-12  2007-12    0
    1  trough   2009-06  2010-02    8
    """
    months, (values,) = _curves(level, average)
    references = _references(chronology, months)
    turns = [Turn(int(months[turn.month]), turn.kind) for turn in find_turns(values, rules)]
    pairs = [(date, turn) for date in references for turn in turns if date.kind == turn.kind]
    matched: dict[Reference, Turn] = {}
    for date, turn in sorted(pairs, key=lambda pair: abs(pair[0].lag(pair[1].month))):
        is_free = date not in matched and turn not in matched.values()
        if is_free and abs(date.lag(turn.month)) <= FURTHEST_MATCH:
            matched[date] = turn
    rows = [_row(date, matched.get(date)) for date in references]
    rows += [
        (KINDS[turn.kind], None, month_label(turn.month), None)
        for turn in turns
        if turn not in matched.values()
    ]
    return _table(rows)


def deepest_falls(level: xr.DataArray, chronology: Chronology, average: int = 1) -> pd.DataFrame:
    """Date the largest fall around each reference contraction. The table is as `leads_and_lags`'s.

    This takes the contractions as given, so it also dates those too mild to count as a cycle.
    """
    months, (values,) = _curves(level, average)
    references = _references(chronology, months)
    rows = []
    for index, (peak, trough) in enumerate(pairwise(references)):
        if peak.kind != PEAK:
            continue
        first, last = max(peak.first - FURTHEST_MATCH, months[0]), trough.last + FURTHEST_MATCH
        if index:  # search no further than the middle of the expansions before and after
            first = max(first, (references[index - 1].last + peak.first) // 2)
        if index + 2 < len(references):
            last = min(last, (trough.last + references[index + 2].first) // 2)
        window = values[first - months[0] : last - months[0] + 1]
        end = int((np.maximum.accumulate(window) - window).argmax())
        start = int(window[: end + 1].argmax())
        for reference, month in ((peak, start), (trough, end)):
            rows.append(_row(reference, Turn(int(first + month), reference.kind) if end else None))
    return _table(rows)


def contraction_probability(draws: xr.DataArray, rules: Rules = UNSMOOTHED) -> xr.DataArray:
    """Estimate the probability that each month belongs to a contraction.

    Each drawn path is dated as in `turning_points`. A contraction runs from the month after a peak
    to the month of the next trough. The level must fall, so a recession in which it only stalls
    is missed. `mfpipe.MarkovSwitching` can find those. Draw the paths 12 months past the data, as
    a study does, so that the latest months can be dated too.

    Parameters
    ----------
    draws
        Monthly levels of one series over (draw, time), such as those of `model.sample(fit)`.
    rules
        As in `turning_points`, but by default without `smoothing`, which hides mild contractions.

    Returns
    -------
    xarray.DataArray
        Over time, the share of the paths that are in a contraction.

    Examples
    --------
    >>> import mfpipe
    >>> data = mfpipe.select(mfpipe.bundled(), ["GDPC1", "PAYEMS"])
    >>> model = mfpipe.MFVAR(mfpipe.cut(data, ("2004-01", "2015-12")), target="GDPC1", starts=1)
    >>> probability = mfpipe.contraction_probability(model.sample(model.fit()))
    >>> (probability.sel(time=["2005-06-01", "2008-11-01"]) > 0.5).values.tolist()
    [False, True]
    """
    months, curves = _curves(draws, 1, ("draw", "time"))
    contracting = np.zeros(curves.shape)
    for in_contraction, curve in zip(contracting, curves, strict=True):
        for number, (month, kind) in enumerate(find_turns(curve, rules)):
            in_contraction[month + 1 :] = kind == PEAK
            if number == 0:
                in_contraction[: month + 1] = kind == TROUGH
    return xr.DataArray(
        contracting.mean(axis=0),
        coords={"time": calendar.time_axis(months[0], months[-1], "M")},
        name="contraction",
        attrs={"units": "probability"},
    )


def _curves(
    level: xr.DataArray, average: int, dimensions: tuple[str, ...] = ("time",)
) -> tuple[Integers, Floats]:
    """Return the month numbers and a row for each path, in logs if all levels are positive."""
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
    """Return the reference dates inside the sample, in order of time."""
    references = [
        Reference(
            str(date), kind, *calendar.period_of(np.array(calendar.span_of(date)), "M").tolist()
        )
        for cycle in cycles_of(chronology)
        for date, kind in zip(cycle, (PEAK, TROUGH), strict=True)
        if date is not None
    ]
    inside = (
        reference
        for reference in references
        if reference.last >= months[0] and reference.first <= months[-1]
    )
    return sorted(inside, key=lambda reference: reference.first)


def _row(reference: Reference, turn: Turn | None) -> Row:
    month, lag = (month_label(turn.month), reference.lag(turn.month)) if turn else (None, None)
    return KINDS[reference.kind], reference.label, month, lag


def _table(rows: Sequence[Row]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=["kind", "reference", "month", "lag"]).astype(
        {"lag": "Int64"}
    )
