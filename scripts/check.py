from bolusopt.paper.comparison import enforce, verdict
from bolusopt.workflow.jobs import job, load

with job(snakemake.log[0]):
    summary = load(snakemake.input.summary)
    enforce(summary)
    print(summary["solver_choice"], verdict(summary), sep="\n")
