"""`mfpipe run`: run Snakemake on the workflow that is installed with the package."""

import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from importlib.util import find_spec
from itertools import takewhile
from pathlib import Path

from mfpipe.errors import InputError
from mfpipe.shipped import workflow_folder
from mfpipe.studies.config.files import read_config
from mfpipe.studies.runtime.final_message import FAILURE, FOLDER_VARIABLE, SUCCESS

CONFIG = Path("config.yaml")
# This is `python -m snakemake` with the garbage collector off; common.smk explains why.
SNAKEMAKE = "import gc, runpy; gc.disable(); runpy.run_module('snakemake', None, '__main__', True)"
CORES = re.compile(r"--(cores|jobs)(=.*)?|-[nkpqF]*[cj].*")


def _slurm_profile() -> str:
    if find_spec("snakemake_executor_plugin_slurm") is None:
        raise InputError(
            "--slurm needs Snakemake's SLURM executor. Install mfpipe with its extra `slurm`, or: "
            "pip install snakemake-executor-plugin-slurm"
        )
    return str(workflow_folder() / "profiles/slurm")


def snakemake_arguments(options: Sequence[str]) -> list[str]:
    """Return Snakemake's arguments: the user's options, with defaults for those not given."""
    folder, given = workflow_folder(), []
    for option, following in zip(options, [*options[1:], "-"], strict=False):
        given.append(option)
        if option in ("--cores", "-c") and following.startswith("-"):  # Snakemake needs a value
            given.append("all")
    added = []
    is_shipped = CONFIG.resolve() == (folder / CONFIG).resolve()
    if CONFIG.is_file() and not is_shipped and not any(o.startswith("--configfile") for o in given):
        added += ["--configfile", str(CONFIG)]
    if "--slurm" in given:
        given.remove("--slurm")
        added += ["--profile", _slurm_profile()]
    elif not any(CORES.fullmatch(option) for option in given):
        added += ["--cores", "all"]
    return [*added, "--snakefile", str(folder / "Snakefile"), *given]


def run(options: Sequence[str]) -> int:
    """Run the workflow, print its final message, and return Snakemake's exit code."""
    arguments = snakemake_arguments(options)
    for index, option in enumerate(arguments):
        if option in ("--configfile", "--configfiles"):  # Snakemake's own errors name no line
            for file in takewhile(lambda word: not word.startswith("-"), arguments[index + 1 :]):
                read_config(file)
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-P", "-c", SNAKEMAKE, *arguments]
        snakemake = subprocess.Popen(command, env={**os.environ, FOLDER_VARIABLE: folder})
        while snakemake.returncode is None:
            try:
                snakemake.wait()
            except KeyboardInterrupt:  # Snakemake is interrupted too, and must clean up its jobs
                continue
        message_file = Path(folder, FAILURE if snakemake.returncode else SUCCESS)
        if message_file.exists() and not {"-n", "--dry-run", "--dryrun", "--lint"} & set(options):
            stream = sys.stderr if snakemake.returncode else sys.stdout
            print(f"\n{message_file.read_text(encoding='utf-8')}", file=stream)
    return snakemake.returncode
