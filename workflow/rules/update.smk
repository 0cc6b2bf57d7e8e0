rule refit_vintage:
    """With `reestimate`, fit the chosen orders again, starting from the previous parameters."""
    input:
        unpack(previous_vintage),
    output:
        fit=UPDATE / "fit.nc",
    params:
        step=update,
        contents=contents_of(lambda wildcards: [update(wildcards)["reading"]]),
        code=code_of("mfpipe.studies.steps.update_vintage"),
    log:
        STUDY / "logs/refit_vintage/{vintage}.log",
    threads: fitting_threads
    resources:
        **LONG,
    group:
        "report"
    conda:
        ENVIRONMENT
    message:
        "{wildcards.study}: refitting on vintage {wildcards.vintage}"
    script:
        "../scripts/refit_vintage.py"


rule update_vintage:
    """Compute a later vintage's estimate and nowcast, and the news since the previous vintage."""
    input:
        unpack(previous_vintage),
        fit=lambda wildcards: plan(wildcards).fit_of(wildcards.vintage),
    output:
        data=UPDATE / "data.nc",
        estimate=UPDATE / "estimate.nc",
        table=UPDATE / "estimate.csv",
        nowcast=UPDATE / "nowcast.nc",
        news=UPDATE / "news.csv",
    params:
        step=update,
        contents=contents_of(lambda wildcards: [update(wildcards)["reading"]]),
        code=code_of("mfpipe.studies.steps.update_vintage"),
    log:
        STUDY / "logs/update_vintage/{vintage}.log",
    benchmark:
        STUDY / "logs/update_vintage/{vintage}.jsonl"
    threads: 1
    resources:
        **MEDIUM,
    group:
        "report"
    conda:
        ENVIRONMENT
    message:
        "{wildcards.study}: updating to vintage {wildcards.vintage}"
    script:
        "../scripts/update_vintage.py"
