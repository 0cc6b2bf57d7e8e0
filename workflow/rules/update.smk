rule refit_vintage:
    """With `reestimate`, fit the chosen orders again, starting from the previous parameters."""
    input:
        by_contents("refit_vintage", previous_vintage),
    output:
        fit=UPDATE / "fit.nc",
    params:
        step=update,
        files=files_for(update_reading),
        code=code_of("mfpipe.studies.steps.update_vintage"),
    log:
        STUDY / "logs/refit_vintage/{vintage}.log",
    threads: fitting_threads
    resources:
        **LONG,
    group:
        grouped("report")
    message:
        "{wildcards.study}: refitting on vintage {wildcards.vintage}"
    run:
        JOBS.run(locals())


rule update_vintage:
    """Compute a later vintage's estimate and nowcast, and the news since the previous vintage."""
    input:
        by_contents(
            "update_vintage",
            previous_vintage,
            fit=lambda wildcards: plan(wildcards).fit_of(wildcards.vintage),
        ),
    output:
        data=UPDATE / "data.nc",
        estimate=UPDATE / "estimate.nc",
        table=UPDATE / "estimate.csv",
        nowcast=UPDATE / "nowcast.nc",
        news=UPDATE / "news.csv",
    params:
        step=update,
        files=files_for(update_reading),
        code=code_of("mfpipe.studies.steps.update_vintage"),
    log:
        STUDY / "logs/update_vintage/{vintage}.log",
        STUDY / "logs/update_vintage/{vintage}.jsonl",
    threads: 1
    resources:
        **MEDIUM,
    group:
        grouped("report")
    message:
        "{wildcards.study}: updating to vintage {wildcards.vintage}"
    run:
        JOBS.run(locals())
