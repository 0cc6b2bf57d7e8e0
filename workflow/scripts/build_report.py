from pathlib import Path

from mfpipe.report.formats.page import write_report
from mfpipe.studies.runtime.job import running
from mfpipe.studies.steps.build_report import load_results

with running(snakemake):
    output = snakemake.output
    results = load_results(Path(output.page).parents[1], snakemake.params.presentation)
    write_report(results, *map(Path, (output.figures, output.tables, output.page, output.pdf)))
