"""The error and the warnings of mfpipe, and helpers that write their messages."""

import difflib
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """Raised when the data, an argument or the config cannot be used.

    For example, a file cannot be read, a series has an unknown name, or an argument is outside its
    range. The message names the file, row, series or key, and says how to correct it. This is a
    subclass of ValueError.
    """


class DataWarning(UserWarning):
    """Issued when the data can be used, but something was left out, changed or looks wrong.

    It occurs while data are read or prepared: for example, when a series is missing from a new
    vintage, or has been rebased. The computation continues, so check that the message describes
    what you intended. To stop instead, call `warnings.simplefilter("error", mfpipe.DataWarning)`.
    """


class FitWarning(UserWarning):
    """Issued when a fit or an estimate was computed, but may be unreliable.

    It occurs while a model is fitted or used: for example, when the optimiser or the MCMC sampler
    has not converged. The result is still returned, so read the message before you use it. To stop
    instead, call `warnings.simplefilter("error", mfpipe.FitWarning)`.
    """


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    warnings.warn(message, category, stacklevel=3)


def listed(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message, and count those past the first `most`."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def unknown(kind: str, name: object, valid: Iterable[str], where: str = "") -> InputError:
    """Return the error for a name that is not in `valid`. It suggests the closest valid name."""
    choices = list(valid)
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(name).casefold(), by_folded, n=1, cutoff=0)
    hint = f" Did you mean '{by_folded[nearest[0]]}'?" if nearest else ""
    location = f" in {where}" if where else ""
    return InputError(
        f"Unknown {kind} '{name}'{location}.{hint} Choose from: {listed(choices, 24) or 'none'}."
    )


def changed_during_run(file: object) -> InputError:
    return InputError(f"{file} was changed during the run. Run the same command again.")
