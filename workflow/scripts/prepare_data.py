from mfpipe.storage import save
from mfpipe.studies.config.sources import recorded
from mfpipe.studies.runtime.job import running
from mfpipe.studies.steps.prepare_data import prepare

with running(snakemake) as job:
    params = snakemake.params
    data = prepare(params.reading, params.model, params.arguments)
    settings = {**recorded(params.reading), "model": params.model, "arguments": params.arguments}
    save(job.stamp(data, settings), snakemake.output.data)
