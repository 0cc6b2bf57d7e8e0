from pathlib import Path

from mfpipe.files import write_json
from mfpipe.studies.runtime.job import running
from mfpipe.studies.steps.build_index import write_index
from mfpipe.studies.steps.build_paper import manifest

with running(snakemake):
    results, params = Path(snakemake.output.page).parent, snakemake.params
    write_index(results, params.contents)
    given = snakemake.input
    outputs = [*given.results, given.paper, given.macros]
    content = manifest(params.records, results, outputs, snakemake.checksums)
    write_json(snakemake.output.manifest, content)
