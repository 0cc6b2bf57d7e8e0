from pathlib import Path

from mfpipe.files import copy
from mfpipe.storage import load, save
from mfpipe.studies.config.sources import recorded
from mfpipe.studies.history.records import read_runs
from mfpipe.studies.runtime.job import running
from mfpipe.studies.steps.continue_history import continued

with running(snakemake) as job:
    step, output = snakemake.params.step, snakemake.output
    last = read_runs(Path(snakemake.config["history"], snakemake.wildcards["study"]))[-1]
    data, fit = continued(step, last, snakemake.threads)
    if data is None:
        job.inherit_warnings([data := load(last.file("data.nc"))])
    save(job.stamp(data, recorded(step["reading"])), output.data)
    kept = ["selection.nc", *(name for name in last.facts["files"] if name.startswith("fits/"))]
    for name in [*kept, "fit.nc"] if fit is None else kept:
        copy(last.file(name), job.also_writes(Path(output.fit).parent / name))
    if fit is not None:
        save(job.stamp(fit), output.fit)
