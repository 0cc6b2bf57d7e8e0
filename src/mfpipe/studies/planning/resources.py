"""What a job asks of a machine or a cluster. docs/cluster.md says how to ask for more."""

from typing import Any


def needs(megabytes: int, minutes: int) -> dict[str, Any]:
    """A job that is tried again, with --retries, gets twice as much each time."""
    return {
        "mem_mb": lambda wildcards, attempt: megabytes * 2 ** (attempt - 1),
        "runtime": lambda wildcards, attempt: minutes * 2 ** (attempt - 1),
    }


def threads_of_a_fit(new_studies: int, local_cores: int | None) -> int:
    """Two, for starts and chains, unless whole studies can keep this machine's cores busy.

    A job of two threads leaves a core idle while it starts, and while its last task ends.
    """
    return 1 if local_cores and new_studies > 2 * local_cores else 2


SHORT = needs(1000, 5)
MEDIUM = needs(2000, 15)
LONG = needs(4000, 60)
