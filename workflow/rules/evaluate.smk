rule recover_months:
    """The recovery test of one method, on every target."""
    input:
        data=rules.prepare_data.output.data,
    output:
        scores=STUDY / "recovery/{method}.nc",
    params:
        test=recovery,
        code=code_of("mfpipe.analysis.recovery", models_in(recovery)),
    log:
        STUDY / "logs/recover_months/{method}.log",
    threads: 2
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
        sources=lambda wildcards: inputs_of(*backtest_year(wildcards)["readings"].values()),
    output:
        nowcasts=STUDY / "backtest/{year}.nc",
    params:
        step=backtest_year,
        code=code_of("mfpipe.studies.backtesting", models_in(backtest_year)),
    log:
        STUDY / "logs/backtest_year/{year}.log",
    conda:
        ENVIRONMENT
    message:
        "{wildcards.study}: backtest of {wildcards.year}"
    script:
        "../scripts/backtest_year.py"


rule join_backtest:
    """Set the nowcasts beside what was published."""
    input:
        years=lambda wildcards: in_study(
            wildcards, "backtest/{}.nc", plan(wildcards).trials.years
        ),
        data=newest_data,
    output:
        nowcasts=STUDY / "backtest.nc",
    params:
        truth=lambda wildcards: plan(wildcards).study.backtest.truth,
    log:
        STUDY / "logs/join_backtest.log",
    conda:
        ENVIRONMENT
    message:
        "{wildcards.study}: joining the backtest"
    script:
        "../scripts/join_backtest.py"
