from mfpipe.files import safe_name
from mfpipe.storage import load, load_batch, save_batch
from mfpipe.studies.runtime.job import running
from mfpipe.studies.steps.fit_model import build, fit_batch

with running(snakemake) as job:
    data, params = load(snakemake.input.data), snakemake.params
    largest = snakemake.config["largest"][snakemake.wildcards["study"]]
    build(params.model, data, largest).check_size()
    nested = [fit for file in snakemake.input.nested for fit in load_batch(file)]
    fits = {}
    for fit in fit_batch(params.model, data, params.candidates, nested, snakemake.threads):
        outcome = f"log-likelihood {fit['loglik'].item():.3f}; " if "loglik" in fit else ""
        job.say(f"{fit.attrs['label']}: {outcome}{fit.attrs['stop_reason']}.")
        fits[safe_name(fit.attrs["label"])] = job.stamp(fit)
    save_batch(fits, snakemake.output.fits)
