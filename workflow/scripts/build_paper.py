from pathlib import Path

from mfpipe.studies.runtime.job import running
from mfpipe.studies.steps.build_paper import publish

with running(snakemake):
    output = snakemake.output
    publish(snakemake.params.paper, Path(output.sources), Path(output.pdf), Path(output.macros))
