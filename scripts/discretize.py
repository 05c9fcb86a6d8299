from bolusopt.files.steps import job, save
from bolusopt.paper.model import paper_system

with job(snakemake.log[0]):
    system = paper_system(snakemake.params.model)
    save(snakemake.output[0], {name: getattr(system, name) for name in ("A", "B", "C", "dA", "noise_cov")})
