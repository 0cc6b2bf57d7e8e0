# Snakemake applies this unasked. It lets the same command resume a run that was killed.
rerun-incomplete: true
# Snakemake's lock outlives a killed run. The workflow takes one that ends with the process.
nolock: true
# The default starts a solver before each job, which takes longer than many of ours.
scheduler: greedy
