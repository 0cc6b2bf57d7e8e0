rule build_report:
    """Figures, tables and the page that shows them."""
    input:
        reported_results,
    output:
        figures=directory(STUDY / "figures"),
        tables=directory(STUDY / "tables"),
        page=STUDY / "report.html",
    params:
        presentation=presentation,
        code=report_code,
    log:
        STUDY / "logs/build_report.log",
    conda:
        ENVIRONMENT
    message:
        "{wildcards.study}: drawing the figures, tables and report"
    script:
        "../scripts/build_report.py"
