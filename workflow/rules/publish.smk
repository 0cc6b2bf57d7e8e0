rule build_paper:
    """All the studies in one PDF, the sources that it is made from, and macros for LaTeX."""
    input:
        summaries=in_every_study("summary.json"),
        figures=in_every_study("figures"),
        own=RUN.paper_inputs,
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
    """The page that links everything, and the manifest, which only a finished run has."""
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
