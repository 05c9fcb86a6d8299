from bolusopt.paper.objective import timed_objective
from bolusopt.systems.linear import LinearSystem
from bolusopt.workflow.jobs import job, load, save

with job(snakemake.log[0]):
    system = LinearSystem(**load(snakemake.input.system))
    save(snakemake.output[0], timed_objective(system, snakemake.params.horizon))
