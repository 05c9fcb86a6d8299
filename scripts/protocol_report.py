from pathlib import Path

from bolusopt.files.protocol_file import load_protocol
from bolusopt.files.steps import job
from bolusopt.mri.plan import design_injection
from bolusopt.reporting.results import save

with job(snakemake.log[0]):
    plan = design_injection(load_protocol(snakemake.input.protocol[0]), solver=snakemake.params.solver)
    save(plan, Path(snakemake.output[0]).parent, title=f"Injection design: {snakemake.wildcards.name}")
