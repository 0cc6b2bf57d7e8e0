"""Checks the config before any rule is read, and defines the rules' inputs and params."""

import gc

# Loading the library and planning the jobs create many objects and little garbage. Turning off the
# garbage collector saves a quarter of a run that has nothing to do. `onstart` turns it on again.
gc.disable()

import re
import sys
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from mfpipe.errors import InputError
from mfpipe.studies.runtime import final_message, snakemake_objects
from mfpipe.studies.runtime.scripts import shared_workers


@contextmanager
def plain_errors(opening="Error:"):
    try:
        yield
    except InputError as error:
        final_message.say(final_message.FAILURE, f"{opening} {error}")
        sys.exit(1)


with plain_errors():
    snakemake_objects.check_version()
if snakemake_objects.will_run_jobs(workflow):
    shared_workers().warm_up()

from mfpipe.files import checksum
from mfpipe.measured import RECOVERY_TABLE
from mfpipe.registry import MODELS, PAPERS
from mfpipe.studies.config.limits import MOST_VINTAGES
from mfpipe.studies.config.loading import HOW_TO_DOWNLOAD, PAPER_SOURCES, STUDY_NAME, configure
from mfpipe.studies.config.sources import DOWNLOADS
from mfpipe.studies.history.planning import HistoryPlan
from mfpipe.studies.planning.fingerprint import fingerprint
from mfpipe.studies.planning.inputs import checksums, downloads_of, users_files_of
from mfpipe.studies.planning.resources import LONG, MEDIUM, SHORT, threads_of_a_fit
from mfpipe.studies.planning.study import VINTAGE_NAME
from mfpipe.studies.runtime import refreshing, results_lock
from mfpipe.studies.runtime.handlers import Handlers, mark_after_bad_config
from mfpipe.studies.runtime.jobs import Jobs

ROOT = Path(workflow.basedir)
sys.setrecursionlimit(1000 + 10 * MOST_VINTAGES)  # Snakemake follows a chain of jobs by recursion

with plain_errors("Error in the config."):
    try:
        RUN = configure(ROOT / "config.yaml", config, snakemake_objects.config_files(workflow))
    except InputError as error:
        if snakemake_objects.will_run_jobs(workflow):
            mark_after_bad_config(config, str(error))
        raise
with plain_errors():
    results_lock.refuse_newer_results(RUN.results)
    HISTORIES = {
        name: HistoryPlan(study, RUN.history)
        for name, study in RUN.studies.items()
        if study.study.history
    }

for name, lacking in RUN.left_out.items():
    final_message.notify(f"Left out: the study '{name}' needs {lacking}.")
if RUN.left_out:
    final_message.notify(HOW_TO_DOWNLOAD)

RESULTS, REQUESTS = RUN.results, RUN.requests
STUDY = RESULTS / "{study}"
UPDATE = STUDY / "vintages/{vintage}"
NEW_STUDIES = [name for name in RUN.studies if not (RESULTS / name / "report.html").exists()]
REFRESH_ERROR = snakemake_objects.will_run_jobs(workflow) and refreshing.refresh(RUN)

# `JOBS` decides by contents what must run again, and runs each rule's script in workflow/scripts.
JOBS = Jobs(workflow, rules, RESULTS, ROOT / "workflow/scripts", shared_workers())
JOBS.config = {
    "downloads": RUN.downloads.model_dump(),
    "history": str(RUN.history),
    "requests": list(REQUESTS.values()),
    "refresh_error": REFRESH_ERROR,
    # Each fitting job first checks that the largest candidate can be built.
    "largest": {
        name: study.candidates.settings[-1]
        for name, study in RUN.studies.items()
        if study.candidates
    },
}


wildcard_constraints:
    study=STUDY_NAME,
    vintage=VINTAGE_NAME,
    batch=r"[\w.-]+",
    method=r"[\w.-]+",
    year=r"\d+",


def by_contents(rule, *functions, also=None, **named):
    """Declare a rule's inputs so that a job runs if contents have changed, whatever the dates."""
    return unpack(JOBS.inputs(rule, functions, named, also, ancient))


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


def files_for(readings):
    """Return the param `files`: the checksums of the user's files.

    They are not inputs, because Snakemake fails on an input whose date lies in the future.
    """
    return lambda wildcards: checksums(users_files_of(readings(wildcards)))


def downloads_for(readings):
    return lambda wildcards: downloads_of(readings(wildcards))


def request(wildcards):
    return REQUESTS[str(RESULTS / DOWNLOADS / wildcards.file)]


def has_newer_download(wildcards):
    copy = RESULTS / DOWNLOADS / wildcards["file"]
    return refreshing.is_outdated(copy, REQUESTS[str(copy)], RUN.downloads, REFRESH_ERROR)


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


def update_reading(wildcards):
    return plan(wildcards).reading(wildcards.vintage)


def previous_vintage(wildcards):
    study = plan(wildcards)
    before = study.before(wildcards.vintage)
    return {
        "downloads": downloads_of(study.reading(wildcards.vintage)),
        "old_data": study.folder_of(before) / "data.nc",
        "old_nowcast": study.folder_of(before) / "nowcast.nc",
        "old_fit": study.fit_of(before),
    }


def fitting_threads(wildcards):
    return threads_of_a_fit(len(NEW_STUDIES), snakemake_objects.local_cores(workflow))


def grouped(name):
    """Join short jobs for a cluster, unless they are many: Snakemake's checks take cubic time."""
    return lambda wildcards: name if len(plan(wildcards).vintages) <= 24 else None


def group_of_fit(wildcards):
    """Return the job group. A study with one batch of fits is estimated in one cluster job."""
    candidates = plan(wildcards).candidates
    return grouped("estimate")(wildcards) if candidates and len(candidates.batches) == 1 else None


def group_of_last_estimate(wildcards):
    has_updates = plan(wildcards).vintages[1:] or wildcards.study in HISTORIES
    return grouped("report" if has_updates else "estimate")(wildcards)


def recovery(wildcards):
    return plan(wildcards).trials.recoveries[wildcards.method]


def backtest_year(wildcards):
    return plan(wildcards).trials.years[wildcards.year]


def models_in(step):
    return lambda wildcards: [method["model"] for method in step(wildcards)["methods"].values()]


def backtest_readings(wildcards):
    return list(backtest_year(wildcards)["readings"].values())


def outside_files(wildcards):
    return checksums(plan(wildcards).trials.outside_files)


def newest_reading(wildcards):
    return plan(wildcards).reading(plan(wildcards).vintages[-1])


def newest(file):
    """Return an input function for one of the newest vintage's files."""
    return lambda wildcards: plan(wildcards).folder_of(plan(wildcards).vintages[-1]) / file


def newest_fit(wildcards):
    return plan(wildcards).fit_of(plan(wildcards).vintages[-1])


def newest_news(wildcards):
    """Return the files that may explain the newest results. The first one with any rows does."""
    since_last_run = in_study(wildcards, "{}", ["news.csv"] * (wildcards.study in HISTORIES))
    return since_last_run + [newest("news.csv")(wildcards)] * bool(plan(wildcards).vintages[1:])


def continuing_step(wildcards):
    return plan(wildcards).update(None) if wildcards.study in CONTINUED else None


def is_unrecorded(wildcards):
    return not HISTORIES[wildcards["study"]].is_recorded


def own_files(study, files):
    """Return the paths of a study's files. `continue_history` brings the candidates' fits itself."""
    has_rule = (file for file in files if not (study in CONTINUED and file.startswith("fits/")))
    return [RESULTS / study / file for file in has_rule]


def report_code(wildcards):
    modules = ("mfpipe.report.formats.page", "mfpipe.studies.steps.build_report")
    return [fingerprint(*modules, *PAPERS.values()), checksum(RECOVERY_TABLE)]


def presentation(wildcards):
    """Return the settings of the figures and tables. A scenario changes none of them."""
    names = [wildcards.study, *plan(wildcards).study.beside]
    shown, *others = (RUN.studies[name].presentation | {"scenarios": {}} for name in names)
    return {**shown, "others": others}


def reported_results(wildcards):
    names = [wildcards.study, *plan(wildcards).study.beside]
    return [file for name in names for file in own_files(name, RUN.studies[name].results)]


def paged_results(wildcards):
    study = plan(wildcards)
    briefing = ["briefing.json"] * bool(study.model)
    return in_study(wildcards, "{}", [*study.estimates, *study.trials.results, *briefing])


def estimate_files(wildcards):
    return in_study(wildcards, "{}", plan(wildcards).estimates)


def briefed_results(wildcards):
    backtest = ["backtest.nc"] * bool(plan(wildcards).trials.years)
    return in_study(wildcards, "{}", [*plan(wildcards).estimates, *backtest])


def in_every_study(file):
    return lambda wildcards: [RESULTS / name / file for name in RUN.studies]


def final_outputs():
    return [file for name, study in RUN.studies.items() for file in own_files(name, study.outputs)]


def everything(wildcards):
    final_message.tell("whole")
    shared = [*rules.build_paper.output, *rules.build_index.output]
    return [*final_outputs(), *shared] if RUN.studies else []
