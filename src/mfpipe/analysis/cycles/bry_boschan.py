"""Bry and Boschan's (1971) dating of the peaks and troughs of a monthly series.

Turning points are first found in a heavily smoothed curve. Their dates are then refined on less
smoothed curves, and finally on the series itself.

1. Values more than 3.5 standard deviations from a 15-month Spencer curve are replaced by it.
2. The candidates are the highs and lows of a 12-month average, within five months on either side.
3. Each is moved to the nearby high or low of the Spencer curve, then of a 3- to 6-month average
   (longer for a noisier series), and then of the series itself.
4. Peaks and troughs must alternate. A turn is dropped if it is within six months of an end of the
   sample, if a value nearer that end is more extreme, or if it makes a cycle or phase too short.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mfpipe.arrays import Floats

PEAK, TROUGH = 1, -1
SPENCER = np.array([-3, -6, -5, 3, 21, 46, 67, 74, 67, 46, 21, 3, -5, -6, -3]) / 320
YEAR = np.convolve(np.ones(12), np.ones(2)) / 24  # a 12-month average, centred on a month
EXTREME = 3.5  # an outlier lies this many standard deviations from the Spencer curve
REACH, FINAL_REACH = 5, 4  # months on either side in which a turn is sought
END_MARGIN = 6  # no turn is accepted within this many months of either end
FEWEST_MONTHS = 2 * END_MARGIN + len(SPENCER)


class Turn(NamedTuple):
    month: int
    kind: int  # PEAK or TROUGH


class Rules(NamedTuple):
    """The rules for dating. The defaults are Bry and Boschan's, and `sharp_fall` is an addition."""

    shortest_phase: int = 5
    shortest_cycle: int = 15
    # A contraction shorter than `shortest_phase` still counts if it is deeper than this many robust
    # standard deviations of the monthly changes.
    sharp_fall: float | None = 10.0
    # False takes the candidates from the series itself, which also finds shallow contractions.
    smoothing: bool = True


def find_turns(values: Floats, rules: Rules) -> list[Turn]:
    """Find alternating peaks and troughs. Pass logarithms if the series is positive."""
    changes = np.diff(values)
    robust_sd = 1.4826 * np.median(np.abs(changes - np.median(changes)))  # a robust s.d.
    sharp_depth = rules.sharp_fall * robust_sd if rules.sharp_fall and robust_sd else np.inf
    turns = _turns_by_smoothing(values, rules) if rules.smoothing else _local_extremes(values)
    turns = [turn for turn in turns if END_MARGIN <= turn.month < len(values) - END_MARGIN]
    turns = _censor(turns, values, lambda found: _exceeded_near_an_end(found, values))
    turns = _censor(turns, values, lambda found: _short_cycle(found, values, rules.shortest_cycle))
    turns = _censor(turns, values, lambda found: _invalid_phase(found, values, rules, sharp_depth))
    return _censor(turns, values, lambda found: _exceeded_near_an_end(found, values))


def moving_average(values: Floats, weights: Floats) -> Floats:
    """Take a centred moving average, which has the length of `values`.

    The series is extended at each end by the average change of the nearest four months.
    """
    steps = np.arange(1, len(weights) // 2 + 1)
    before = values[0] - (values[4] - values[0]) / 4 * steps[::-1]
    after = values[-1] + (values[-1] - values[-5]) / 4 * steps
    return np.convolve(np.concatenate([before, values, after]), weights, "valid")[: len(values)]


def _turns_by_smoothing(values: Floats, rules: Rules) -> list[Turn]:
    """Date the turns on a 12-month average, and refine them on ever less smoothed curves."""
    spencer = moving_average(values, SPENCER)
    irregular = values - spencer
    is_extreme = np.abs(irregular - irregular.mean()) > EXTREME * irregular.std()
    without_outliers = np.where(is_extreme, spencer, values)
    spencer = moving_average(without_outliers, SPENCER)
    turns = _refine(_local_extremes(moving_average(without_outliers, YEAR)), spencer, REACH)
    turns = _censor(
        turns, spencer, lambda found: _short_cycle(found, spencer, rules.shortest_cycle)
    )
    span = _months_for_cyclical_dominance(spencer, values - spencer)
    turns = _refine(turns, moving_average(values, np.full(span, 1 / span)), REACH)
    return _refine(turns, values, max(FINAL_REACH, span))


def _months_for_cyclical_dominance(cycle: Floats, irregular: Floats) -> int:
    """The shortest span, from 3 to 6 months, over which the cycle moves more than the noise."""

    def movement(part: Floats, span: int) -> float:
        return float(np.abs(part[span:] - part[:-span]).mean())

    return next((n for n in (3, 4, 5) if movement(cycle, n) > movement(irregular, n)), 6)


def _local_extremes(curve: Floats) -> list[Turn]:
    """Find the extremes within `REACH` months on either side. In a tie, the last month wins."""
    turns = []
    for kind in (PEAK, TROUGH):
        windows = sliding_window_view(kind * curve, 2 * REACH + 1)[:, ::-1]
        months = np.flatnonzero(windows.argmax(axis=1) == REACH) + REACH
        turns += [Turn(month, kind) for month in months.tolist()]
    return _alternating(turns, curve)


def _refine(turns: list[Turn], curve: Floats, reach: int) -> list[Turn]:
    """Move each turn to the highest or lowest month of `curve` within `reach` months."""
    moved = []
    for month, kind in turns:
        first = max(month - reach, 0)
        window = kind * curve[first : month + reach + 1]
        moved.append(Turn(first + len(window) - 1 - int(window[::-1].argmax()), kind))
    return _alternating(moved, curve)


def _alternating(turns: list[Turn], curve: Floats) -> list[Turn]:
    """Of successive peaks keep the highest, and of troughs the lowest."""
    kept: list[Turn] = []
    for turn in sorted(turns):
        if not kept or kept[-1].kind != turn.kind:
            kept.append(turn)
        elif _height(turn, curve) >= _height(kept[-1], curve):
            kept[-1] = turn
    return kept


def _height(turn: Turn, curve: Floats) -> float:
    return float(turn.kind * curve[turn.month])


def _censor(
    turns: list[Turn], curve: Floats, offenders: Callable[[list[Turn]], list[Turn]]
) -> list[Turn]:
    """Remove the turns that `offenders` returns until it returns none, keeping the alternation."""
    while found := offenders(turns):
        turns = _alternating([turn for turn in turns if turn not in found], curve)
    return turns


def _exceeded_near_an_end(turns: list[Turn], curve: Floats) -> list[Turn]:
    """Return the first or last turn if a value nearer that end of the sample is more extreme."""
    if not turns:
        return []
    ends = ((turns[0], curve[: turns[0].month + 1]), (turns[-1], curve[turns[-1].month :]))
    return [turn for turn, beyond in ends if (turn.kind * beyond).max() > _height(turn, curve)]


def _short_cycle(turns: list[Turn], curve: Floats, shortest: int) -> list[Turn]:
    """The lower peak, or the higher trough, of the first cycle that is too short."""
    for early, late in zip(turns, turns[2:], strict=False):
        if late.month - early.month < shortest:
            return [min(early, late, key=lambda turn: _height(turn, curve))]
    return []


def _invalid_phase(
    turns: list[Turn], curve: Floats, rules: Rules, sharp_depth: float
) -> list[Turn]:
    """Return the turn that ends the first phase that is too short or moves the wrong way.

    If that is the last phase, its start is returned too. Otherwise the phase would seem to last
    until the end of the sample.
    """
    for start, end in pairwise(turns):
        amplitude = _height(start, curve) + _height(end, curve)
        is_sharp_fall = start.kind == PEAK and amplitude > sharp_depth
        if amplitude <= 0 or (end.month - start.month < rules.shortest_phase and not is_sharp_fall):
            return [start, end] if end == turns[-1] else [end]
    return []
