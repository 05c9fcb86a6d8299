"""What is saved of a plan: the pump program, the figures, and one self-contained page."""

import base64
import math
from collections.abc import Mapping
from typing import Any

import jinja2
import numpy as np
from matplotlib.figure import Figure

from bolusopt.mri.design.plan import Plan
from bolusopt.mri.design.scoring import predicted_sd
from bolusopt.mri.model.forward import signals
from bolusopt.mri.model.parameters import PARAMETERS
from bolusopt.reporting import plan_text
from bolusopt.reporting.drawing import (
    METABOLITE_COLOURS,
    draw_inputs,
    draw_signals,
    export,
    input_style,
    label,
    new_figure,
)
from bolusopt.reporting.plan_data import PUMP_COLUMNS
from bolusopt.reporting.protocol_text import as_yaml
from bolusopt.reporting.tables import Table

_CAPTIONS = {
    "injection": "The injection rate. Time 0 is the first frame.",
    "signals": "The flip angles, and the noise-free signals that the design gives at the nominal parameters.",
    "ranges": "The standard deviation of the target across each range, with the other parameters nominal.",
}


def _injection_figure(plan: Plan) -> Figure:
    figure, (axes,) = new_figure(size=(7.5, 3))
    rates = {name: each.volumes_ml / plan.protocol.scan.pump.step_s for name, each in plan.injections.items()}
    draw_inputs(axes, plan.protocol.step_edges_s, rates, "injection rate (mL/s)")
    return figure


def _signals_figure(plan: Plan) -> Figure:
    protocol = plan.protocol
    figure, (left, right) = new_figure(1, 2, size=(7.5, 3), width_ratios=(2, 3))
    for (name, colour), dashes, flips in zip(METABOLITE_COLOURS.items(), ("-", "--"), protocol.flip_deg.T, strict=True):
        left.plot(protocol.frame_times_s, flips, dashes, color=colour, label=name, drawstyle="steps-mid")
    left.set(xlabel="time (s)", ylabel="flip angle (degrees)", ylim=(min(protocol.flip_deg.min(), 0), None))
    left.legend(frameon=False)
    draw_signals(right, protocol.frame_times_s, signals(protocol.scan, plan.best.volumes_ml))
    return figure


def _ranges_figure(plan: Plan, ranges: Mapping[str, tuple[float, float]]) -> Figure:
    protocol, columns = plan.protocol, min(len(ranges), 3)
    rows = math.ceil(len(ranges) / columns)
    figure, panels = new_figure(rows, columns, size=(7.5, 0.4 + 2.4 * rows), sharey=True)
    for axes, (name, ends) in zip(panels, ranges.items(), strict=False):
        grid = np.linspace(*ends, 15)
        for index, (design, each) in enumerate(plan.injections.items()):
            sd = [predicted_sd(protocol.at({name: x}), each.volumes_ml)[protocol.target] for x in grid]
            axes.plot(grid, sd, label=design, **input_style(index))
        axes.set_xlabel(label(name, PARAMETERS[name].unit))
        axes.locator_params(axis="x", nbins=4)
    for axes in panels[len(ranges) :]:
        axes.remove()
    panels[0].set_ylim(bottom=0)
    figure.supylabel(label(f"sd of {protocol.target}", PARAMETERS[protocol.target].unit), fontsize="medium")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    return figure


def _scenario_table(data: Mapping[str, Any]) -> Table:
    spread = {name: [row["target_sd"][name] for row in data["scenarios"]] for name in data["scenarios"][0]["target_sd"]}
    rows = [
        [name, *map(plan_text.figure_or_open, (min(sd), math.sqrt(np.mean(np.square(sd))), max(sd)))]
        for name, sd in spread.items()
    ]
    return Table(["injection", "best", "root mean square", "worst"], rows)


def files(plan: Plan, data: Mapping[str, Any], title: str) -> dict[str, str | bytes]:
    figures = {"injection": _injection_figure(plan), "signals": _signals_figure(plan)}
    if plan.protocol.robust:
        figures["ranges"] = _ranges_figure(plan, plan.protocol.robust.ranges)
    images = {name: export(figure, "png") for name, figure in figures.items()}
    environment = jinja2.Environment(loader=jinja2.PackageLoader("bolusopt.reporting", ""), autoescape=True)
    page = environment.get_template("report.html").render(
        title=title,
        plan=plan,
        words=plan_text,
        images={name: (base64.b64encode(image).decode(), _CAPTIONS[name]) for name, image in images.items()},
        scenarios=_scenario_table(data) if plan.protocol.robust else None,
        protocol=as_yaml(plan.protocol),
        versions=data["versions"],
    )
    pump = Table(PUMP_COLUMNS, [[f"{x:.12g}" for x in row] for row in plan.pump_program])
    return {"pump.csv": pump.render("csv"), "report.html": page} | {f"{name}.png": png for name, png in images.items()}
