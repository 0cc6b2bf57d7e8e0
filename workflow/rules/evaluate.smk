rule recover_months:
    """The recovery test of one method, on every target."""
    input:
        by_contents("recover_months", data=rules.prepare_data.output.data),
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
    message:
        "{wildcards.study}: recovery test of {wildcards.method}"
    run:
        JOBS.run(locals())


rule join_recovery:
    input:
        by_contents(
            "join_recovery",
            scores=lambda wildcards: in_study(
                wildcards, "recovery/{}.nc", plan(wildcards).trials.recoveries
            ),
        ),
    output:
        scores=STUDY / "recovery.nc",
    params:
        code=fingerprint("mfpipe.studies.steps.join_recovery", "mfpipe.storage"),
    log:
        STUDY / "logs/join_recovery.log",
    localrule: True
    threads: 1
    resources:
        **SHORT,
    message:
        "{wildcards.study}: joining the recovery tests"
    run:
        JOBS.run(locals())


rule backtest_year:
    """Fit each method once, and nowcast from the year's vintages."""
    input:
        by_contents(
            "backtest_year",
            data=rules.prepare_data.output.data,
            downloads=downloads_for(backtest_readings),
        ),
    output:
        nowcasts=STUDY / "backtest/{year}.nc",
    params:
        step=backtest_year,
        files=files_for(backtest_readings),
        code=code_of("mfpipe.studies.steps.backtest_year", models_in(backtest_year)),
    log:
        STUDY / "logs/backtest_year/{year}.log",
    threads: 1
    resources:
        **LONG,
    message:
        "{wildcards.study}: backtest of {wildcards.year}"
    run:
        JOBS.run(locals())


rule join_backtest:
    """Set the nowcasts beside what was published, and beside outside forecasts."""
    input:
        by_contents(
            "join_backtest",
            years=lambda wildcards: in_study(
                wildcards, "backtest/{}.nc", plan(wildcards).trials.years
            ),
            downloads=downloads_for(newest_reading),
        ),
    output:
        nowcasts=STUDY / "backtest.nc",
    params:
        truth=lambda wildcards: plan(wildcards).study.backtest.truth,
        newest=newest_reading,
        joining=lambda wildcards: plan(wildcards).trials.joining,
        files=lambda wildcards: files_for(newest_reading)(wildcards) | outside_files(wildcards),
        code=fingerprint("mfpipe.studies.steps.backtest_year"),
    log:
        STUDY / "logs/join_backtest.log",
    localrule: True
    threads: 1
    resources:
        **SHORT,
    message:
        "{wildcards.study}: joining the backtest"
    run:
        JOBS.run(locals())
