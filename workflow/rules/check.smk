# The reproduction check. It is two rules, because Snakemake deletes the outputs of a job that fails.


rule compare:
    """Our numbers beside the printed ones."""
    input:
        l2_sdp="results/paper/l2_sdp.json",
        l1_sdp="results/paper/l1_sdp.json",
        l1_rlt="results/paper/l1_rlt.json",
        l1_exact="results/paper/l1_exact.json",
        boxcar="results/paper/boxcar.json",
        proof="results/paper/proof.json",
        code=code("compare"),
    output:
        json="results/reproduction.json",
        markdown=report("results/reproduction.md", "../report/reproduction.rst", category="Reproduction"),
    log:
        "logs/compare.log",
    conda:
        ENVIRONMENT
    params:
        parameters=settings(*MODEL, "horizon", "max_rate", "l2", "l1"),
        printed={key: config["printed"][key] for key in ("parameters", "results")},
    script:
        "../../scripts/compare.py"


rule check:
    """Fails the run on a mismatch."""
    input:
        summary="results/reproduction.json",
        code=code("check"),
    output:
        touch("results/paper/checked"),
    log:
        "logs/check.log",
    conda:
        ENVIRONMENT
    script:
        "../../scripts/check.py"
