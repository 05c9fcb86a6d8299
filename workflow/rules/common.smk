# Config validation, and the helpers that every stage uses.

import ast
import functools
import os
import sys
from pathlib import Path

import jsonschema
import yaml
from snakemake.exceptions import WorkflowError

ROOT = Path(workflow.basedir)
ENVIRONMENT = str(ROOT / "environment.yml")

# Jobs import the package from this checkout, which is the code whose changes the rules track.
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT / "src"), os.environ.get("PYTHONPATH")]))
sys.path.insert(0, str(ROOT / "src"))


envvars:
    "PYTHONPATH",


MODEL = "R1P R1L kPL kTRANS beta_s A0 dt_s flip_pyruvate_deg flip_lactate_deg noise_sd".split()


def check_config():
    """snakemake.utils.validate would print the whole schema and config around the one line that matters."""
    schema = yaml.safe_load((ROOT / "workflow/schemas/config.schema.yaml").read_text())
    error = jsonschema.exceptions.best_match(jsonschema.Draft202012Validator(schema).iter_errors(config))
    if error:
        raise WorkflowError(f"{'.'.join(['config', *map(str, error.absolute_path)])}: {error.message}")


def settings(*names):
    return {name: config[name] for name in names}


@functools.cache
def imported_by(path):
    """The package's files that a Python file imports, at its top or inside a function."""
    names = set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("bolusopt"):
            names |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
    modules = (ROOT / "src" / f"{name.replace('.', '/')}.py" for name in names)
    return {module for module in modules if module.is_file()}


def code(script):
    """A script and all that it imports. As inputs, they rerun a rule when its code changes, and only then."""
    found, waiting = set(), {ROOT / "scripts" / f"{script}.py"}
    while waiting:
        found |= waiting
        waiting = set().union(*map(imported_by, waiting)) - found
    return sorted(os.path.relpath(path) for path in found)


def figure(name):
    """A figure's two files. The PNG goes into the report."""
    png = report(f"figures/{name}.png", f"../report/{name}.rst", category="Figures", labels={"figure": name})
    return [png, f"figures/{name}.pdf"]


def table(name):
    """A table's three files. The CSV goes into the report."""
    csv = report(f"results/{name}.csv", f"../report/{name}.rst", category="Tables", labels={"table": name})
    return [csv, f"results/{name}.md", f"results/{name}.tex"]


def protocol_files(path):
    """A protocol and its flip angle file, so that a change to either rebuilds the report."""
    from bolusopt.errors import BolusoptError
    from bolusopt.files.protocol_file import protocol_sources

    try:
        return [os.path.normpath(source) for source in protocol_sources(Path(path))]
    except BolusoptError:
        return [path]  # the job reads the file again, and says what is wrong with it


def study_protocols(wildcards):
    path = config["studies"][wildcards.study].get("protocol")
    return protocol_files(path) if path else []


def study_batches(wildcards):
    count = config["study_batches"]
    return [f"results/studies/{wildcards.study}/{batch}-of-{count}.json" for batch in range(1, count + 1)]


check_config()

PROTOCOL_REPORTS = [f"results/protocols/{name}/report.html" for name in config["protocols"]]
STUDIES = list(config["studies"])
