rule brief_study:
    """From the newest data, answer what a director asks: the rates, why, what if and what next."""
    input:
        by_contents("brief_study", results=briefed_results),
    output:
        briefing=STUDY / "briefing.json",
        table=STUDY / "latest/briefing.csv",
    params:
        settings=lambda wildcards: plan(wildcards).briefed,
        code=code_of("mfpipe.studies.steps.brief_study"),
    log:
        STUDY / "logs/brief_study.log",
    priority: 1
    threads: 1
    resources:
        **MEDIUM,
    group:
        grouped("report")
    message:
        "{wildcards.study}: computing the briefing"
    run:
        JOBS.run(locals())


rule draw_exhibits:
    """Write the figures and the tables. They need no briefing, so both jobs run side by side."""
    input:
        by_contents("draw_exhibits", results=reported_results),
    output:
        figures=report(
            directory(STUDY / "figures"),
            patterns=["{name}.png"],
            category="{study}",
            subcategory="Figures",
            labels={"figure": "{name}"},
        ),
        tables=report(
            directory(STUDY / "tables"),
            patterns=["{name}.csv"],
            category="{study}",
            subcategory="Tables",
            labels={"table": "{name}"},
        ),
        exhibits=STUDY / "exhibits.json",
    params:
        presentation=presentation,
        code=report_code,
    log:
        STUDY / "logs/draw_exhibits.log",
    priority: 1
    threads: 1
    resources:
        **MEDIUM,
    group:
        grouped("report")
    message:
        "{wildcards.study}: drawing the figures and tables"
    run:
        JOBS.run(locals())


rule build_report:
    """Write the page, the briefing with its charts and tables, and the paper's summary."""
    input:
        by_contents("build_report", results=paged_results, exhibits=str(STUDY / "exhibits.json")),
    output:
        briefing=directory(STUDY / "briefing"),
        page=report(STUDY / "report.html", category="{study}", subcategory="Report"),
        pdf=report(STUDY / "briefing.pdf", category="{study}", subcategory="Report"),
        summary=STUDY / "summary.json",
    params:
        presentation=lambda wildcards: plan(wildcards).presentation | {"batches": []},
        code=report_code,
    log:
        STUDY / "logs/build_report.log",
    threads: 1
    resources:
        **MEDIUM,
    group:
        grouped("report")
    message:
        "{wildcards.study}: writing the report"
    run:
        JOBS.run(locals())


rule export_results:
    """Write the nowcasts of every vintage as CSV, and the Excel workbook."""
    input:
        by_contents("export_results", results=estimate_files, briefing=str(STUDY / "briefing.json")),
    output:
        nowcasts=STUDY / "nowcasts.csv",
        workbook=report(STUDY / "estimate.xlsx", category="{study}", subcategory="Report"),
    params:
        stored=lambda wildcards: plan(wildcards).stored | {"labels": plan(wildcards).study.labels},
        code=fingerprint("mfpipe.report.formats.workbook", "mfpipe.studies.steps.build_report"),
        measured=checksum(RECOVERY_TABLE),
    log:
        STUDY / "logs/export_results.log",
    threads: 1
    resources:
        **MEDIUM,
    group:
        grouped("report")
    message:
        "{wildcards.study}: writing the nowcasts and the workbook"
    run:
        JOBS.run(locals())


rule export_latest:
    """Put the results of the newest data in latest/, whichever vintage or run those are."""
    input:
        by_contents(
            "export_latest",
            estimate=newest("estimate.csv"),
            nowcast=newest("nowcast.nc"),
            news=newest_news,
        ),
    output:
        estimate=STUDY / "latest/estimate.csv",
        nowcast=STUDY / "latest/nowcast.csv",
    params:
        code=fingerprint("mfpipe.storage"),
    log:
        STUDY / "logs/export_latest.log",
    threads: 1
    resources:
        **SHORT,
    group:
        group_of_last_estimate
    message:
        "{wildcards.study}: writing the latest results"
    run:
        JOBS.run(locals())
