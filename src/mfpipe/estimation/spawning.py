"""Share tasks with new Python processes, on systems that cannot fork.

A new process needs seconds for its imports. So this one starts on the tasks at once, and another
takes a task only when it is ready. What fails there, or cannot be sent there, is done here.
"""

import pickle
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from functools import partial
from threading import Event, Lock, Thread, Timer
from typing import Any

import numpy as np

from mfpipe.statespace.jit import warm_up
from mfpipe.workers import Worker, WorkerLostError

WORTH_A_PROCESS = 0.5  # seconds; work that ends sooner starts none
IDLE_SECONDS = 20.0  # a process waits this long for more work, and then frees its memory


class _Work:
    """The tasks of one call, which any thread may take."""

    def __init__(self, function: Callable[[Any], Any], tasks: Sequence[Any]) -> None:
        self.pickled, self.tasks, self.errors = pickle.dumps(function), tasks, np.geterr()
        # Each gets a result and its warnings, or None if it must be done again in this process.
        self.outcomes: list[Future[Any]] = [Future() for _ in tasks]
        self.waiting, self.ended = deque(range(len(tasks))), Event()

    def take(self) -> int | None:
        try:
            return self.waiting.popleft()
        except IndexError:
            return None


class _Core:
    """A worker process that is started when needed, and kept for the next call."""

    def __init__(self) -> None:
        self._lock = Lock()
        self._worker: Worker | None = None
        self._timer: Timer | None = None
        self._busy_with: _Work | None = None

    def serve(self, work: _Work) -> None:
        if self._worker is None and work.ended.wait(WORTH_A_PROCESS):
            return
        with self._lock:
            if not work.waiting:
                return
            if self._timer:
                self._timer.cancel()
            try:
                self._work_through(work)
            except WorkerLostError:
                self._stop()
            except Exception:  # such as a class that only the user's own script defines
                pass
            self._timer = Timer(IDLE_SECONDS, self.retire)
            self._timer.daemon = True
            self._timer.start()

    def _work_through(self, work: _Work) -> None:
        worker = self._worker = self._worker or Worker()
        worker.call(_get_ready, work.pickled)
        while (index := work.take()) is not None:
            outcome, self._busy_with = None, work
            try:
                outcome = worker.call(_apply, work.pickled, work.tasks[index], work.errors)
            finally:
                self._busy_with = None
                work.outcomes[index].set_result(outcome)

    def abandon(self, work: _Work) -> None:
        """After an error or Ctrl-C, nobody waits for a task that is still running."""
        if self._busy_with is work:
            self._stop()

    def retire(self) -> None:
        with self._lock:
            self._stop()

    def _stop(self) -> None:
        worker, self._worker = self._worker, None
        if worker:
            worker.stop()


_CORES: list[_Core] = []


def shared_results(
    function: Callable[[Any], Any], tasks: Sequence[Any], others: int
) -> Iterator[Any]:
    """Yield the results in order, from this process and up to `others` more."""
    try:
        work = _Work(function, tasks)
    except (pickle.PicklingError, AttributeError, TypeError):
        yield from map(function, tasks)
        return
    _CORES.extend(_Core() for _ in range(others - len(_CORES)))
    try:
        for core in _CORES[:others]:
            Thread(target=core.serve, args=(work,), daemon=True).start()
        for task, outcome in zip(tasks, work.outcomes, strict=True):
            while not outcome.done() and (index := work.take()) is not None:
                try:
                    work.outcomes[index].set_result((function(tasks[index]), ()))
                except Exception as error:  # raised in its turn, so the first task's error wins
                    work.outcomes[index].set_exception(error)
                    work.waiting.clear()
            yield warned_again(*outcome.result() or (function(task), ()))
    finally:
        work.waiting.clear()
        work.ended.set()
        for core in _CORES:
            core.abandon(work)


def _get_ready(pickled: bytes) -> None:
    pickle.loads(pickled)  # this imports what the function needs
    warm_up()


def _apply(pickled: bytes, task: Any, errors: Any) -> tuple[Any, list[Any]]:
    with np.errstate(**errors):
        return with_warnings(partial(pickle.loads(pickled), task))


def with_warnings(call: Callable[[], Any]) -> tuple[Any, list[Any]]:
    """The result of a call in another process, and the warnings that `warned_again` must give."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return call(), [warning.message for warning in caught]


def warned_again(result: Any, caught: Sequence[Any]) -> Any:
    for warning in caught:
        warnings.warn(warning, stacklevel=2)
    return result
