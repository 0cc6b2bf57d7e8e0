"""The impacts of releases or revisions on a nowcast that is not linear in the data."""

from collections.abc import Callable, Sequence

import numpy as np

from mfpipe.arrays import Floats, Integers

STEPS = 4
Move = tuple[Integers, int]  # the times and the series of values that change together


def stepwise_impacts(
    nowcasts: Callable[[Sequence[Floats]], Floats],
    before: Floats,
    start: Floats,
    end: Floats,
    moves: Sequence[Move],
    nudges: Floats,
) -> tuple[Floats, Floats, Floats]:
    """The impacts and the final slopes, both (move, quarter), and the final nowcast.

    The moves take turns to go a step from the data `start` to the data `end`, and each is credited
    with the changes that its steps cause. The order is reversed in every other round, so it matters
    little. `nowcasts` gives (case, quarter) from versions of the data.

    Releases start at their forecasts. Even these take the nowcast away from `before`: they rule out
    a recession, say. The moves share that by how much the nowcast responds to `nudges(series)`.
    """
    order = np.arange(len(moves))
    turns = np.array([order[:: (-1) ** step] for step in range(STEPS)]).ravel()
    cases, steps = [start], (end - start) / STEPS
    for turn in turns:
        cases.append(cases[-1].copy())
        cases[-1][moves[turn]] += steps[moves[turn]]
    for times, series in moves:
        cases.append(end.copy())
        cases[-1][times, series] -= nudges[series]
    walked, nudged = np.split(nowcasts(cases), [len(turns) + 1])

    responses = walked[-1] - nudged
    total = np.abs(responses).sum(axis=0)
    impacts = np.abs(responses) / np.where(total > 0, total, 1.0) * (walked[0] - before)
    np.add.at(impacts, turns, np.diff(walked, axis=0))
    return impacts, responses / nudges[[series for _, series in moves], None], walked[-1]
