"""Bry and Boschan's (1971) dating of the peaks and troughs of a monthly series.

Turns are found in a heavily smoothed curve, and followed through ever lighter ones to the series.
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
EXTREME = 3.5  # standard deviations from the Spencer curve
REACH, FINAL_REACH = 5, 4  # months on either side in which a turn is sought
END_MARGIN = 6  # months at either end that get no turn
FEWEST_MONTHS = 2 * END_MARGIN + len(SPENCER)


class Turn(NamedTuple):
    month: int
    kind: int  # PEAK or TROUGH


class Rules(NamedTuple):
    """The defaults are Bry and Boschan's, but for `sharp_fall`, which they do not have."""

    shortest_phase: int = 5
    shortest_cycle: int = 15
    # A contraction counts however brief, if it is deeper than so many ordinary monthly changes.
    sharp_fall: float | None = 10.0
    # False takes the candidates from the series itself, which also finds shallow contractions.
    smoothing: bool = True


def find_turns(values: Floats, rules: Rules) -> list[Turn]:
    """Alternating peaks and troughs of `values`, which should be logarithms where they can be."""
    changes = np.diff(values)
    ordinary = 1.4826 * np.median(np.abs(changes - np.median(changes)))  # a robust s.d.
    sharp = rules.sharp_fall * ordinary if rules.sharp_fall and ordinary else np.inf
    turns = _through_curves(values, rules) if rules.smoothing else _local_extremes(values)
    turns = [turn for turn in turns if END_MARGIN <= turn.month < len(values) - END_MARGIN]
    turns = _censor(turns, values, lambda own: _outdone_at_an_end(own, values))
    turns = _censor(turns, values, lambda own: _short_cycle(own, values, rules.shortest_cycle))
    turns = _censor(turns, values, lambda own: _false_phase(own, values, rules, sharp))
    return _censor(turns, values, lambda own: _outdone_at_an_end(own, values))


def moving_average(values: Floats, weights: Floats) -> Floats:
    """Centred. Past each end, the series goes on at the pace of its last four months."""
    steps = np.arange(1, len(weights) // 2 + 1)
    before = values[0] - (values[4] - values[0]) / 4 * steps[::-1]
    after = values[-1] + (values[-1] - values[-5]) / 4 * steps
    return np.convolve(np.concatenate([before, values, after]), weights, "valid")[: len(values)]


def _through_curves(values: Floats, rules: Rules) -> list[Turn]:
    spencer = moving_average(values, SPENCER)
    irregular = values - spencer
    is_extreme = np.abs(irregular - irregular.mean()) > EXTREME * irregular.std()
    tamed = np.where(is_extreme, spencer, values)
    spencer = moving_average(tamed, SPENCER)
    turns = _follow(_local_extremes(moving_average(tamed, YEAR)), spencer, REACH)
    turns = _censor(turns, spencer, lambda own: _short_cycle(own, spencer, rules.shortest_cycle))
    span = _months_for_cyclical_dominance(spencer, values - spencer)
    turns = _follow(turns, moving_average(values, np.full(span, 1 / span)), REACH)
    return _follow(turns, values, max(FINAL_REACH, span))


def _months_for_cyclical_dominance(cycle: Floats, irregular: Floats) -> int:
    """The shortest span, from 3 to 6 months, over which the cycle moves more than the noise."""

    def movement(part: Floats, span: int) -> float:
        return float(np.abs(part[span:] - part[:-span]).mean())

    return next((n for n in (3, 4, 5) if movement(cycle, n) > movement(irregular, n)), 6)


def _local_extremes(curve: Floats) -> list[Turn]:
    """Of equal values, the last is the turn."""
    turns = []
    for kind in (PEAK, TROUGH):
        windows = sliding_window_view(kind * curve, 2 * REACH + 1)[:, ::-1]
        months = np.flatnonzero(windows.argmax(axis=1) == REACH) + REACH
        turns += [Turn(month, kind) for month in months.tolist()]
    return _alternating(turns, curve)


def _follow(turns: list[Turn], curve: Floats, reach: int) -> list[Turn]:
    """Move each turn to the most extreme month of `curve` within reach."""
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
    """Remove turns, keeping the alternation, until none offends."""
    while found := offenders(turns):
        turns = _alternating([turn for turn in turns if turn not in found], curve)
    return turns


def _outdone_at_an_end(turns: list[Turn], curve: Floats) -> list[Turn]:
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


def _false_phase(turns: list[Turn], curve: Floats, rules: Rules, sharp: float) -> list[Turn]:
    """The end of the first phase that is too short, or that moves the wrong way.

    The last phase loses its start too, or it would be taken to go on to the end of the sample.
    """
    for start, end in pairwise(turns):
        amplitude = _height(start, curve) + _height(end, curve)
        is_sharp_fall = start.kind == PEAK and amplitude > sharp
        if amplitude <= 0 or (end.month - start.month < rules.shortest_phase and not is_sharp_fall):
            return [start, end] if end == turns[-1] else [end]
    return []
