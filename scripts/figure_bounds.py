from functools import partial

from bolusopt.paper.figures import bounds_figure
from bolusopt.reporting.drawing import export
from bolusopt.workflow.jobs import job, load, save_formats

with job(snakemake.log[0]):
    labels = {"l1_sdp": "the paper's relaxation", "l1_rlt": "tightened by RLT", "l1_exact": "exact"}
    bounds = {label: load(snakemake.input[name])["bound"] for name, label in labels.items()}
    save_formats(snakemake.output, partial(export, bounds_figure(load(snakemake.input.boxcar)["value"], bounds)))
