from mfpipe.studies.runtime.job import running
from mfpipe.data.download import Downloads, checked_request
from mfpipe.data.download.fetching import fetch

with running(snakemake) as job:
    request = checked_request(snakemake.params.request["entry"])
    stored = fetch(request, Downloads(**snakemake.config["downloads"]), snakemake.output.file)
    job.say(f"{request} is kept as {stored}.")
