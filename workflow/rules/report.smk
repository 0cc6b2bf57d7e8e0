rule build_report:
    """Write the figures, the tables, the page that shows them, and the summary for the paper."""
    input:
        reported_results,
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
        page=report(STUDY / "report.html", category="{study}", subcategory="Report"),
        summary=STUDY / "summary.json",
    params:
        presentation=presentation,
        code=report_code,
    log:
        STUDY / "logs/build_report.log",
    threads: 1
    resources:
        **MEDIUM,
    group:
        "report"
    conda:
        ENVIRONMENT
    message:
        "{wildcards.study}: drawing the figures, tables and report"
    script:
        "../scripts/build_report.py"


rule export_results:
    """Write the nowcasts of every vintage as CSV, and the Excel workbook."""
    input:
        estimate_files,
    output:
        nowcasts=STUDY / "nowcasts.csv",
        workbook=report(STUDY / "estimate.xlsx", category="{study}", subcategory="Report"),
    params:
        stored=lambda wildcards: plan(wildcards).stored,
        code=fingerprint("mfpipe.report.formats.workbook", "mfpipe.studies.steps.build_report"),
        measured=checksum(RECOVERY_TABLE),
    log:
        STUDY / "logs/export_results.log",
    threads: 1
    resources:
        **MEDIUM,
    group:
        group_of_last_estimate
    conda:
        ENVIRONMENT
    message:
        "{wildcards.study}: writing the nowcasts and the workbook"
    script:
        "../scripts/export_results.py"
