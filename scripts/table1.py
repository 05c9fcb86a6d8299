from bolusopt.paper.tables import parameter_table
from bolusopt.workflow.jobs import job, save_formats

with job(snakemake.log[0]):
    save_formats(snakemake.output, parameter_table(snakemake.params.used, snakemake.params.printed).render)
