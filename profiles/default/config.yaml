# Snakemake applies this unasked. With a --workflow-profile of your own, copy these settings.
cores: all
# A rule's `run` only hands its script to a worker, so it needs no process of its own.
force-use-threads: true
# The workflow compares contents itself. It tells Snakemake of a change by the date of one file.
rerun-triggers: mtime
# These let the same command resume a run that was killed. Outputs are whole or absent.
rerun-incomplete: true
keep-incomplete: true
# Snakemake's lock outlives a killed run. The workflow takes one that ends with the process.
nolock: true
# The default starts a solver before each job, which takes longer than many of ours.
scheduler: greedy
