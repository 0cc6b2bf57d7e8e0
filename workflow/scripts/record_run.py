from pathlib import Path

from mfpipe.files import write_text
from mfpipe.studies.runtime.job import running
from mfpipe.studies.steps.explain_run import record

with running(snakemake):
    params, note = snakemake.params, Path(snakemake.output.note)
    history = Path(snakemake.config["history"], snakemake.wildcards["study"])
    number = record(history, note.parent, params.results, params.reading, snakemake.checksums)
    write_text(note, f"These results are kept as run {number} in history/{history.name}.\n")
