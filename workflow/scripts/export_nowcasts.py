from mfpipe.storage import load, nowcast_table, save_table
from mfpipe.studies.job import running

with running(snakemake):
    nowcasts = [load(file) for file in snakemake.input.nowcasts]
    save_table(nowcast_table(nowcasts), snakemake.output.table)
