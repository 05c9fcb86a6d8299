from bolusopt.studies.batches import run_batch
from bolusopt.workflow.jobs import job, save

with job(snakemake.log[0]):
    study, batch, batches = snakemake.wildcards.study, int(snakemake.wildcards.batch), int(snakemake.wildcards.batches)
    save(snakemake.output[0], run_batch(study, snakemake.params.settings, batch, batches))
