"""How every kernel is compiled, and where the compiled code is kept.

Numba's cache notices a change only in the file that defines a kernel. So a kernel never calls
one from another file; Python code calls both instead.
"""

import getpass
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, update_wrapper
from pathlib import Path
from typing import Any

from mfpipe.errors import InputError

OPTIONS: dict[str, Any] = {"cache": True, "nogil": True, "error_model": "numpy"}
# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
FAST_ARITHMETIC = {"reassoc", "contract", "nsz", "arcp"}
LOADING_SECONDS = 0.2  # a process that holds a kernel's lock for longer is compiling it
_MEANWHILE: list[Callable[[], object]] = []
_HELD: list[Path] = []  # the locks of the kernels that this process is compiling


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function of arrays and numbers when it is first called."""
    return update_wrapper(_Kernel(function, OPTIONS | {"fastmath": FAST_ARITHMETIC}), function)


def exact_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A `kernel` that rounds every operation as Python would."""
    return update_wrapper(_Kernel(function, OPTIONS), function)


def meanwhile(*calls: Callable[[], object]) -> None:
    """Calls that compile kernels, for a process to make while it waits for another's compiling."""
    _MEANWHILE.extend(calls)


class _Kernel:
    """A function that is compiled at its first call, so Numba is imported only if needed."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self.py_func, self._options = function, options

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self.compiled(*arguments, **named)

    @cached_property
    def compiled(self) -> Any:
        module = self.py_func.__globals__
        for name in self.py_func.__code__.co_names:  # compile the kernels that this one calls
            if isinstance(called := module.get(name), _Kernel):
                module[name] = called.compiled
        compiled = _adapted(_cached(self.py_func, self._options))
        compiled.compiled = compiled
        if module.get(self.py_func.__name__) is self:  # from now on, calls skip this wrapper
            module[self.py_func.__name__] = compiled
        return compiled


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Cache in NUMBA_CACHE_DIR, the package's folder, the user's cache or a temporary folder."""
    import numba

    try:
        return numba.njit(**options)(function)
    except RuntimeError:  # none of the first three, which Numba tries, can be written to
        numba.config.CACHE_DIR = str(_private_folder())
        return numba.njit(**options)(function)


def _private_folder() -> Path:
    """The cache holds code that will be run, so nobody else may write to it."""
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    folder = Path(tempfile.gettempdir(), f"mfpipe-kernels-{user}")
    folder.mkdir(mode=0o700, exist_ok=True)
    facts = folder.lstat()
    if isinstance(user, int) and (facts.st_uid != user or facts.st_mode & 0o022):
        raise InputError(
            f"Compiled code cannot be kept in {folder}, as others can write to it. Set the "
            "environment variable NUMBA_CACHE_DIR to a folder of your own."
        )
    return folder


def _adapted(dispatcher: Any) -> Any:
    import numba

    if os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":  # for debugging; nothing is compiled
        return dispatcher
    try:  # Numba does not promise what these use, so pyproject.toml bounds its version
        _compile_in_turns(dispatcher)
        _load_without_the_compiler(dispatcher._cache)
    except (AttributeError, ImportError):
        raise InputError(
            f"mfpipe does not work with Numba {numba.__version__}. Install mfpipe again with pip, "
            "which then brings a version that works."
        ) from None
    return dispatcher


def _load_without_the_compiler(cache: Any) -> None:
    """Numba would first import all that it can compile. Stored code needs only the runtime."""
    from numba.core.runtime import rtsys

    load, forgiving = cache._load_overload, cache._guard_against_spurious_io_errors

    def load_overload(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with forgiving():
            return load(signature, context)

    cache.load_overload = load_overload


def _compile_in_turns(dispatcher: Any) -> None:
    """Let one process compile a kernel, while the others wait and then load the result.

    Numba itself takes no lock, and two writers can leave its index pointing at the wrong code.
    """
    from filelock import FileLock, Timeout

    folder, compile_or_load = dispatcher.stats.cache_path, dispatcher.compile
    lock = Path(folder, f"{dispatcher.__module__}.{dispatcher.__name__}.lock")

    def in_turn(signature: Any) -> Any:
        turn = FileLock(lock)
        while _MEANWHILE and not _HELD:  # to wait for a second lock could be a deadlock
            with suppress(Timeout), turn.acquire(timeout=LOADING_SECONDS):
                break
            _MEANWHILE.pop()()
        with turn:
            _HELD.append(lock)
            try:
                return compile_or_load(signature)
            finally:
                _HELD.remove(lock)

    dispatcher.compile = in_turn


@kernel
def _nothing() -> int:
    return 0


def warm_up() -> None:
    """Numba takes a while over its first kernel. Spend that before a job waits for it."""
    _nothing()
