from pathlib import Path

from mfpipe.files import copy
from mfpipe.storage import load_batch, save
from mfpipe.studies.runtime.job import running
from mfpipe.studies.steps.select_fit import select

with running(snakemake) as job:
    fits = [fit for file in snakemake.input.fits for fit in load_batch(file)]
    selection, fit = select(fits, **snakemake.params.selection)
    job.say(f"Chosen: {fit.attrs['label']}.")
    save(job.stamp(selection, snakemake.params.selection), snakemake.output.selection)
    if len(fits) == 1:
        copy(Path(snakemake.input.fits[0]), Path(snakemake.output.fit))
    else:
        save(fit, snakemake.output.fit)
