# The config, and the helpers that every stage uses.

import os
import sys
from functools import partial
from pathlib import Path

from snakemake.exceptions import WorkflowError

ROOT = Path(workflow.basedir)
ENVIRONMENT = str(ROOT / "environment.yml")

# Jobs import the package from this checkout, which is the code whose changes the rules track.
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT / "src"), os.environ.get("PYTHONPATH")]))
sys.path.insert(0, str(ROOT / "src"))

from bolusopt.errors import InputError
from bolusopt.workflow.config import load_config
from bolusopt.workflow.interpreter import shorten_unsafe_interpreter
from bolusopt.workflow.sources import located, protocol_files, script_files

shorten_unsafe_interpreter()


envvars:
    "PYTHONPATH",


MODEL = "R1P R1L kPL kTRANS beta_s A0 dt_s flip_pyruvate_deg flip_lactate_deg noise_sd".split()

code = partial(script_files, root=ROOT)


def configure(*defaults):
    """Fill `config` from the files `defaults`, then --configfile, then --config."""
    files = [located(path, ROOT) for path in defaults]
    schema = ROOT / "workflow/schemas/config.schema.yaml"
    try:
        checked = load_config([*files, *workflow.overwrite_configfiles], workflow.config_settings.config, schema)
    except InputError as error:
        raise WorkflowError(str(error)) from None
    workflow.configfiles.extend(files)  # for Snakemake's report
    config.clear()
    config.update(checked)


def settings(*names):
    return {name: config[name] for name in names}


def figure(name):
    """A figure's two files. The PNG goes into the report."""
    png = report(f"figures/{name}.png", f"../report/{name}.rst", category="Figures", labels={"figure": name})
    return [png, f"figures/{name}.pdf"]


def table(name):
    """A table's three files. The CSV goes into the report."""
    csv = report(f"results/{name}.csv", f"../report/{name}.rst", category="Tables", labels={"table": name})
    return [csv, f"results/{name}.md", f"results/{name}.tex"]


def listed_protocol(wildcards):
    return protocol_files(located(config["protocols"][wildcards.name], ROOT))


def study_settings(wildcards):
    study = config["studies"][wildcards.study]
    return {key: located(value, ROOT) if key == "protocol" else value for key, value in study.items()}


def study_protocols(wildcards):
    path = study_settings(wildcards).get("protocol")
    return protocol_files(path) if path else []


def study_batches(wildcards):
    count = config["study_batches"]
    return [f"results/studies/{wildcards.study}/{batch}-of-{count}.json" for batch in range(1, count + 1)]
