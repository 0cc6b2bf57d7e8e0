"""Checks the config before any rule is read, and defines the rules' inputs and params."""

import gc

# Loading the library and planning the jobs create many objects and little garbage. Turning off the
# garbage collector saves a quarter of a run that has nothing to do. `onstart` turns it on again.
gc.disable()

import sys
from contextlib import contextmanager
from datetime import date
from pathlib import Path

from mfpipe.errors import InputError
from mfpipe.files import checksum
from mfpipe.measured import RECOVERY_TABLE
from mfpipe.registry import MODELS, PAPERS
from mfpipe.studies.runtime import results_lock
from mfpipe.studies.config.loading import HOW_TO_DOWNLOAD, PAPER_SOURCES, STUDY_NAME, configure
from mfpipe.studies.planning.fingerprint import fingerprint
from mfpipe.studies.planning.study import VINTAGE_NAME, checksums_of, inputs_of
from mfpipe.studies.planning.resources import LONG, MEDIUM, SHORT, threads_of_a_fit
from mfpipe.studies.config.sources import DOWNLOADS

ROOT = Path(workflow.basedir)
ENVIRONMENT = ROOT / "envs/environment.yaml"


@contextmanager
def plain_errors(opening="Error:"):
    try:
        yield
    except InputError as error:
        print(opening, error, file=sys.stderr)
        sys.exit(1)


with plain_errors("Error in the config."):
    RUN = configure(ROOT / "config.yaml", config, workflow.configfiles)
with plain_errors():
    results_lock.refuse_newer_results(RUN.results)

for name, lacking in RUN.left_out.items():
    print(f"Left out: the study '{name}' needs {lacking}.", file=sys.stderr)
if RUN.left_out:
    print(HOW_TO_DOWNLOAD, file=sys.stderr)

RESULTS, REQUESTS = RUN.results, RUN.requests
STUDY = RESULTS / "{study}"
UPDATE = STUDY / "vintages/{vintage}"
NEW_STUDIES = [name for name in RUN.studies if not (RESULTS / name / "report.html").exists()]
# This is not a param, because a change in how files are downloaded must not rerun any job.
config["downloads"] = RUN.downloads.model_dump()
# Each fitting job first checks that the largest candidate can be built. This is not a param
# either, because the job's result does not depend on it.
config["largest"] = {
    name: study.candidates.settings[-1] for name, study in RUN.studies.items() if study.candidates
}


wildcard_constraints:
    study=STUDY_NAME,
    vintage=VINTAGE_NAME,
    batch=r"[\w.-]+",
    method=r"[\w.-]+",
    year=r"\d+",


def plan(wildcards):
    if wildcards.study not in RUN.studies:
        raise WorkflowError(f"The study '{wildcards.study}' is not listed under `run`.")
    return RUN.studies[wildcards.study]


def in_study(wildcards, pattern, names):
    return [RESULTS / wildcards.study / pattern.format(name) for name in names]


def code_of(step, models=lambda wildcards: [plan(wildcards).kind]):
    """Return a param that changes with the code of a step, or of the models that it runs."""

    def digest(wildcards):
        modules = [MODELS[kind].module for kind in models(wildcards) if kind]
        return fingerprint(step, "mfpipe.storage", *modules)

    return digest


def contents_of(readings):
    """Return a param with the checksums of the user's files, as a new file may have an old date."""
    return lambda wildcards: checksums_of(*readings(wildcards))


def request(wildcards):
    """Return a download request. With `refresh`, one without a vintage is renewed each day."""
    entry = REQUESTS[str(RESULTS / DOWNLOADS / wildcards.file)]
    renewed = RUN.downloads.refresh and "vintage" not in entry
    return {"entry": entry, "day": str(date.today()) if renewed else None}


def base_reading(wildcards):
    return plan(wildcards).reading(plan(wildcards).vintages[0])


def preparing_arguments(wildcards):
    candidates = plan(wildcards).candidates
    return candidates.apart_from_orders if candidates else {}


def candidate_fits(wildcards):
    return in_study(wildcards, "fits/{}.nc", plan(wildcards).candidates.own_batches)


def nested_fits(wildcards):
    below = plan(wildcards).candidates.batches_below(wildcards.batch)
    return in_study(wildcards, "fits/{}.nc", below)


def update(wildcards):
    return plan(wildcards).update(wildcards.vintage)


def previous_vintage(wildcards):
    study = plan(wildcards)
    before = study.before(wildcards.vintage)
    return {
        "sources": inputs_of(study.reading(wildcards.vintage)),
        "old_data": study.folder_of(before) / "data.nc",
        "old_nowcast": study.folder_of(before) / "nowcast.nc",
        "old_fit": study.fit_of(before),
    }


def fitting_threads(wildcards):
    is_local = workflow.is_main_process and workflow.local_exec
    cores = workflow.resource_settings.cores if is_local else None
    return threads_of_a_fit(len(NEW_STUDIES), cores)


def group_of_fit(wildcards):
    """Return the job group. A study with one batch of fits is estimated in one cluster job."""
    candidates = plan(wildcards).candidates
    return "estimate" if candidates and len(candidates.batches) == 1 else None


def group_of_last_estimate(wildcards):
    return "report" if plan(wildcards).vintages[1:] else "estimate"


def recovery(wildcards):
    return plan(wildcards).trials.recoveries[wildcards.method]


def backtest_year(wildcards):
    return plan(wildcards).trials.years[wildcards.year]


def models_in(step):
    return lambda wildcards: [method["model"] for method in step(wildcards)["methods"].values()]


def backtest_readings(wildcards):
    return backtest_year(wildcards)["readings"].values()


def outside_files(wildcards):
    return plan(wildcards).trials.outside_files


def newest_reading(wildcards):
    return plan(wildcards).reading(plan(wildcards).vintages[-1])


def report_code(wildcards):
    modules = ("mfpipe.report.formats.page", "mfpipe.studies.steps.build_report")
    return [fingerprint(*modules, *PAPERS.values()), checksum(RECOVERY_TABLE)]


def presentation(wildcards):
    others = [RUN.studies[name].presentation for name in plan(wildcards).study.beside]
    return {**plan(wildcards).presentation, "others": others}


def reported_results(wildcards):
    names = [wildcards.study, *plan(wildcards).study.beside]
    return [RESULTS / name / file for name in names for file in RUN.studies[name].results]


def estimate_files(wildcards):
    return in_study(wildcards, "{}", plan(wildcards).estimates)


def in_every_study(file):
    return [RESULTS / name / file for name in RUN.studies]


def final_outputs():
    return [RESULTS / name / file for name, study in RUN.studies.items() for file in study.outputs]
