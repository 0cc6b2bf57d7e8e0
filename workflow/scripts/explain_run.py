from pathlib import Path

from mfpipe.files import write_bytes, write_json
from mfpipe.storage import load, save_table
from mfpipe.studies.history.records import read_runs, table_of
from mfpipe.studies.runtime.job import running
from mfpipe.studies.steps.explain_run import explain
from mfpipe.studies.steps.update_vintage import Vintage

with running(snakemake) as job:
    given, params, output = snakemake.input, snakemake.params, snakemake.output
    runs = read_runs(Path(snakemake.config["history"], snakemake.wildcards["study"]))
    today = Vintage(load(given.data), load(given.fit), load(given.nowcast))
    facts, news = explain(
        params.identity, params.reading, snakemake.checksums, today, runs, job.noted
    )
    save_table(news, output.news)
    earlier = [
        run.facts for run in runs[: facts["run"] - 1] if run.facts["target"] == facts["target"]
    ]
    write_bytes(output.track_record, table_of([*earlier, facts]))
    write_json(output.run, facts)
