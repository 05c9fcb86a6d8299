"""The options of bolusopt fit that say how to read its file."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

import bolusopt
from bolusopt.cli.command import named_values

if TYPE_CHECKING:
    from bolusopt.mri.fit.curves import Curves


def add_reading_options(parser: ArgumentParser) -> None:
    parser.add_argument("curves", help="a CSV, xlsx or MATLAB file")
    _add_naming(parser)
    _add_timing(parser)
    images = parser.add_argument_group("arrays and images (axes count from 1)")
    images.add_argument("--time-axis", metavar="AXIS", help="a number, first or last")
    images.add_argument("--metabolite-axis", metavar="AXIS", help="of an array that holds all metabolites")
    images.add_argument("--metabolites", nargs="+", default=[], metavar="NAME", help="their order along that axis")
    images.add_argument("--mask", metavar="VARIABLE", help="average images over this variable (default: mask)")
    images.add_argument(
        "--threshold",
        type=float,
        metavar="SHARE",
        help="or over the voxels whose summed lactate exceeds this share of the largest (default 0.6)",
    )


def _add_naming(parser: ArgumentParser) -> None:
    naming = parser.add_argument_group("what to read (each option may be repeated)")
    naming.add_argument(
        "--use",
        action="append",
        default=[],
        metavar="ROLE=NAME",
        help="the column or variable for a role: time, tr, a metabolite, signals (all in one array), flips, "
        "flips_lactate and the like, baseline or sheet",
    )
    naming.add_argument("--ignore", action="append", default=[], metavar="NAME", help="a column or variable")
    naming.add_argument(
        "--skip-time", action="append", default=[], metavar="S", help="leave out the frame at this time, or FROM:TO"
    )


def _add_timing(parser: ArgumentParser) -> None:
    timing = parser.add_argument_group("times and flip angles")
    timing.add_argument("--tr-s", type=float, metavar="S", help="if the file has no times")
    timing.add_argument("--time-unit", choices=("s", "ms", "min"), help="if the file states none (default: s)")
    timing.add_argument(
        "--flips", type=float, nargs="+", metavar="ANGLE", help="if it has none: one for all, or for each metabolite"
    )
    timing.add_argument("--flip-unit", choices=("deg", "rad"), help="if the file states none (default: deg)")
    timing.add_argument("--pulses-per-frame", type=int, metavar="N", help="default: 1, or as the flip angles imply")


def read_curves(arguments: Namespace) -> "Curves":
    return bolusopt.load_curves(
        arguments.curves,
        tr_s=arguments.tr_s,
        flips=arguments.flips,
        flip_unit=arguments.flip_unit,
        mask=arguments.mask,
        threshold=arguments.threshold,
        use=named_values("--use", arguments.use, "lactate=peak2"),
        ignore=arguments.ignore,
        metabolites=arguments.metabolites,
        metabolite_axis=arguments.metabolite_axis,
        time_axis=arguments.time_axis,
        time_unit=arguments.time_unit,
        pulses_per_frame=arguments.pulses_per_frame,
        skip_times_s=arguments.skip_time,
    )
