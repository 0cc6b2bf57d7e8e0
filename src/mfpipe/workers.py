"""A Python process that stays alive, and runs the functions that are sent to it.

It pays for its imports once, on every system. Unlike `multiprocessing`, it does not run the user's
main script again, and no shell is involved, so any path may have spaces.
"""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

BOOT = "import sys; sys.path[:] = sys.argv[1:]; from mfpipe.workers import serve; serve()"
# More threads are slower on small matrices, and change the rounding.
ONE_THREAD = {
    f"{library}_THREADS": "1"
    for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM")
}


class WorkerLostError(RuntimeError):
    """The process ended without an answer."""


class Worker:
    def __init__(self) -> None:
        self._process: Any = subprocess.Popen(
            [sys.executable, "-P", "-c", BOOT, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_THREAD,
        )

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        message = pickle.dumps((function, arguments))
        with suppress(OSError, ValueError):  # a lost process shows when its answer is read
            pickle.dump(message, self._process.stdin)
            self._process.stdin.flush()
        try:
            succeeded, outcome = pickle.load(self._process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            raise WorkerLostError(f"exit code {self._process.wait()}") from None
        if not succeeded:
            raise outcome
        return outcome

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            self._process.stdin.close()


def serve() -> None:
    """Answer calls until the other side closes the pipe."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends it at once, with no traceback
    calls, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a function prints must not mix with the answers
    with suppress(EOFError, OSError):
        while message := pickle.load(calls):
            try:
                function, arguments = pickle.loads(message)
                answer = pickle.dumps((True, function(*arguments)))
            except Exception as error:
                answer = pickle.dumps((False, error))
            answers.write(answer)
            answers.flush()
    os._exit(0)  # unloading the libraries would only take time
