from pathlib import Path

from mfpipe.files import copy
from mfpipe.storage import load, load_news, nowcast_table, save_table
from mfpipe.studies.runtime.job import running

with running(snakemake) as job:
    given, output = snakemake.input, snakemake.output
    copy(Path(given.estimate), Path(output.estimate))
    save_table(nowcast_table([load(given.nowcast)]), output.nowcast)
    news = Path(output.estimate).with_name("news.csv")
    if found := [file for file in given.news if len(load_news(file))]:
        copy(Path(found[0]), job.also_writes(news))
    else:
        news.unlink(missing_ok=True)
