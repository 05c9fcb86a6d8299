from bolusopt.paper.comparison import compare, markdown
from bolusopt.workflow.jobs import job, load, save, save_formats

with job(snakemake.log[0]):
    results = {name: load(path) for name, path in snakemake.input.items() if name != "code"}
    summary = compare(results, snakemake.params.parameters, snakemake.params.printed)
    save(snakemake.output.json, summary)
    save_formats([snakemake.output.markdown], lambda _: markdown(summary))
