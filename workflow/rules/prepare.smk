rule download_data:
    """Download a file, unless it is already stored, and copy it to where the jobs read it."""
    input:
        by_contents("download_data", also=has_newer_download),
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
    message:
        "downloading {wildcards.file}"
    run:
        JOBS.run(locals())


rule prepare_data:
    """Read, check and transform the data, and compute the Chow-Lin starting values."""
    input:
        by_contents("prepare_data", downloads=downloads_for(base_reading)),
    output:
        data=STUDY / "data.nc",
    params:
        reading=base_reading,
        files=files_for(base_reading),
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
    message:
        "{wildcards.study}: preparing the data"
    run:
        JOBS.run(locals())
