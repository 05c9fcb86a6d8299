"""The options of bolusopt fit that say how to read its file."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

import bolusopt

if TYPE_CHECKING:
    from bolusopt.mri.fit.curves import Curves


def add_reading_options(parser: ArgumentParser) -> None:
    parser.add_argument("curves", help="a CSV, xlsx or MATLAB file")
    reading = parser.add_argument_group("reading the file")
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


def read_curves(arguments: Namespace) -> "Curves":
    return bolusopt.load_curves(
        arguments.curves,
        tr_s=arguments.tr_s,
        flips=arguments.flips,
        flip_unit=arguments.flip_unit,
        mask=arguments.mask,
        threshold=arguments.threshold,
    )
