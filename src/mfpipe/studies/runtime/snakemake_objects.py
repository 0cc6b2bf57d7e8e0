"""All that mfpipe reads from Snakemake's own objects.

Snakemake documents only some of these attributes, so its version is bounded and checked here.
"""

from collections.abc import Callable, Mapping
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from mfpipe.errors import InputError
from mfpipe.studies.runtime.receipts import JobName
from mfpipe.studies.runtime.scripts import Files, Task

OLDEST, FIRST_UNTRIED = (9, 21, 1), (9, 28)  # as in pyproject.toml
CHANGED = "changed"  # the name of the input by which a stale job is made to run


def check_version() -> None:
    found = version("snakemake")
    numbers = tuple(int(part) for part in found.split(".")[:3] if part.isdigit())
    if not OLDEST <= numbers < FIRST_UNTRIED:
        wanted = "snakemake>={}.{}.{},<{}.{}".format(*OLDEST, *FIRST_UNTRIED)
        raise InputError(
            f'mfpipe does not work with Snakemake {found}. Run: python -m pip install "{wanted}"'
        )


def will_run_jobs(workflow: Any) -> bool:
    """False in a dry run, and in the copy of Snakemake that runs a job on a cluster's node."""
    return workflow.is_main_process and not workflow.output_settings.dryrun


def local_cores(workflow: Any) -> int | None:
    is_local = workflow.is_main_process and workflow.local_exec
    return workflow.resource_settings.cores if is_local else None


def config_files(workflow: Any) -> list[Path]:
    return list(workflow.configfiles)


def forced(workflow: Any) -> set[str]:
    """The rules and files that follow --forcerun."""
    return set(map(str, getattr(workflow.dag_settings, "forcerun", ())))


def jobs_left(workflow: Any) -> dict[JobName, list[str]]:
    """The outputs of each job that the run has yet to finish."""
    return {
        JobName.of(job.rule.name, job.wildcards_dict): list(map(str, job.output))
        for job in workflow.dag.needrun_jobs()
        if job.output
    }


def catch_file_errors(workflow: Any, note: Callable[[OSError], None]) -> None:
    """Make it an ordinary failure, with `onerror`, if Snakemake cannot delete an old output."""
    schedule = workflow.scheduler.schedule

    def guarded() -> bool:
        try:
            return schedule()
        except PermissionError as error:
            note(error)
            return False

    workflow.scheduler.schedule = guarded


def params_of(rule: Any, job: JobName) -> dict[str, Any]:
    """The params that a job would get. `rule` is as in `rules.NAME`."""
    wildcards = SimpleNamespace(**dict(job.wildcards))
    return {name: e(wildcards) if callable(e) else e for name, e in rule.params.items()}


def task_of(scope: Mapping[str, Any], config: Mapping[str, Any]) -> Task:
    """`scope` is `locals()` in a rule's `run`."""

    def files(given: Any) -> Files:
        named = {
            name: str(entry) if isinstance(entry, str) else list(map(str, entry))
            for name, entry in given.items()
        }
        marker = named.pop(CHANGED, [])
        return Files([path for path in map(str, given) if path not in marker], named)

    return Task(
        scope["rule"],
        dict(scope["wildcards"].items()),
        files(scope["input"]),
        files(scope["output"]),
        SimpleNamespace(**dict(scope["params"].items())),
        list(map(str, scope["log"])),
        scope["threads"],
        dict(config),
    )
