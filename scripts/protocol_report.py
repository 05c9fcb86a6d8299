from pathlib import Path

from bolusopt.errors import collected_notes
from bolusopt.files.protocol.loading import load_protocol
from bolusopt.mri.design.planner import design_injection
from bolusopt.reporting.results import save
from bolusopt.workflow.jobs import job

with job(snakemake.log[0]):
    with collected_notes() as notes:
        protocol = load_protocol(snakemake.input.protocol[0])
    plan = design_injection(protocol, solver=snakemake.params.solver, vary=snakemake.params.vary)
    save(plan.noting(notes), Path(snakemake.output[0]).parent, title=f"Design: {snakemake.wildcards.name}")
