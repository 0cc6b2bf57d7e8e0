from dataclasses import replace
from pathlib import Path

from mfpipe.analysis.nowcasting.briefing import Briefing
from mfpipe.files import write_json
from mfpipe.report.formats.exhibits import write_exhibits
from mfpipe.studies.runtime.job import running
from mfpipe.studies.steps.build_report import load_results

with running(snakemake):
    output, shown = snakemake.output, snakemake.params.presentation
    results = load_results(Path(output.exhibits).parents[1], shown, briefed=False)
    results = replace(results, stored_briefing=Briefing())  # another job is computing it
    exhibits = write_exhibits(results, Path(output.figures), Path(output.tables))
    write_json(output.exhibits, exhibits._asdict())
