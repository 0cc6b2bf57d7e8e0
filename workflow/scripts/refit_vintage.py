from mfpipe.storage import load, save
from mfpipe.studies.runtime.job import running
from mfpipe.studies.steps.update_vintage import refit

with running(snakemake) as job:
    old_data, old_fit = load(snakemake.input.old_data), load(snakemake.input.old_fit)
    fit = refit(snakemake.params.step, old_data, old_fit, snakemake.threads)
    save(fit if fit is old_fit else job.stamp(fit), snakemake.output.fit)
