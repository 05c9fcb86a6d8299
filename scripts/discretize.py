from bolusopt.paper.model import paper_system
from bolusopt.workflow.jobs import job, save

with job(snakemake.log[0]):
    system = paper_system(snakemake.params.model)
    save(snakemake.output[0], {name: getattr(system, name) for name in ("A", "B", "C", "dA", "noise_cov")})
