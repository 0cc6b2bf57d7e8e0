"""The version of the stored results' format, and those of the packages behind them."""

import re
import sys
from functools import cache
from pathlib import Path

from mfpipe.errors import InputError

FORMAT_VERSION = 1
HISTORY_VERSION = 1  # of the folders under history/
NUMERICAL_PACKAGES = ("numba", "numpy", "pandas", "scipy", "xarray")


def refuse_newer(found: int, path: str | Path, newest: int = FORMAT_VERSION) -> None:
    """Raise an InputError if the format version `found` is newer than this mfpipe can read."""
    if found > newest:
        raise InputError(
            f"{path} has format version {found}, but this mfpipe reads up to "
            f"{newest}. Upgrade mfpipe."
        )


@cache
def numerical_packages() -> dict[str, str]:
    from importlib.metadata import version  # the command line starts without it

    return {name: version(name) for name in NUMERICAL_PACKAGES}


@cache
def installed_packages() -> dict[str, str]:
    """Return the versions of Python and of every package that mfpipe depends on."""
    from importlib.metadata import requires, version

    needed = [text for text in requires("mfpipe") or () if "extra ==" not in text]
    names = sorted(re.split(r"[^\w.-]", text)[0] for text in needed)
    return {"python": sys.version.split()[0]} | {name: version(name) for name in names}
