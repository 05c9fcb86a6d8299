"""Any result as words, as data, or as a folder of files. Only `save` loads the drawing libraries."""

import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bolusopt import __version__
from bolusopt.errors import InputError
from bolusopt.files.output import as_json, write_files
from bolusopt.mri.plan import Plan

if TYPE_CHECKING:
    from bolusopt.mri.fit import Fit
    from bolusopt.mri.simulation import Simulation

    Result = Plan | Simulation | Fit


def _plan_files(*arguments: Any) -> dict[str, str | bytes]:
    from bolusopt.reporting.plan_files import files

    return files(*arguments)


def _reporter(result: "Result") -> tuple[str, Callable[..., str], Callable[..., Any], Callable[..., Any]]:
    """The name of a result's JSON file, and what makes its text, its data and its other files."""
    if isinstance(result, Plan):
        from bolusopt.reporting import plan_data, plan_text

        return "design", plan_text.text, plan_data.data, _plan_files
    from bolusopt.reporting import fit_report, simulation_report

    if isinstance(result, simulation_report.Simulation):
        return "simulation", simulation_report.text, simulation_report.data, simulation_report.files
    if isinstance(result, fit_report.Fit):
        return "fit", fit_report.text, fit_report.data, fit_report.files
    raise InputError("The result must come from design_injection, simulate_scans or fit_curves.")


def summarize(result: "Result") -> str:
    """What the command prints for this result."""
    return _reporter(result)[1](result)


def _data(result: "Result") -> dict[str, Any]:
    versions = {"bolusopt": __version__, "python": sys.version.split()[0]}
    for name in ("numpy", "scipy", "cvxpy", "scs", "clarabel"):
        if name in sys.modules:
            versions[name] = sys.modules[name].__version__
    return _reporter(result)[2](result) | {"versions": versions}


def to_json(result: "Result") -> str:
    """What the command prints with --json."""
    return as_json(_data(result))


def save(result: "Result", folder: str | os.PathLike[str], *, title: str = "Injection design") -> list[Path]:
    """Write what the command writes with --out, and return the paths. `title` heads a plan's report."""
    name, _, _, files = _reporter(result)
    data = _data(result)
    contents = {f"{name}.json": as_json(data)} | files(result, data, title)
    paths = {Path(folder) / file: content for file, content in contents.items()}
    for path, content in paths.items():
        # A protocol may be the user's own work. It is replaced only if its first line shows that it is ours.
        ours = content.partition("\n")[0].encode() if path.suffix == ".yaml" else None
        if ours and path.is_file() and not path.read_bytes().startswith(ours):
            raise InputError(f"{path} exists, and was not written by a fit. Save to another folder.")
    write_files(paths)
    return list(paths)
