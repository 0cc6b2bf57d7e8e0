import json

from mfpipe.storage import load, save
from mfpipe.studies.runtime.job import running
from mfpipe.studies.steps.join_recovery import join_recovery

with running(snakemake) as job:
    parts = [load(file) for file in snakemake.input.scores]
    job.inherit_warnings(parts)
    scores = join_recovery(parts)
    settings = {"tests": [json.loads(part.attrs["settings"]) for part in parts]}
    save(job.stamp(scores, settings), snakemake.output.scores)
