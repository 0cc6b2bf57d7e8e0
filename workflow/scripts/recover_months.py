from mfpipe.analysis.evaluation.recovery import recovery_test
from mfpipe.storage import load, save
from mfpipe.studies.runtime.job import running

with running(snakemake) as job:
    test = snakemake.params.test
    scores = recovery_test(load(snakemake.input.data), **test, workers=snakemake.threads)
    save(job.stamp(scores, test), snakemake.output.scores)
