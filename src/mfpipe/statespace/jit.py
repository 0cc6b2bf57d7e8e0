"""How every kernel is compiled, and where the compiled code is kept.

Numba's cache notices a change only in the file that defines a kernel. So a kernel never calls
one from another file; Python code calls both instead.
"""

import getpass
import os
import tempfile
from collections.abc import Callable
from functools import cached_property, update_wrapper
from pathlib import Path
from typing import Any

from mfpipe.errors import InputError

OPTIONS: dict[str, Any] = {"cache": True, "nogil": True, "error_model": "numpy"}
# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
FAST_ARITHMETIC = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function of arrays and numbers when it is first called."""
    return update_wrapper(_Kernel(function, OPTIONS | {"fastmath": FAST_ARITHMETIC}), function)


def exact_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A `kernel` that rounds every operation as Python would."""
    return update_wrapper(_Kernel(function, OPTIONS), function)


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
        return _in_turns(_cached(self.py_func, self._options))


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


def _in_turns(dispatcher: Any) -> Any:
    """Let one process compile a kernel, while the others wait and then load the result.

    Numba itself takes no lock, and two writers can leave its index pointing at the wrong code.
    """
    import numba
    from filelock import FileLock

    if os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":  # for debugging; nothing is compiled
        return dispatcher
    try:  # Numba does not promise these, so pyproject.toml bounds its version
        folder, compile_or_load = dispatcher.stats.cache_path, dispatcher.compile
    except AttributeError:
        raise InputError(
            f"mfpipe does not work with Numba {numba.__version__}. Install mfpipe again with pip, "
            "which then brings a version that works."
        ) from None
    lock = Path(folder, f"{dispatcher.__module__}.{dispatcher.__name__}.lock")

    def in_turn(signature: Any) -> Any:
        with FileLock(lock):
            return compile_or_load(signature)

    dispatcher.compile = in_turn
    return dispatcher


@kernel
def _nothing() -> int:
    return 0


def warm_up() -> None:
    """Numba takes most of a second over its first kernel. Spend that before a job waits for it."""
    _nothing()
