"""Processor time. It needs only the standard library, so a peer's environment can use it too."""

import time
from collections.abc import Callable, Sequence

Work = Callable[[], object]

SECONDS_EACH = 0.3
LONG_SECONDS = 4.0  # work that takes longer is timed once
BATCH_SECONDS = 0.002  # shorter work is timed in batches, as reading the clock takes time too


def timed(work: Work, calls: int = 1) -> tuple[float, object]:
    """Return the processor seconds that one call takes, and its result."""
    start = time.process_time()
    for _ in range(calls):
        result = work()
    return (time.process_time() - start) / calls, result


def least_times(
    works: Sequence[Work], first: Sequence[float] | None = None, seconds: float = SECONDS_EACH
) -> list[float]:
    """Return the shortest time of each function in `works`, over repeated calls.

    The functions take turns, so that a busy machine slows them all equally. `first` holds the time
    of a first call of each. That call may have loaded code or allocated memory, so each function is
    called again unless it is slow.
    """
    least = list(first or (timed(work)[0] for work in works))
    spent = [duration if duration > LONG_SECONDS else 0.0 for duration in least]
    while min(spent) < seconds:
        index = spent.index(min(spent))
        calls = 1 + int(BATCH_SECONDS / least[index])
        each = timed(works[index], calls)[0]
        least[index] = min(least[index], each)
        spent[index] += each * calls
    return least
