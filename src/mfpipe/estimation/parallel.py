"""Run independent tasks with a progress bar. Results do not depend on the number of cores."""

import multiprocessing
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import AbstractContextManager
from functools import cache, partial
from itertools import starmap
from threading import RLock
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from mfpipe.estimation.spawning import shared_results, warned_again, with_warnings
from mfpipe.workers import CAN_FORK

Task = TypeVar("Task")
Result = TypeVar("Result")

QUIET_SECONDS = 2  # shorter work shows no bar
MANY_TASKS = 8
WORTH_A_POOL = 0.5  # seconds of work; starting the worker processes costs about 0.1 seconds
_INHERITED: list[Callable[[], Any]] = []  # in a forked process, its pool's tasks


class _Bar(tqdm):
    """Its usual lock is shared between processes, and macOS warns of one that a worker leaves."""


_Bar.set_lock(RLock())


@cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 (its BLAS must be loaded to be found)

    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[Any]:
    """Limit BLAS to one thread. More are slower on small matrices, and change the rounding."""
    return _libraries().limit(limits=1, user_api="blas")


def run_all(
    function: Callable[[Task], Result], tasks: Sequence[Task], label: str, workers: int = 1
) -> list[Result]:
    """Apply `function` to each task, on up to `workers` cores."""
    with one_blas_thread():
        if CAN_FORK or min(workers, len(tasks)) < 2:
            results = _results(function, tasks, workers)
        else:
            results = shared_results(function, tasks, min(workers, len(tasks)) - 1)
        return list(
            _Bar(results, label, len(tasks), leave=False, delay=QUIET_SECONDS, mininterval=1)
        )


def _results(
    function: Callable[[Task], Result], tasks: Sequence[Task], workers: int
) -> Iterator[Result]:
    """The results in order, from worker processes if the work is long enough to gain by them.

    With many tasks, the first ones run in this process, to measure their time. That also loads the
    compiled kernels once for all the workers.
    """
    done, began = 0, time.perf_counter()
    while done < len(tasks):
        left = len(tasks) - done
        expected = (time.perf_counter() - began) / done * left if done else 0.0
        if min(workers, left) > 1 and (len(tasks) < MANY_TASKS or expected > WORTH_A_POOL):
            here = int(left <= workers)  # this process takes one, and so has the kernels next time
            others = min(workers, left) - here
            context = multiprocessing.get_context("fork")  # so the work is inherited, not sent
            with ProcessPoolExecutor(others, context, _inherit, (function, tasks)) as pool:
                later = pool.map(_inherited_task, range(done + here, len(tasks)))
                yield from map(function, tasks[done : done + here])
                yield from starmap(warned_again, later)
            return
        yield function(tasks[done])
        done += 1


def _inherit(function: Callable[[Any], Any], tasks: Sequence[Any]) -> None:
    _INHERITED[:] = (partial(function, task) for task in tasks)


def _inherited_task(index: int) -> tuple[Any, list[Any]]:
    return with_warnings(_INHERITED[index])
