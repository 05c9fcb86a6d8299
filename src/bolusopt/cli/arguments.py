"""The command line's grammar."""

import argparse

from bolusopt import __version__


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="bolusopt",
        description="Certified injection designs for hyperpolarized MRI. A research tool, not a dosing device.",
    )
    top.add_argument("--version", action="version", version=f"bolusopt {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, *parents: argparse.ArgumentParser) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=purpose, description=purpose, parents=parents, allow_abbrev=False)

    output = argparse.ArgumentParser(add_help=False)
    output.add_argument("--json", action="store_true", help="print JSON, and nothing else, on standard output")
    output.add_argument("--out", metavar="DIR", help="save the results and figures in this folder")
    solve = argparse.ArgumentParser(add_help=False)
    solve.add_argument("protocol", help="a protocol file, or a saved design.json")
    solve.add_argument("--time-limit", type=float, metavar="S", help="search this many seconds for a proof")
    solve.add_argument("--solver", default="auto", help="auto (default), mosek, scs or clarabel")
    solve.add_argument("--seed", type=int, default=0, help="of the random starts and the simulated noise (default 0)")

    init = command("init", "write a commented protocol to start from")
    init.add_argument("path", nargs="?", default="protocol.yaml", help="default: protocol.yaml")
    command("design", "find the best injection for a protocol", solve, output)
    evaluate = command("evaluate", "score your own injection against the best", solve, output)
    evaluate.add_argument("injection", help="a table of start_s, duration_s and rate_ml_s, or of volume_ml per step")
    simulate = command("simulate", "check the predicted precision on simulated scans", solve, output)
    simulate.add_argument("--scans", type=int, default=2000, help="for each injection (default 2000)")

    fit = command("fit", "fit the model to a pilot scan, and write its protocol", output)
    fit.add_argument("curves", help="a CSV, xlsx or MATLAB file")
    used = fit.add_argument_group("the injection that was used")
    used.add_argument("--rate-ml-s", "--rate", type=float, metavar="RATE", help="without it, the duration is fitted")
    used.add_argument("--volume-ml", "--volume", type=float, metavar="ML", help="without it, the dose counts as 1 mL")
    used.add_argument("--start-s", "--start", type=float, metavar="S", help="on the clock of the file's times")
    used.add_argument("--syringe-t1-s", type=float, metavar="S", help="default: no decay in the syringe")
    model = fit.add_argument_group("the model (each option may be repeated)")
    model.add_argument("--hold", action="append", default=[], metavar="NAME=VALUE", help="such as T1L_s=20")
    model.add_argument("--free", action="append", default=[], metavar="NAME", help="such as T1L_s or b1_scale")
    reading = fit.add_argument_group("reading the file")
    reading.add_argument("--tr-s", type=float, metavar="S", help="if the file has no times")
    reading.add_argument("--flips", type=float, nargs="+", metavar="ANGLE", help="if it has none: pyruvate, lactate")
    reading.add_argument("--flip-unit", choices=("deg", "rad"), help="default: deg")
    reading.add_argument("--mask", metavar="VARIABLE", help="average images over this variable (default: mask)")
    reading.add_argument(
        "--threshold",
        type=float,
        metavar="SHARE",
        help="or over the voxels whose summed lactate exceeds this share of the largest (default 0.6)",
    )
    return top
