from pathlib import Path

from mfpipe.studies.runtime.job import running
from mfpipe.files import write_json
from mfpipe.studies.steps.build_index import write_index
from mfpipe.studies.steps.build_paper import manifest

with running(snakemake):
    results, params = Path(snakemake.output.page).parent, snakemake.params
    write_index(results, params.contents)
    write_json(snakemake.output.manifest, manifest(params.records, results, snakemake.input))
