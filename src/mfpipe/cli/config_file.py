"""Find the config that the user means."""

from pathlib import Path

from mfpipe.errors import InputError
from mfpipe.shipped import workflow_folder

CONFIG = Path("config.yaml")
NAMES = ("config.yaml", "config.yml")


def default_config() -> Path | None:
    """The config in this folder. The shipped one, in a checkout, does not count."""
    shipped = (workflow_folder() / CONFIG).resolve()
    found = [file for file in sorted(Path().iterdir()) if file.name.lower().startswith(NAMES)]
    usable = [f for f in found if f.name.lower() in NAMES and f.resolve() != shipped]
    if len(usable) > 1:
        raise InputError(
            f"This folder has both {usable[0]} and {usable[1]}. Remove one, or name the one to "
            f"use: --configfile {usable[0]}"
        )
    if not usable and (hidden := [file for file in found if file.suffix.lower() == ".txt"]):
        raise InputError(
            f"This folder has {hidden[0]}, but no {CONFIG}. The editor added .txt, which Windows "
            "may hide. Rename the file."
        )
    return next(iter(usable), None)
