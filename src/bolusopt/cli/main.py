"""Runs a command, and turns every expected failure into one message."""

import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import bolusopt
from bolusopt.cli.arguments import parser
from bolusopt.errors import BolusoptError, InputError


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parser().parse_args(argv)
    try:
        sys.stdout.write(_init(Path(arguments.path)) if arguments.command == "init" else _run(arguments))
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python would complain again at exit
    except (BolusoptError, OSError, MemoryError) as error:
        print(f"bolusopt: error: {str(error) or 'out of memory'}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("bolusopt: interrupted", file=sys.stderr)
        return 130
    return 0


def _printable(path: object) -> str:
    """A file name need not be valid in the terminal's encoding, or in any."""
    encoding = sys.stdout.encoding or "utf-8"
    return str(path).encode(encoding, "replace").decode(encoding)


def _init(path: Path) -> str:
    from bolusopt.files.output import write_files
    from bolusopt.reporting.protocol_text import template

    if path.exists():
        raise InputError(f"{path} exists already. Give another name.")
    write_files({path: template()})
    return f"Wrote {_printable(path)}. Edit it, then run: bolusopt design {_printable(path)}\n"


def _run(arguments: Namespace) -> str:
    folder = Path(arguments.out) if arguments.out else None
    if folder and folder.exists() and not folder.is_dir():
        raise InputError(f"--out {folder} is a file, not a folder.")
    fitting = arguments.command == "fit"
    result = _fit(arguments) if fitting else _design(arguments)
    printed = bolusopt.to_json(result) if arguments.json else bolusopt.summarize(result) + "\n"
    if folder:
        title = "" if fitting else f"Injection design: {_printable(Path(arguments.protocol).name)}"
        names = ", ".join(path.name for path in bolusopt.save(result, folder, title=title))
        printed += "" if arguments.json else f"\nSaved in {_printable(folder)}: {names}\n"
    elif fitting and not arguments.json:
        printed += "\nAdd --out DIR to save the plot and the protocol.\n"
    return printed


def _design(arguments: Namespace) -> Any:
    protocol = bolusopt.load_protocol(arguments.protocol)
    own = bolusopt.load_injection(arguments.injection, protocol) if arguments.command == "evaluate" else None
    plan = bolusopt.design_injection(
        protocol, compare=own, time_limit=arguments.time_limit, solver=arguments.solver, seed=arguments.seed
    )
    if arguments.command != "simulate":
        return plan
    injections = {"design": plan.best.volumes_ml, "boxcar": plan.boxcar.volumes_ml}
    return bolusopt.simulate_scans(protocol, injections, scans=arguments.scans, seed=arguments.seed)


def _fit(arguments: Namespace) -> Any:
    hold: dict[str, Any] = {}
    for setting in arguments.hold:
        name, equals, value = setting.partition("=")
        if not equals or name in hold:
            raise InputError(f"--hold takes NAME=VALUE, once for each name, such as T1L_s=20; not {setting!r}.")
        hold[name] = value
    reading = {name: getattr(arguments, name) for name in ("tr_s", "flips", "flip_unit", "mask", "threshold")}
    return bolusopt.fit_curves(
        bolusopt.load_curves(arguments.curves, **reading),
        rate_ml_s=arguments.rate_ml_s,
        volume_ml=arguments.volume_ml,
        start_s=arguments.start_s,
        syringe_T1_s=arguments.syringe_t1_s,
        hold=hold,
        free=arguments.free,
    )
