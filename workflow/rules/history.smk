# The studies whose new data meet the fit of their last run. The others are fitted from the start.
CONTINUED = [
    name
    for name, history in HISTORIES.items()
    if history.continues(partial(JOBS.is_stale, wildcards={"study": name}))
]


ruleorder: continue_history > prepare_data
ruleorder: continue_history > select_fit


rule continue_history:
    """Prepare today's data as the last run did. Take its fit or, with `reestimate`, fit again."""
    input:
        by_contents(
            "continue_history",
            downloads=downloads_for(base_reading),
            also=is_unrecorded,
        ),
    output:
        data=STUDY / "data.nc",
        selection=STUDY / "selection.nc",
        fit=STUDY / "fit.nc",
    params:
        step=continuing_step,
        files=files_for(base_reading),
        code=code_of("mfpipe.studies.steps.continue_history"),
    wildcard_constraints:
        study="|".join(map(re.escape, CONTINUED)) or "(?!)",
    log:
        STUDY / "logs/continue_history.log",
    priority: 3
    threads: fitting_threads
    resources:
        **LONG,
    group:
        grouped("estimate")
    message:
        "{wildcards.study}: going on from the last run"
    run:
        JOBS.run(locals())


rule explain_run:
    """Say what has changed since the last run, and how that moved the nowcast."""
    input:
        by_contents(
            "explain_run",
            data=newest("data.nc"),
            fit=newest_fit,
            nowcast=newest("nowcast.nc"),
            downloads=downloads_for(newest_reading),
            also=is_unrecorded,
        ),
    output:
        run=STUDY / "run.json",
        news=STUDY / "news.csv",
        track_record=STUDY / "track_record.csv",
    params:
        identity=lambda wildcards: HISTORIES[wildcards.study].identity,
        reading=newest_reading,
        files=files_for(newest_reading),
        code=fingerprint("mfpipe.studies.steps.explain_run"),
    log:
        STUDY / "logs/explain_run.log",
    threads: 1
    resources:
        **MEDIUM,
    group:
        grouped("report")
    message:
        "{wildcards.study}: explaining what moved since the last run"
    run:
        JOBS.run(locals())


rule record_run:
    """Copy a finished run into history/. That folder is no output, so Snakemake never deletes it."""
    input:
        by_contents(
            "record_run",
            results=lambda wildcards: own_files(wildcards.study, plan(wildcards).finished),
            downloads=downloads_for(newest_reading),
            also=is_unrecorded,
        ),
    output:
        note=STUDY / "recorded.txt",
    params:
        results=lambda wildcards: plan(wildcards).recorded,
        reading=newest_reading,
        files=files_for(newest_reading),
    log:
        STUDY / "logs/record_run.log",
    localrule: True
    threads: 1
    resources:
        **SHORT,
    message:
        "{wildcards.study}: keeping the run in the history"
    run:
        JOBS.run(locals())
