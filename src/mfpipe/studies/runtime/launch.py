"""`python -m snakemake`, with a quicker start and end. `mfpipe run` starts it as a process."""

import atexit
import gc
import os
import pkgutil
import runpy
import sys
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

from mfpipe.studies.runtime.scripts import shared_workers


def snakemake(runs_jobs: bool = False) -> None:
    codes: list[int] = []
    atexit.register(_leave, codes)  # the first to be registered runs last
    if runs_jobs:
        shared_workers().warm_up()
    gc.disable()  # common.smk explains why
    pkgutil.iter_modules = _listing_once(pkgutil.iter_modules)
    try:
        runpy.run_module("snakemake", None, "__main__", True)
    except SystemExit as ended:
        if isinstance(ended.code, int):
            codes.append(ended.code)
        raise
    codes.append(0)


def _listing_once(iter_modules: Callable[..., Iterator[Any]]) -> Callable[..., Iterator[Any]]:
    """Snakemake lists the folder of every installed package, for each of its kinds of plugin."""
    installed = cache(lambda: list(iter_modules()))
    return lambda *where, **named: (
        iter_modules(*where, **named) if where or named else iter(installed())
    )


def _leave(codes: list[int]) -> None:
    """All is written and closed by now. Unloading the libraries would only take time."""
    for code in codes:
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(code)
