# A design report for each protocol that the config lists.


rule protocol_report:
    """What `bolusopt design --out` writes."""
    input:
        protocol=listed_protocol,
        template=os.path.relpath(ROOT / "src/bolusopt/reporting/plan/report.html"),
        code=code("protocol_report"),
    output:
        report(
            "results/protocols/{name}/report.html",
            "../report/protocol.rst",
            category="Protocols",
            labels={"protocol": "{name}"},
        ),
        multiext("results/protocols/{name}/", "design.json", "pump.csv", "injection.png", "signals.png"),
    log:
        "logs/protocols/{name}.log",
    conda:
        ENVIRONMENT
    params:
        solver=config["solver"],
        vary=config.get("vary"),
    script:
        "../../scripts/protocol_report.py"
