"""What mfpipe raises and warns, and the phrases that its messages share."""

import difflib
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the file, row, series or key, and the remedy."""


class DataWarning(UserWarning):
    """The data were usable, but something was left out, filled in or looks wrong."""


class FitWarning(UserWarning):
    """A fit or an estimate exists, but deserves less trust than usual."""


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    warnings.warn(message, category, stacklevel=3)


def listed(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message, and count those past the first `most`."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def unknown(kind: str, name: object, valid: Iterable[str], where: str = "") -> InputError:
    """The error for a name that is not among `valid`, with the nearest one that is."""
    choices = list(valid)
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(name).casefold(), by_folded, n=1, cutoff=0)
    hint = f" Did you mean '{by_folded[nearest[0]]}'?" if nearest else ""
    place = f" in {where}" if where else ""
    return InputError(
        f"Unknown {kind} '{name}'{place}.{hint} Choose from: {listed(choices, 24) or 'none'}."
    )
