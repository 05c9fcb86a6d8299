# Rebuilds the paper. See docs/workflow.md for which rule makes which artefact.

from snakemake.utils import min_version

min_version("9.27")  # early 9.x does not rerun a rule whose parameters changed


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"


configure("config/config.yaml", "config/printed.yaml", "config/studies.yaml")

PROTOCOL_REPORTS = [f"results/protocols/{name}/report.html" for name in config["protocols"]]


include: "workflow/rules/solve.smk"
include: "workflow/rules/artefacts.smk"
include: "workflow/rules/check.smk"
include: "workflow/rules/protocols.smk"
include: "workflow/rules/studies.smk"


rule all:
    default_target: True
    input:
        rules.figure1.output,
        rules.figure2.output,
        rules.figure_bounds.output,
        rules.table1.output,
        rules.table2.output,
        rules.compare.output,
        rules.check.output,
        PROTOCOL_REPORTS,


rule protocols:
    input:
        PROTOCOL_REPORTS,


rule studies:
    input:
        expand(rules.study.output, study=list(config["studies"])),
