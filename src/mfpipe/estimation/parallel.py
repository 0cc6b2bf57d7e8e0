"""Run independent tasks with a progress bar. Results do not depend on the number of cores."""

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

from mfpipe.estimation.spawning import shared_results

Task = TypeVar("Task")
Result = TypeVar("Result")

QUIET_SECONDS = 2  # shorter work shows no bar
MANY_TASKS = 8
WORTH_A_POOL = 0.5  # seconds of work; starting the worker processes costs about 0.1 seconds
CAN_FORK = sys.platform == "linux"  # Windows has no fork, and on macOS it is unsafe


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
            tqdm(results, label, len(tasks), leave=False, delay=QUIET_SECONDS, mininterval=1)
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
            with ProcessPoolExecutor(workers, multiprocessing.get_context("fork")) as pool:
                yield from pool.map(function, tasks[done:])
            return
        yield function(tasks[done])
        done += 1
