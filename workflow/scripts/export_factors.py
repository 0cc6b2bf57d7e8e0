from mfpipe.storage import load, save_csv
from mfpipe.studies.runtime.job import running

with running(snakemake):
    estimate = load(snakemake.input.estimate)
    save_csv(estimate, "factor", snakemake.output.table)
