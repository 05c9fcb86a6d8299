from functools import partial

from bolusopt.paper.figures import input_and_outputs
from bolusopt.reporting.drawing import export
from bolusopt.systems.linear import LinearSystem
from bolusopt.workflow.jobs import job, load, save_formats

with job(snakemake.log[0]):
    system, u = LinearSystem(**load(snakemake.input.system)), load(snakemake.input.design)["u"]
    a, b = input_and_outputs(system, u, snakemake.params.dt_s)
    save_formats(snakemake.output.a, partial(export, a))
    save_formats(snakemake.output.b, partial(export, b))
