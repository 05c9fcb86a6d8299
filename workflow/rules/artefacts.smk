# The figures and the tables.


rule figure1:
    """The l2-optimal input and its outputs."""
    input:
        system="results/paper/system.json",
        design="results/paper/l2_sdp.json",
        code=code("input_figure"),
    output:
        a=figure("figure1a"),
        b=figure("figure1b"),
    log:
        "logs/figure1.log",
    conda:
        ENVIRONMENT
    params:
        dt_s=config["dt_s"],
    script:
        "../../scripts/input_figure.py"


rule figure2:
    """The boxcar and its outputs."""
    input:
        system="results/paper/system.json",
        design="results/paper/boxcar.json",
        code=code("input_figure"),
    output:
        a=figure("figure2a"),
        b=figure("figure2b"),
    log:
        "logs/figure2.log",
    conda:
        ENVIRONMENT
    params:
        dt_s=config["dt_s"],
    script:
        "../../scripts/input_figure.py"


rule figure_bounds:
    """What each bound certifies for the boxcar."""
    input:
        boxcar="results/paper/boxcar.json",
        l1_sdp="results/paper/l1_sdp.json",
        l1_rlt="results/paper/l1_rlt.json",
        l1_exact="results/paper/l1_exact.json",
        code=code("figure_bounds"),
    output:
        figure("bounds"),
    log:
        "logs/figure_bounds.log",
    conda:
        ENVIRONMENT
    script:
        "../../scripts/figure_bounds.py"


rule table1:
    """The printed and the used parameters."""
    input:
        code=code("table1"),
    output:
        table("table1"),
    log:
        "logs/table1.log",
    conda:
        ENVIRONMENT
    params:
        used=settings("R1P", "R1L", "kPL", "kTRANS", "beta_s", "A0"),
        printed=config["printed"]["table1"],
    script:
        "../../scripts/table1.py"


rule table2:
    """The printed and the measured sizes and times."""
    input:
        objective="results/paper/objective.json",
        l2_sdp="results/paper/l2_sdp.json",
        l1_sdp="results/paper/l1_sdp.json",
        code=code("table2"),
    output:
        table("table2"),
    log:
        "logs/table2.log",
    conda:
        ENVIRONMENT
    params:
        printed={key: config["printed"][key] for key in ("results", "seconds")},
    script:
        "../../scripts/table2.py"
