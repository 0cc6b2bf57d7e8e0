from mfpipe.storage import load, save, save_csv, save_table
from mfpipe.studies.config.sources import recorded
from mfpipe.studies.runtime.job import running
from mfpipe.studies.steps.update_vintage import Vintage, update

with running(snakemake) as job:
    given, step, output = snakemake.input, snakemake.params.step, snakemake.output
    old = Vintage(load(given.old_data), load(given.old_fit), load(given.old_nowcast))
    new = update(step, old, old.fit if given.fit == given.old_fit else load(given.fit))
    save(job.stamp(new.data, recorded(step["reading"])), output.data)
    save(job.stamp(new.estimate), output.estimate)
    save_csv(new.estimate, "series", output.table)
    save(job.stamp(new.nowcast), output.nowcast)
    save_table(new.news, output.news)
