"""bolusopt fit."""

from argparse import ArgumentParser, Namespace

import bolusopt
from bolusopt.cli.command import Command, Output, add_output_options, named_values
from bolusopt.cli.reading import add_reading_options, read_curves


def _add_options(parser: ArgumentParser) -> None:
    add_output_options(parser)
    add_reading_options(parser)
    used = parser.add_argument_group("the injection that was used")
    used.add_argument("--rate-ml-s", "--rate", type=float, metavar="RATE", help="without it, the duration is fitted")
    used.add_argument("--volume-ml", "--volume", type=float, metavar="ML", help="without it, the dose counts as 1 mL")
    used.add_argument("--start-s", "--start", type=float, metavar="S", help="on the clock of the file's times")
    used.add_argument("--syringe-t1-s", type=float, metavar="S", help="default: no decay in the syringe")
    model = parser.add_argument_group("the model (each option may be repeated)")
    model.add_argument("--hold", action="append", default=[], metavar="NAME=VALUE", help="such as T1L_s=20")
    model.add_argument("--free", action="append", default=[], metavar="NAME", help="such as T1L_s or b1_scale")


def _fit(arguments: Namespace) -> str:
    output = Output.of(arguments)
    hold = named_values("--hold", arguments.hold, "T1L_s=20")
    fit = bolusopt.fit_curves(
        read_curves(arguments),
        rate_ml_s=arguments.rate_ml_s,
        volume_ml=arguments.volume_ml,
        start_s=arguments.start_s,
        syringe_T1_s=arguments.syringe_t1_s,
        hold=hold,
        free=arguments.free,
    )
    advice = "" if output.folder or output.json else "\nAdd --out DIR to save the plot and the protocol.\n"
    return output.deliver(fit) + advice


FIT = Command("fit", "fit the model to a pilot scan, and write its protocol", _add_options, _fit)
