"""bolusopt design, evaluate and simulate: the commands that start from a protocol."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

import bolusopt
from bolusopt.cli.command import Command, Output, add_output_options, printable

if TYPE_CHECKING:
    from bolusopt.arrays import Array
    from bolusopt.mri.design.plan import Plan
    from bolusopt.mri.protocol import Protocol


def _add_design_options(parser: ArgumentParser) -> None:
    parser.add_argument("protocol", help="a protocol file, or a saved design.json")
    parser.add_argument("--time-limit", type=float, metavar="S", help="search this many seconds for a proof")
    parser.add_argument("--solver", default="auto", help="auto (default), mosek, scs or clarabel")
    parser.add_argument("--seed", type=int, default=0, help="of the random starts and the simulated noise (default 0)")
    add_output_options(parser)


def _add_evaluate_options(parser: ArgumentParser) -> None:
    _add_design_options(parser)
    parser.add_argument("injection", help="a table of start_s, duration_s and rate_ml_s, or of volume_ml per step")


def _add_simulate_options(parser: ArgumentParser) -> None:
    _add_design_options(parser)
    parser.add_argument("--scans", type=int, default=2000, help="for each injection (default 2000)")


def _plan(protocol: "Protocol", arguments: Namespace, own: "Array | None" = None) -> "Plan":
    return bolusopt.design_injection(
        protocol, compare=own, time_limit=arguments.time_limit, solver=arguments.solver, seed=arguments.seed
    )


def _title(arguments: Namespace) -> str:
    return f"Injection design: {printable(Path(arguments.protocol).name)}"


def _design(arguments: Namespace) -> str:
    output = Output.of(arguments)
    protocol = bolusopt.load_protocol(arguments.protocol)
    return output.deliver(_plan(protocol, arguments), _title(arguments))


def _evaluate(arguments: Namespace) -> str:
    output = Output.of(arguments)
    protocol = bolusopt.load_protocol(arguments.protocol)
    own = bolusopt.load_injection(arguments.injection, protocol)
    return output.deliver(_plan(protocol, arguments, own), _title(arguments))


def _simulate(arguments: Namespace) -> str:
    output = Output.of(arguments)
    protocol = bolusopt.load_protocol(arguments.protocol)
    plan = _plan(protocol, arguments)
    injections = {"design": plan.best.volumes_ml, "boxcar": plan.boxcar.volumes_ml}
    return output.deliver(bolusopt.simulate_scans(protocol, injections, scans=arguments.scans, seed=arguments.seed))


DESIGN = Command("design", "find the best injection for a protocol", _add_design_options, _design)
EVALUATE = Command("evaluate", "score your own injection against the best", _add_evaluate_options, _evaluate)
SIMULATE = Command("simulate", "check the predicted precision on simulated scans", _add_simulate_options, _simulate)
