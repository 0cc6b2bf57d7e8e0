rule fit_model:
    """Fit one candidate or a batch of small ones, with starting values from nested models."""
    input:
        by_contents(
            "fit_model",
            data=rules.prepare_data.output.data,
            nested=nested_fits,
        ),
    output:
        fits=STUDY / "fits/{batch}.nc",
    params:
        model=lambda wildcards: plan(wildcards).kind,
        candidates=lambda wildcards: plan(wildcards).candidates.batches[wildcards.batch],
        code=code_of("mfpipe.studies.steps.fit_model"),
    log:
        STUDY / "logs/fit_model/{batch}.log",
        STUDY / "logs/fit_model/{batch}.jsonl",
    priority: 1  # long jobs start first, so that short ones can use the idle cores later
    threads: fitting_threads
    resources:
        **LONG,
    group:
        group_of_fit
    message:
        "{wildcards.study}: fitting {wildcards.batch}"
    run:
        JOBS.run(locals())


rule select_fit:
    """Compare the candidates by the study's criterion."""
    input:
        by_contents("select_fit", fits=candidate_fits),
    output:
        selection=STUDY / "selection.nc",
        fit=STUDY / "fit.nc",
    params:
        selection=lambda wildcards: plan(wildcards).candidates.selection,
        code=code_of("mfpipe.studies.steps.select_fit"),
    log:
        STUDY / "logs/select_fit.log",
    threads: 1
    resources:
        **SHORT,
    group:
        grouped("estimate")
    message:
        "{wildcards.study}: choosing among the fits"
    run:
        JOBS.run(locals())
