from mfpipe.storage import save
from mfpipe.studies.job import running
from mfpipe.studies.preparing import prepare, without_folders

with running(snakemake) as job:
    preparation = snakemake.params.preparation
    save(job.stamp(prepare(preparation), without_folders(preparation)), snakemake.output.data)
