rule prepare_data:
    """Read, check and transform the data, and make the Chow-Lin start."""
    input:
        lambda wildcards: plan(wildcards).files,
    output:
        data=STUDY / "data.nc",
    params:
        preparation=lambda wildcards: plan(wildcards).preparation,
        code=code_of("mfpipe.studies.preparing"),
    log:
        STUDY / "logs/prepare_data.log",
    conda:
        ENVIRONMENT
    message:
        "{wildcards.study}: preparing the data"
    script:
        "../scripts/prepare_data.py"
