# snakemake --profile profiles/slurm --cores 10000, or mfpipe run --slurm. See docs/cluster.md.
executor: slurm
jobs: 100
keep-going: true
latency-wait: 60  # seconds until a file from another node shows on a shared disk
