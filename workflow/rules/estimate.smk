rule estimate_months:
    """Estimate the levels, the growth rates and the nowcast, with bands, from the chosen fit."""
    input:
        data=rules.prepare_data.output.data,
        fit=rules.select_fit.output.fit,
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
        "estimate"
    conda:
        ENVIRONMENT
    message:
        "{wildcards.study}: estimating the months"
    script:
        "../scripts/estimate_months.py"


rule export_factors:
    """Write the estimated factors as CSV."""
    input:
        estimate=rules.estimate_months.output.estimate,
    output:
        table=STUDY / "factors.csv",
    log:
        STUDY / "logs/export_factors.log",
    threads: 1
    resources:
        **SHORT,
    group:
        "estimate"
    conda:
        ENVIRONMENT
    message:
        "{wildcards.study}: writing the factors"
    script:
        "../scripts/export_factors.py"
