from bolusopt.paper.objective import boxcar
from bolusopt.systems.quadratic import Quadratic
from bolusopt.workflow.jobs import job, load, save

with job(snakemake.log[0]):
    f = Quadratic(load(snakemake.input.objective)["Q"])
    save(snakemake.output[0], boxcar(f, snakemake.params.max_rate, snakemake.params.l1))
