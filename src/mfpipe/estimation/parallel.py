"""Run independent tasks with a progress bar, to the same results on any number of cores."""

import multiprocessing
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import AbstractContextManager, ExitStack
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController
from tqdm import tqdm

Task = TypeVar("Task")
Result = TypeVar("Result")

QUIET_SECONDS = 2  # shorter work shows no bar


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
    with ExitStack() as stack:
        stack.enter_context(one_blas_thread())
        results = map(function, tasks)
        if workers > 1 and len(tasks) > 1 and sys.platform == "linux":
            pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"))
            results = stack.enter_context(pool).map(function, tasks)  # type: ignore[assignment]
        return list(
            tqdm(results, label, len(tasks), leave=False, delay=QUIET_SECONDS, mininterval=1)
        )
