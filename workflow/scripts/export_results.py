from pathlib import Path

from mfpipe.report.formats.workbook import write_workbook
from mfpipe.storage import nowcast_table, save_table
from mfpipe.studies.runtime.job import running
from mfpipe.studies.steps.build_report import load_results

with running(snakemake):
    output = snakemake.output
    results = load_results(Path(output.workbook).parents[1], snakemake.params.stored)
    save_table(nowcast_table(results.nowcasts), output.nowcasts)
    write_workbook(results, output.workbook)
