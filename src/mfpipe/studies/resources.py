"""What a job asks of a cluster. docs/cluster.md says how to ask for more."""

from typing import Any


def needs(megabytes: int, minutes: int) -> dict[str, Any]:
    """A job that is tried again, with --retries, gets twice as much each time."""
    return {
        "mem_mb": lambda wildcards, attempt: megabytes * 2 ** (attempt - 1),
        "runtime": lambda wildcards, attempt: minutes * 2 ** (attempt - 1),
    }


SHORT = needs(1000, 5)
MEDIUM = needs(2000, 15)
LONG = needs(4000, 60)
