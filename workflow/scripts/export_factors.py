from mfpipe.studies.runtime.job import running
from mfpipe.storage import load, save_csv

with running(snakemake):
    estimate = load(snakemake.input.estimate)
    save_csv(estimate, "factor", snakemake.output.table)
