"""Processor time. It needs only the standard library, so a peer's environment can use it too."""

import time
from collections.abc import Callable, Sequence

Work = Callable[[], object]

SECONDS_EACH = 0.3
LONG_SECONDS = 4.0  # work that takes longer is timed once
BATCH_SECONDS = 0.002  # reading the clock costs a share of anything much shorter


def timed(work: Work, calls: int = 1) -> tuple[float, object]:
    """The seconds that a call takes, and its result."""
    start = time.process_time()
    for _ in range(calls):
        result = work()
    return (time.process_time() - start) / calls, result


def least_times(
    works: Sequence[Work], first: Sequence[float] | None = None, seconds: float = SECONDS_EACH
) -> list[float]:
    """The works take turns, so that a busy spell of the machine slows all alike.

    `first` has the time of a first call of each. That one may have loaded code or claimed
    memory, so all but long work is called again.
    """
    least = list(first or (timed(work)[0] for work in works))
    spent = [own if own > LONG_SECONDS else 0.0 for own in least]
    while min(spent) < seconds:
        place = spent.index(min(spent))
        calls = 1 + int(BATCH_SECONDS / least[place])
        each = timed(works[place], calls)[0]
        least[place] = min(least[place], each)
        spent[place] += each * calls
    return least
