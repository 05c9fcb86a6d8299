from bolusopt.paper.tables import timing_table
from bolusopt.workflow.jobs import job, load, save_formats

with job(snakemake.log[0]):
    results = {name: load(path) for name, path in snakemake.input.items() if name != "code"}
    save_formats(snakemake.output, timing_table(results, snakemake.params.printed).render)
