"""What the Snakefile and its jobs call. Nothing here imports Snakemake."""
