from pathlib import Path

from mfpipe.studies.runtime.job import running
from mfpipe.studies.steps.brief_study import brief_study

with running(snakemake):
    output = snakemake.output
    brief_study(snakemake.params.settings, Path(output.briefing), Path(output.table))
