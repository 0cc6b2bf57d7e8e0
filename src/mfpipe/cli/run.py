"""`mfpipe run`: Snakemake on the workflow that the package carries."""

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
# `python -m snakemake`, but with the collector paused from the start; see common.smk.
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
    arguments = snakemake_arguments(options)
    for place, option in enumerate(arguments):
        if option in ("--configfile", "--configfiles"):  # Snakemake's own errors name no line
            for file in takewhile(lambda word: not word.startswith("-"), arguments[place + 1 :]):
                read_config(file)
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-P", "-c", SNAKEMAKE, *arguments]
        snakemake = subprocess.Popen(command, env={**os.environ, FOLDER_VARIABLE: folder})
        while snakemake.returncode is None:
            try:
                snakemake.wait()
            except KeyboardInterrupt:  # Snakemake got it too, and has jobs to clean up
                continue
        closing = Path(folder, FAILURE if snakemake.returncode else SUCCESS)
        if closing.exists() and not {"-n", "--dry-run", "--dryrun", "--lint"} & set(options):
            stream = sys.stderr if snakemake.returncode else sys.stdout
            print(f"\n{closing.read_text(encoding='utf-8')}", file=stream)
    return snakemake.returncode
