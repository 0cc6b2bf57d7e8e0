rule estimate_months:
    """Estimate the levels, the growth rates and the nowcast, with bands, from the chosen fit."""
    input:
        by_contents(
            "estimate_months",
            data=rules.prepare_data.output.data,
            fit=rules.select_fit.output.fit,
        ),
    output:
        estimate=STUDY / "estimate.nc",
        table=STUDY / "estimate.csv",
        nowcast=STUDY / "nowcast.nc",
    params:
        model=lambda wildcards: plan(wildcards).kind,
        horizon=lambda wildcards: plan(wildcards).study.horizon,
        vintage=lambda wildcards: plan(wildcards).vintages[0],
        code=code_of("mfpipe.studies.steps.estimate_months"),
    log:
        STUDY / "logs/estimate_months.log",
    threads: 1
    resources:
        **MEDIUM,
    group:
        grouped("estimate")
    message:
        "{wildcards.study}: estimating the months"
    run:
        JOBS.run(locals())


rule export_factors:
    """Write the estimated factors as CSV."""
    input:
        by_contents("export_factors", estimate=rules.estimate_months.output.estimate),
    output:
        table=STUDY / "factors.csv",
    params:
        code=fingerprint("mfpipe.storage"),
    log:
        STUDY / "logs/export_factors.log",
    threads: 1
    resources:
        **SHORT,
    group:
        grouped("estimate")
    message:
        "{wildcards.study}: writing the factors"
    run:
        JOBS.run(locals())
