import json

import xarray as xr

from mfpipe.studies.runtime.job import running
from mfpipe.storage import load, save

with running(snakemake) as job:
    parts = [load(file) for file in snakemake.input.scores]
    job.inherit_warnings(parts)
    scores = xr.concat(parts, "estimator", coords="minimal", compat="override", join="exact")
    settings = {"tests": [json.loads(part.attrs["settings"]) for part in parts]}
    save(job.stamp(scores, settings), snakemake.output.scores)
