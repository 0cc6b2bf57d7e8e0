from mfpipe.storage import load, save
from mfpipe.studies.runtime.job import running
from mfpipe.studies.steps.backtest_year import replay_year

with running(snakemake) as job:
    step = snakemake.params.step
    nowcasts = replay_year(step, load(snakemake.input.data))
    settings = {key: value for key, value in step.items() if key not in ("readings", "year")}
    save(job.stamp(nowcasts, settings), snakemake.output.nowcasts)
