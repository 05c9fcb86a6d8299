from bolusopt.paper.proof import check_boxcar
from bolusopt.workflow.jobs import job, save

with job(snakemake.log[0]):
    save(snakemake.output[0], check_boxcar(snakemake.params.parameters))
