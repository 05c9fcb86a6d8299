# The studies, each scattered into batches that an executor can spread over a cluster.


rule study_batch:
    """One share of a study's cases."""
    input:
        protocols=study_protocols,
        code=code("study_batch"),
    output:
        "results/studies/{study}/{batch}-of-{batches}.json",
    log:
        "logs/studies/{study}/{batch}-of-{batches}.log",
    wildcard_constraints:
        batch=r"\d+",
        batches=r"\d+",
    conda:
        ENVIRONMENT
    threads: 1
    params:
        settings=study_settings,
    script:
        "../../scripts/study_batch.py"


rule study:
    """A study's figure and table, from all of its batches."""
    input:
        batches=study_batches,
        code=code("study"),
    output:
        figure=["results/studies/{study}.png", "results/studies/{study}.pdf"],
        table=["results/studies/{study}.csv", "results/studies/{study}.md"],
    log:
        "logs/studies/{study}.log",
    conda:
        ENVIRONMENT
    script:
        "../../scripts/study.py"
