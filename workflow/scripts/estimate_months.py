from mfpipe.storage import load, save, save_csv
from mfpipe.studies.estimating import estimate_study
from mfpipe.studies.fitting import rebuild
from mfpipe.studies.job import running

with running(snakemake) as job:
    fit = load(snakemake.input.fit)
    model = rebuild(snakemake.params.model, load(snakemake.input.data), fit)
    estimate = estimate_study(model, fit, snakemake.params.horizon)
    save(job.stamp(estimate), snakemake.output.estimate)
    save_csv(estimate.drop_dims("factor", errors="ignore"), snakemake.output.table)
