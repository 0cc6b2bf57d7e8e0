rule download_data:
    """Download a file, unless it is already stored, and copy it to where the jobs read it."""
    output:
        file=RESULTS / DOWNLOADS / "{file}",
    params:
        request=request,
    log:
        RESULTS / ".logs/download_data/{file}.log",
    localrule: True  # a cluster's nodes may have no internet
    threads: 1
    resources:
        **SHORT,
    conda:
        ENVIRONMENT
    message:
        "downloading {wildcards.file}"
    script:
        "../scripts/download_data.py"


rule prepare_data:
    """Read, check and transform the data, and compute the Chow-Lin starting values."""
    input:
        lambda wildcards: inputs_of(base_reading(wildcards)),
    output:
        data=STUDY / "data.nc",
    params:
        reading=base_reading,
        contents=contents_of(lambda wildcards: [base_reading(wildcards)]),
        model=lambda wildcards: plan(wildcards).kind,
        arguments=preparing_arguments,
        code=code_of("mfpipe.studies.steps.prepare_data"),
    log:
        STUDY / "logs/prepare_data.log",
    priority: 3  # every other job of the study waits for this one
    threads: 1
    resources:
        **SHORT,
    group:
        group_of_fit
    conda:
        ENVIRONMENT
    message:
        "{wildcards.study}: preparing the data"
    script:
        "../scripts/prepare_data.py"
