from bolusopt.files.steps import job, save_formats
from bolusopt.paper.tables import parameter_table

with job(snakemake.log[0]):
    save_formats(snakemake.output, parameter_table(snakemake.params.used, snakemake.params.printed).render)
