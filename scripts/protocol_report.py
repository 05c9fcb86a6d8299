from pathlib import Path

from bolusopt.files.protocol_file import load_protocol
from bolusopt.mri.design.planner import design_injection
from bolusopt.reporting.results import save
from bolusopt.workflow.jobs import job

with job(snakemake.log[0]):
    plan = design_injection(load_protocol(snakemake.input.protocol[0]), solver=snakemake.params.solver)
    save(plan, Path(snakemake.output[0]).parent, title=f"Injection design: {snakemake.wildcards.name}")
