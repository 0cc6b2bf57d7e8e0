rule recover_months:
    """The recovery test of one method, on every target."""
    input:
        data=rules.prepare_data.output.data,
    output:
        scores=STUDY / "recovery/{method}.nc",
    params:
        test=recovery,
        code=code_of("mfpipe.analysis.evaluation.recovery", models_in(recovery)),
    log:
        STUDY / "logs/recover_months/{method}.log",
    priority: 2  # the longest jobs
    threads: fitting_threads
    resources:
        **LONG,
    conda:
        ENVIRONMENT
    message:
        "{wildcards.study}: recovery test of {wildcards.method}"
    script:
        "../scripts/recover_months.py"


rule join_recovery:
    input:
        scores=lambda wildcards: in_study(
            wildcards, "recovery/{}.nc", plan(wildcards).trials.recoveries
        ),
    output:
        scores=STUDY / "recovery.nc",
    log:
        STUDY / "logs/join_recovery.log",
    localrule: True
    threads: 1
    resources:
        **SHORT,
    conda:
        ENVIRONMENT
    message:
        "{wildcards.study}: joining the recovery tests"
    script:
        "../scripts/join_recovery.py"


rule backtest_year:
    """Fit each method once, and nowcast from the year's vintages."""
    input:
        data=rules.prepare_data.output.data,
        sources=lambda wildcards: inputs_of(*backtest_readings(wildcards)),
    output:
        nowcasts=STUDY / "backtest/{year}.nc",
    params:
        step=backtest_year,
        contents=contents_of(backtest_readings),
        code=code_of("mfpipe.studies.steps.backtest_year", models_in(backtest_year)),
    log:
        STUDY / "logs/backtest_year/{year}.log",
    threads: 1
    resources:
        **LONG,
    conda:
        ENVIRONMENT
    message:
        "{wildcards.study}: backtest of {wildcards.year}"
    script:
        "../scripts/backtest_year.py"


rule join_backtest:
    """Set the nowcasts beside what was published, and beside outside forecasts."""
    input:
        years=lambda wildcards: in_study(
            wildcards, "backtest/{}.nc", plan(wildcards).trials.years
        ),
        sources=lambda wildcards: inputs_of(newest_reading(wildcards)),
        outside=outside_files,
    output:
        nowcasts=STUDY / "backtest.nc",
    params:
        truth=lambda wildcards: plan(wildcards).study.backtest.truth,
        newest=newest_reading,
        joining=lambda wildcards: plan(wildcards).trials.joining,
        outside=lambda wildcards: list(map(checksum, outside_files(wildcards))),
        contents=contents_of(lambda wildcards: [newest_reading(wildcards)]),
    log:
        STUDY / "logs/join_backtest.log",
    localrule: True
    threads: 1
    resources:
        **SHORT,
    conda:
        ENVIRONMENT
    message:
        "{wildcards.study}: joining the backtest"
    script:
        "../scripts/join_backtest.py"
