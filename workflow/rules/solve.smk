# From the parameters to the solved problems of Section III, and on to the proof.

L1_LIMITS = {"lower": 0, "upper": config["max_rate"], "l1": config["l1"]}


rule discretize:
    """The five-state system, by a zero-order hold."""
    input:
        code=code("discretize"),
    output:
        "results/paper/system.json",
    log:
        "logs/discretize.log",
    conda:
        ENVIRONMENT
    params:
        model=settings(*MODEL),
    script:
        "../../scripts/discretize.py"


rule q_matrix:
    """Proposition 1."""
    input:
        system="results/paper/system.json",
        code=code("q_matrix"),
    output:
        "results/paper/objective.json",
    log:
        "logs/q_matrix.log",
    conda:
        ENVIRONMENT
    params:
        horizon=config["horizon"],
    script:
        "../../scripts/q_matrix.py"


rule l2_sdp:
    """The paper's l2 relaxation."""
    input:
        objective="results/paper/objective.json",
        code=code("relaxation"),
    output:
        "results/paper/l2_sdp.json",
    log:
        "logs/l2_sdp.log",
    conda:
        ENVIRONMENT
    params:
        limits={"lower": -config["max_rate"], "upper": config["max_rate"], "l2": config["l2"]},
        method="sdp",
        solver=config["solver"],
    script:
        "../../scripts/relaxation.py"


rule l1_sdp:
    """The paper's l1 relaxation."""
    input:
        objective="results/paper/objective.json",
        code=code("relaxation"),
    output:
        "results/paper/l1_sdp.json",
    log:
        "logs/l1_sdp.log",
    conda:
        ENVIRONMENT
    params:
        limits=L1_LIMITS,
        method="sdp",
        solver=config["solver"],
    script:
        "../../scripts/relaxation.py"


rule l1_rlt:
    """The l1 relaxation, tightened by products of its constraints."""
    input:
        objective="results/paper/objective.json",
        code=code("relaxation"),
    output:
        "results/paper/l1_rlt.json",
    log:
        "logs/l1_rlt.log",
    conda:
        ENVIRONMENT
    params:
        limits=L1_LIMITS,
        method="rlt",
        solver=config["solver"],
    script:
        "../../scripts/relaxation.py"


rule l1_exact:
    """The l1 problem itself, solved over its vertices."""
    input:
        objective="results/paper/objective.json",
        code=code("l1_exact"),
    output:
        "results/paper/l1_exact.json",
    log:
        "logs/l1_exact.log",
    conda:
        ENVIRONMENT
    params:
        limits=L1_LIMITS,
    script:
        "../../scripts/l1_exact.py"


rule boxcar:
    """The boxcar and its value."""
    input:
        objective="results/paper/objective.json",
        code=code("boxcar"),
    output:
        "results/paper/boxcar.json",
    log:
        "logs/boxcar.log",
    conda:
        ENVIRONMENT
    params:
        max_rate=config["max_rate"],
        l1=config["l1"],
    script:
        "../../scripts/boxcar.py"


rule proof:
    """The conjecture, checked in ball arithmetic from the parameters alone."""
    input:
        code=code("proof"),
    output:
        "results/paper/proof.json",
    log:
        "logs/proof.log",
    conda:
        ENVIRONMENT
    params:
        parameters=settings(*MODEL, "horizon", "max_rate", "l1"),
    script:
        "../../scripts/proof.py"
