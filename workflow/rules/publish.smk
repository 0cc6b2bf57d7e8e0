rule build_paper:
    """Write one PDF of all the studies, its source files, and macros for LaTeX."""
    input:
        by_contents(
            "build_paper",
            summaries=in_every_study("summary.json"),
            figures=in_every_study("figures"),
            briefings=in_every_study("briefing"),
        ),
    output:
        pdf=report(RESULTS / "paper.pdf", category="The paper"),
        sources=directory(RESULTS / PAPER_SOURCES),
        macros=RESULTS / "macros.tex",
    params:
        paper=lambda wildcards: RUN.paper,
        files=lambda wildcards: checksums(RUN.paper_inputs),
        code=fingerprint("mfpipe.studies.steps.build_paper"),
    log:
        RESULTS / ".logs/build_paper.log",
    localrule: True
    threads: 1
    resources:
        **SHORT,
    message:
        "typesetting the paper"
    run:
        JOBS.run(locals())


rule build_index:
    """Write the page that links all results, and the manifest, which marks a finished run."""
    input:
        by_contents(
            "build_index",
            results=lambda wildcards: final_outputs(),
            paper=rules.build_paper.output.pdf,
            macros=rules.build_paper.output.macros,
            downloads=lambda wildcards: list(map(Path, REQUESTS)),
        ),
    output:
        page=RESULTS / "index.html",
        manifest=report(RESULTS / "manifest.json", category="The paper"),
    params:
        contents=lambda wildcards: RUN.contents,
        records=lambda wildcards: RUN.records,
        files=lambda wildcards: checksums(RUN.files),
        code=fingerprint("mfpipe.studies.steps.build_index"),
    log:
        RESULTS / ".logs/build_index.log",
    localrule: True
    threads: 1
    resources:
        **SHORT,
    message:
        "writing the index and the manifest"
    run:
        JOBS.run(locals())
