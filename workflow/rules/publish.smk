rule build_paper:
    """Write one PDF of all the studies, its source files, and macros for LaTeX."""
    input:
        summaries=in_every_study("summary.json"),
        figures=in_every_study("figures"),
        template_files=RUN.paper_inputs,
    output:
        pdf=report(RESULTS / "paper.pdf", category="The paper"),
        sources=directory(RESULTS / PAPER_SOURCES),
        macros=RESULTS / "macros.tex",
    params:
        paper=lambda wildcards: RUN.paper,
        contents=lambda wildcards: list(map(checksum, RUN.paper_inputs)),
        code=fingerprint("mfpipe.studies.steps.build_paper"),
    log:
        RESULTS / ".logs/build_paper.log",
    localrule: True
    threads: 1
    resources:
        **SHORT,
    conda:
        ENVIRONMENT
    message:
        "typesetting the paper"
    script:
        "../scripts/build_paper.py"


rule build_index:
    """Write the page that links all results, and the manifest, which marks a finished run."""
    input:
        final_outputs(),
        rules.build_paper.output.pdf,
        rules.build_paper.output.macros,
    output:
        page=RESULTS / "index.html",
        manifest=report(RESULTS / "manifest.json", category="The paper"),
    params:
        contents=lambda wildcards: RUN.contents,
        records=lambda wildcards: RUN.records,
        code=fingerprint("mfpipe.studies.steps.build_index"),
    log:
        RESULTS / ".logs/build_index.log",
    localrule: True
    threads: 1
    resources:
        **SHORT,
    conda:
        ENVIRONMENT
    message:
        "writing the index and the manifest"
    script:
        "../scripts/build_index.py"
