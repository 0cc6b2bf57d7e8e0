import json

from mfpipe.storage import load, save
from mfpipe.studies.runtime.job import running
from mfpipe.studies.steps.backtest_year import join_years

with running(snakemake) as job:
    years = [load(file) for file in snakemake.input.years]
    job.inherit_warnings(years)
    params = snakemake.params
    nowcasts = join_years(years, params.newest, params.truth, **params.joining)
    save(job.stamp(nowcasts, json.loads(years[0].attrs["settings"])), snakemake.output.nowcasts)
