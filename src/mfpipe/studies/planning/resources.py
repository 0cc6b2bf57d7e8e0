"""The memory, time and threads that jobs request. docs/cluster.md says how to ask for more."""

from typing import Any


def needs(megabytes: int, minutes: int) -> dict[str, Any]:
    """Return a rule's requests for memory and time, which double at each retry (--retries)."""
    return {
        "mem_mb": lambda wildcards, attempt: megabytes * 2 ** (attempt - 1),
        "runtime": lambda wildcards, attempt: minutes * 2 ** (attempt - 1),
    }


def threads_of_a_fit(new_studies: int, local_cores: int | None) -> int:
    """Return the number of threads for a job that fits a model.

    It is two, so that starting values or MCMC chains run in parallel. It is one if there are enough
    studies to keep all local cores busy, because a job with two threads leaves a core idle while it
    starts up and while its last task ends.
    """
    return 1 if local_cores and new_studies > 2 * local_cores else 2


SHORT = needs(1000, 5)
MEDIUM = needs(2000, 15)
LONG = needs(4000, 60)
