"""A Python process that stays alive, and runs the functions that are sent to it.

It pays for its imports once, on every system. Unlike `multiprocessing`, it does not run the user's
main script again, and no shell is involved, so any path may have spaces.
"""

import os
import pickle
import signal
import socket
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from threading import RLock
from typing import Any, BinaryIO, NoReturn

CAN_FORK = sys.platform == "linux"  # Windows has no fork, and on macOS it is unsafe
BOOT = "import sys; sys.path[:] = sys.argv[1:]; from mfpipe.workers import serve; serve()"
# More threads are slower on small matrices, and change the rounding.
ONE_THREAD = {
    f"{library}_THREADS": "1"
    for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM")
}
# Linux would hand back each large array's memory, and then clear it again for the next one.
KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**27)}
_PIPES: list[BinaryIO] = []  # in a worker, those for its calls and its answers


class WorkerLostError(RuntimeError):
    """The process ended without an answer."""


class Worker:
    def __init__(self, process: Any = None) -> None:
        self._process: Any = process or _new_python()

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

    def kill(self) -> None:
        self._process.kill()

    def stop(self) -> None:
        self.kill()
        self._process.wait()
        with suppress(OSError):
            self._process.stdin.close()


class Template(Worker):
    """A worker that only loads modules. Its forks start at once, with all that it has loaded."""

    def __init__(self) -> None:
        self._lock, (self._socket, theirs) = RLock(), socket.socketpair()
        with theirs:
            self._their_socket = theirs.fileno()
            super().__init__(_new_python(self._their_socket))

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with self._lock:
            return super().call(function, *arguments)

    def fork(self) -> Worker:
        ours, theirs = socket.socketpair()
        with self._lock, ours, theirs:
            socket.send_fds(self._socket, [b"."], [theirs.fileno()])
            return Worker(_Fork(self, self.call(_fork, self._their_socket), ours))


class _Fork:
    """What `Worker` needs of a `subprocess.Popen`, for a child of the template."""

    def __init__(self, template: Template, process_id: int, channel: socket.socket) -> None:
        self._template, self._id = template, process_id
        self.stdin, self.stdout = channel.makefile("wb"), channel.makefile("rb")
        self._code: int | None = None

    def kill(self) -> None:
        if self._code is None:
            with suppress(ProcessLookupError):
                os.kill(self._id, signal.SIGKILL)

    def wait(self) -> int | None:
        if self._code is None:
            # Ctrl-C ends the template too, and another thread may have asked first.
            with suppress(WorkerLostError, ChildProcessError):
                _, status = self._template.call(os.waitpid, self._id, 0)
                self._code = os.waitstatus_to_exitcode(status)
        return self._code


def _new_python(*descriptors: int) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-P", "-c", BOOT, *map(str, sys.path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        pass_fds=descriptors,
        env=KEEP_MEMORY | os.environ | ONE_THREAD,
    )


def serve() -> None:
    """Answer the calls on standard input, until the other side closes it."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends it at once, with no traceback
    calls, answers = os.dup(0), os.dup(1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a function prints must not mix with the answers
    _answer(calls, answers)


def _fork(descriptor: int) -> int:
    """In the template: fork a worker that answers on the socket that was just sent here."""
    with socket.fromfd(descriptor, socket.AF_UNIX, socket.SOCK_STREAM) as sender:
        _, [channel], *_ = socket.recv_fds(sender, 1, 1)
    try:
        if process_id := os.fork():
            return process_id
        for pipe in _PIPES:
            pipe.close()
        _answer(channel, os.dup(channel))
    finally:
        os.close(channel)


def _answer(calls: int, answers: int) -> NoReturn:
    reader, writer = _PIPES[:] = os.fdopen(calls, "rb"), os.fdopen(answers, "wb")
    with suppress(EOFError, OSError):
        while message := pickle.load(reader):
            try:
                function, arguments = pickle.loads(message)
                answer = pickle.dumps((True, function(*arguments)))
            except Exception as error:
                answer = pickle.dumps((False, error))
            writer.write(answer)
            writer.flush()
    os._exit(0)  # unloading the libraries would only take time
