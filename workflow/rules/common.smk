"""Checks the config before any rule is read, and tells each rule what its study needs."""

import sys
from pathlib import Path

from mfpipe.errors import InputError
from mfpipe.registry import PAPERS
from mfpipe.studies.config import STUDY_NAME, configure
from mfpipe.studies.fingerprint import fingerprint

ROOT = Path(workflow.basedir)
ENVIRONMENT = ROOT / "envs/environment.yaml"

try:
    RESULTS, STUDIES = configure(ROOT / "config.yaml", config, workflow.configfiles)
except InputError as error:
    print(f"Error in the config. {error}", file=sys.stderr)
    sys.exit(1)

STUDY = RESULTS / "{study}"


wildcard_constraints:
    study=STUDY_NAME,


def plan(wildcards):
    if wildcards.study not in STUDIES:
        raise WorkflowError(f"The study '{wildcards.study}' is not listed under `run`.")
    return STUDIES[wildcards.study]


def fits_of(wildcards, batches):
    return [RESULTS / wildcards.study / "fits" / f"{batch}.nc" for batch in batches]


def candidate_fits(wildcards):
    return fits_of(wildcards, plan(wildcards).candidate_batches)


def nested_fits(wildcards):
    return fits_of(wildcards, plan(wildcards).batches_below(wildcards.batch))


def code_of(step):
    """A param that changes with the library code of a step, or of the study's model."""

    def digest(wildcards):
        return fingerprint(step, "mfpipe.storage", plan(wildcards).module)

    return digest


def report_code(wildcards):
    return fingerprint("mfpipe.report.page", "mfpipe.studies.reporting", *PAPERS.values())


def presentation(wildcards):
    others = [STUDIES[name].presentation for name in plan(wildcards).study.beside]
    return {**plan(wildcards).presentation, "others": others}


def reported_results(wildcards):
    studies = [wildcards.study, *plan(wildcards).study.beside]
    return [RESULTS / name / file for name in studies for file in STUDIES[name].results]


def final_outputs():
    return [RESULTS / name / file for name in STUDIES for file in STUDIES[name].outputs]


def announce_results():
    print(f"The results are in {RESULTS.resolve()}", file=sys.stderr)
