from functools import partial

from bolusopt.reporting.drawing import export
from bolusopt.studies.batches import STUDIES, gather
from bolusopt.workflow.jobs import job, load, save_formats

with job(snakemake.log[0]):
    study, rows = STUDIES[snakemake.wildcards.study], gather(map(load, snakemake.input.batches))
    save_formats(snakemake.output.table, study.table(rows).render)
    save_formats(snakemake.output.figure, partial(export, study.figure(rows)))
