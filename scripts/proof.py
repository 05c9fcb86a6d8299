from bolusopt.files.steps import job, save
from bolusopt.paper.proof import check_boxcar

with job(snakemake.log[0]):
    save(snakemake.output[0], check_boxcar(snakemake.params.parameters))
