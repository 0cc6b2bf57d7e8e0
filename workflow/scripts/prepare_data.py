from mfpipe.studies.job import running
from mfpipe.storage import save
from mfpipe.studies.preparing import prepare
from mfpipe.studies.sources import recorded

with running(snakemake) as job:
    params = snakemake.params
    data = prepare(params.reading, params.model, params.arguments)
    settings = {**recorded(params.reading), "model": params.model, "arguments": params.arguments}
    save(job.stamp(data, settings), snakemake.output.data)
