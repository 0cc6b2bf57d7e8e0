"""`mfpipe run`: run Snakemake on the workflow that is installed with the package."""

import os
import re
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from importlib.util import find_spec
from itertools import takewhile
from pathlib import Path
from typing import BinaryIO

from mfpipe.cli.config_file import CONFIG, default_config
from mfpipe.cli.progress import Progress
from mfpipe.errors import InputError
from mfpipe.shipped import workflow_folder
from mfpipe.studies.config.files import read_config
from mfpipe.studies.history.records import REFIT_VARIABLE
from mfpipe.studies.runtime.final_message import (
    EVENTS,
    FAILURE,
    FOLDER_VARIABLE,
    SUCCESS,
    answers,
)

SNAKEMAKE = "from mfpipe.studies.runtime.launch import snakemake; snakemake()"
WITH_WORKERS = "from mfpipe.studies.runtime.launch import snakemake; snakemake(runs_jobs=True)"
CORES = re.compile(r"--(cores|jobs)(=.*)?|-[nkpqF]*[cj].*")
# With these options Snakemake answers a question of its own, and runs no job.
QUESTIONS = re.compile(
    r"-[kpqF]*n[kpqF]*([cj].*)?|-[lSDv]|--(dry-?run|lint|report|dag|d3dag|rulegraph|filegraph|list.*"
    r"|summary|detailed-summary|version|unlock|delete-.*|cleanup-.*|archive|containerize)(=.*)?"
)
TAKE_FILES = ("--configfile", "--configfiles", "--profile", "--workflow-profile")
PROFILE = Path("profiles/default")
CLUSTER_CORES = 10_000  # the default profile would limit a cluster to this machine's cores
INTERRUPTED = 130  # the usual exit code after Ctrl-C


def _slurm_profile() -> str:
    if find_spec("snakemake_executor_plugin_slurm") is None:
        raise InputError(
            "--slurm needs Snakemake's SLURM executor. Install mfpipe with its extra `slurm`, or: "
            "pip install snakemake-executor-plugin-slurm"
        )
    return str(workflow_folder() / "profiles/slurm")


def _as_options(profile: Path) -> list[str]:
    """Snakemake takes a tenth of a second to read a profile itself."""
    settings = read_config(profile / CONFIG) | {"workflow-profile": "none"}
    del settings["cores"]  # or `--jobs` would not limit them
    return [f"--{key}" if value is True else f"--{key}={value}" for key, value in settings.items()]


def snakemake_arguments(options: Sequence[str]) -> list[str]:
    """Return Snakemake's arguments: the user's options, with defaults for those not given."""
    folder, given, configs, last_flag = workflow_folder(), [], [], ""
    for option, following in zip(options, [*options[1:], "-"], strict=False):
        last_flag = option if option.startswith("-") else last_flag
        is_config = option.lower().endswith((".yaml", ".yml")) and "=" not in option
        if is_config and last_flag not in TAKE_FILES:  # as in `mfpipe run config.yaml`
            configs.append(option)
        elif option.startswith(("--configfile=", "--configfiles=")):
            given += option.split("=", 1)
        else:
            given.append(option)
        if option in ("--cores", "-c") and not re.fullmatch(r"\d+|all", following):
            given.append("all")  # Snakemake needs a value
    if not configs and not any(option.startswith("--configfile") for option in given):
        configs = [str(file) for file in [default_config()] if file]
    added = ["--configfile", *configs] if configs else []
    if "--slurm" in given:
        given.remove("--slurm")
        added += ["--profile", _slurm_profile(), f"--cores={CLUSTER_CORES}"]
    elif not any(CORES.fullmatch(option) for option in given):
        added += ["--cores", "all"]
    if not any(option.startswith("--workflow-p") for option in given):  # it may be cut short
        # Snakemake would prefer a profile in this folder too, but also anything named `default`.
        has_own = PROFILE.exists() and not PROFILE.samefile(folder / PROFILE)
        added[:0] = [f"--workflow-profile={PROFILE}"] if has_own else _as_options(folder / PROFILE)
    return [*added, "--snakefile", str(folder / "Snakefile"), *given]


def run(options: Sequence[str]) -> int:
    """Run the workflow, show its progress and its answer, and return Snakemake's exit code."""
    arguments = snakemake_arguments([o for o in options if o not in ("--verbose", "--refit")])
    settings = {REFIT_VARIABLE: "1"} if {"--refit", "--forceall", "-F"} & set(options) else {}
    for index, option in enumerate(arguments):
        if option in ("--configfile", "--configfiles"):  # Snakemake's own errors name no line
            for file in takewhile(lambda word: not word.startswith("-"), arguments[index + 1 :]):
                read_config(file)
    _refuse_read_only()
    is_question = any(map(QUESTIONS.fullmatch, options))
    is_quiet = not (is_question or "--verbose" in options)
    if is_quiet and not any(option.startswith("--config") for option in arguments):
        print("There is no config of yours here, so the shipped studies run.", file=sys.stderr)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        folder = Path(name)
        (folder / EVENTS).touch()
        progress = Progress(folder / EVENTS, is_quiet)
        with (folder / "output").open("wb") as output:
            code = _snakemake(
                arguments,
                settings | {FOLDER_VARIABLE: name},
                output if is_quiet else None,
                progress,
            )
        if (message := folder / (FAILURE if code else SUCCESS)).exists():
            stream = sys.stderr if code else sys.stdout
            print(f"\n{message.read_text(encoding='utf-8')}", file=stream)
        elif code == INTERRUPTED:
            print("\nThe run was interrupted.", file=sys.stderr)
        elif code:  # Snakemake itself stopped, and has said why
            print((folder / "output").read_text("utf-8", "replace"), end="", file=sys.stderr)
        elif progress.results and not is_question:
            print("Nothing to be done: the data, the settings and the code are as they were.\n")
            print(answers(progress.results, progress.studies, progress.is_whole, {}))
    return code


def _refuse_read_only() -> None:
    try:
        Path(".snakemake").mkdir(exist_ok=True)
        tempfile.TemporaryFile(dir=".snakemake").close()
    except OSError as error:
        raise InputError(
            f"This folder cannot be written to ({error.strerror}). Copy it to one of your own, or "
            f'run from another folder: mfpipe run --configfile "{CONFIG.resolve()}"'
        ) from None


def _snakemake(
    arguments: list[str], variables: dict[str, str], output: BinaryIO | None, progress: Progress
) -> int:
    """Run Snakemake to its end. All that it prints goes to the file `output`, if there is one."""
    environment = os.environ | variables
    if output:
        environment["PYTHONIOENCODING"] = "utf-8"
    program = SNAKEMAKE if any(map(QUESTIONS.fullmatch, arguments)) else WITH_WORKERS
    command = [sys.executable, "-P", "-c", program, *arguments]
    process = subprocess.Popen(command, env=environment, stdout=output, stderr=output)
    was_interrupted = False
    while process.returncode is None:
        try:
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.02)
            progress.follow()
        except KeyboardInterrupt:  # Snakemake must still end its jobs, and keep the results
            was_interrupted = True
            if os.name == "posix":  # a terminal tells it too, but `kill -INT` does not
                process.send_signal(signal.SIGINT)
    progress.close()
    return INTERRUPTED if was_interrupted and process.returncode else process.returncode
