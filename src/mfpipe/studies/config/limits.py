"""The limits of a config. They lie far above real use, and keep a faulty one from hanging."""

from collections.abc import Iterable

from mfpipe.errors import InputError
from mfpipe.files import RESERVED_NAME

MOST_BYTES = 2_000_000
MOST_VALUES = 500_000  # with every alias written out
MOST_LEVELS = 40  # of nested lists and mappings, and of studies that are `like` one another
MOST_STUDIES = 2_000
MOST_VINTAGES = 2_000  # of one study
LONGEST_NAME = 100


def check_count(count: int, most: int, what: str) -> None:
    if count > most:
        raise InputError(f"There are {count:,} {what}, and the limit is {most:,}. Use fewer.")


def check_folder_names(names: Iterable[str], kind: str) -> None:
    """Refuse names that cannot all be folders on Windows and macOS."""
    seen: dict[str, str] = {}
    for name in names:
        if RESERVED_NAME.fullmatch(name):
            raise InputError(f"The {kind} '{name}' has a name that Windows reserves. Rename it.")
        if len(name) > LONGEST_NAME:
            raise InputError(
                f"The {kind} '{name[:20]}…' has a name of over {LONGEST_NAME} letters. Shorten it."
            )
        if (other := seen.setdefault(name.casefold(), name)) != name:
            raise InputError(
                f"The {kind} '{name}' differs from '{other}' only in case, so they would share a "
                "folder on Windows and macOS. Rename one."
            )
