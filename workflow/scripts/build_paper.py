from pathlib import Path

from mfpipe.studies.job import running
from mfpipe.studies.publishing import publish

with running(snakemake):
    output = snakemake.output
    publish(snakemake.params.paper, Path(output.sources), Path(output.pdf), Path(output.macros))
