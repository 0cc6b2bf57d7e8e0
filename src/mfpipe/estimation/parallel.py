"""Run independent tasks with a progress bar, to the same results on any number of cores."""

import multiprocessing
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController
from tqdm import tqdm

Task = TypeVar("Task")
Result = TypeVar("Result")

QUIET_SECONDS = 2  # shorter work shows no bar
MANY_TASKS = 8
WORTH_A_POOL = 0.5  # seconds of work; forking and the pages that it copies cost about a tenth


@cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 (its BLAS must be loaded to be found)

    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[Any]:
    """Threads slow small matrices down, and change the order of sums."""
    return _libraries().limit(limits=1, user_api="blas")


def run_all(
    function: Callable[[Task], Result], tasks: Sequence[Task], label: str, workers: int = 1
) -> list[Result]:
    """Apply `function` to each task. Workers are forked, so only Linux uses several."""
    with one_blas_thread():
        results = _results(function, tasks, workers if sys.platform == "linux" else 1)
        return list(
            tqdm(results, label, len(tasks), leave=False, delay=QUIET_SECONDS, mininterval=1)
        )


def _results(
    function: Callable[[Task], Result], tasks: Sequence[Task], workers: int
) -> Iterator[Result]:
    """Many tasks start in this process, to see whether the rest will repay a pool.

    That also loads the kernels once for all the workers.
    """
    done, began = 0, time.perf_counter()
    while done < len(tasks):
        left = len(tasks) - done
        expected = (time.perf_counter() - began) / done * left if done else 0.0
        if min(workers, left) > 1 and (len(tasks) < MANY_TASKS or expected > WORTH_A_POOL):
            with ProcessPoolExecutor(workers, multiprocessing.get_context("fork")) as pool:
                yield from pool.map(function, tasks[done:])
            return
        yield function(tasks[done])
        done += 1
