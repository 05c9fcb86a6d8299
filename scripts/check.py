from bolusopt.files.steps import job, load
from bolusopt.paper.comparison import enforce, verdict

with job(snakemake.log[0]):
    summary = load(snakemake.input.summary)
    enforce(summary)
    print(summary["solver_choice"], verdict(summary), sep="\n")
