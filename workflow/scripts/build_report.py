from pathlib import Path

from mfpipe.files import read_json
from mfpipe.report.formats.exhibits import Exhibits
from mfpipe.report.formats.page import write_page
from mfpipe.studies.runtime.job import running
from mfpipe.studies.steps.build_report import load_results

with running(snakemake):
    output, exhibits = snakemake.output, Exhibits(**read_json(snakemake.input.exhibits))
    results = load_results(Path(output.page).parents[1], snakemake.params.presentation)
    write_page(results, exhibits, Path(output.page), Path(output.briefing))
