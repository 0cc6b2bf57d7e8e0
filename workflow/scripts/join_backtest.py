import json

from mfpipe.studies.job import running
from mfpipe.storage import load, save
from mfpipe.studies.backtesting import join_years

with running(snakemake) as job:
    years = [load(file) for file in snakemake.input.years]
    job.inherit_warnings(years)
    nowcasts = join_years(years, snakemake.params.newest, snakemake.params.truth)
    save(job.stamp(nowcasts, json.loads(years[0].attrs["settings"])), snakemake.output.nowcasts)
