from mfpipe.storage import load, save, save_csv
from mfpipe.studies.runtime.job import running
from mfpipe.studies.steps.estimate_months import estimate_study, nowcast_study
from mfpipe.studies.steps.fit_model import rebuild

with running(snakemake) as job:
    fit, params, output = load(snakemake.input.fit), snakemake.params, snakemake.output
    model = rebuild(params.model, load(snakemake.input.data), fit)
    estimate = estimate_study(model, fit, params.horizon)
    save(job.stamp(estimate), output.estimate)
    save_csv(estimate, "series", output.table)
    save(job.stamp(nowcast_study(model, fit, params.vintage)), output.nowcast)
