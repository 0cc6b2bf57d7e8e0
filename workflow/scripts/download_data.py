from mfpipe.data.download import DownloadError, Downloads, checked_request
from mfpipe.data.download.fetching import fetch
from mfpipe.studies.runtime.job import running

with running(snakemake) as job:
    request, config = checked_request(snakemake.params.request), snakemake.config
    if config["refresh_error"] and request.vintage is None:
        raise DownloadError(config["refresh_error"])
    others = list(map(checked_request, config["requests"]))
    stored = fetch(request, Downloads(**config["downloads"]), snakemake.output.file, None, others)
    job.say(f"{request} is kept as {stored}.")
