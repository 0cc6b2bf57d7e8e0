"""Sizes that are refused before they exhaust the memory."""

from mfpipe.errors import InputError

# The limit on the largest arrays, two gigabytes. A fit needs about four times that at its peak.
MOST_NUMBERS = 250_000_000
MOST_YEARS_AHEAD = 100
PER_START = 1000  # numbers in an `OptimisationResult`, beside its parameters


def check_memory(what: str, numbers: int, remedy: str) -> None:
    """Refuse too many `numbers`. `what` starts the message, and says where they come from."""
    if numbers > MOST_NUMBERS:
        raise InputError(
            f"{what} would hold {numbers:,} numbers in memory, and the limit is "
            f"{MOST_NUMBERS:,}. {remedy}"
        )


def check_starts(starts: int, parameters: int) -> None:
    what = f"A search from {starts:,} starts of {parameters:,} parameters"
    check_memory(what, starts * (parameters + PER_START), "Lower `starts`.")
