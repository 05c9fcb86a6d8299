"""Every criterion on one protocol, for growing sets of unknowns."""

import itertools
from collections.abc import Mapping
from typing import Any

from bolusopt.files.protocol.loading import load_protocol
from bolusopt.mri.design.planner import design_injection
from bolusopt.reporting.tables import Table
from bolusopt.studies.variations import varied


def cases(settings: Mapping[str, Any]) -> list[Any]:
    return list(itertools.product(settings["unknowns"], settings["criteria"]))


def run(settings: Mapping[str, Any], case: Any) -> list[dict[str, Any]]:
    unknown, criterion = case
    protocol = varied(load_protocol(settings["protocol"]), design={"criterion": criterion, "unknown": unknown})
    plan = design_injection(protocol)
    row = {
        "unknown": " ".join(unknown),
        "criterion": criterion,
        "boxcar_share": plan.boxcar.value / plan.design.value,
        "efficiency": plan.design.efficiency,
        "proven": plan.design.proven,
        "sd": plan.best.sd[protocol.target],
        "edges_s": protocol.step_edges_s,
        "rates": plan.best.volumes_ml / protocol.tr_s,
    }
    return [row]


def table(rows: Any) -> Table:
    cells = [
        [r.unknown, r.criterion, f"{r.boxcar_share:.4f}", f"{r.efficiency:.4f}", str(r.proven).lower(), f"{r.sd:.4g}"]
        for r in rows.itertuples()
    ]
    return Table(["unknown", "criterion", "boxcar / best", "certified efficiency", "proven", "sd of target"], cells)


def figure(rows: Any) -> Any:
    from bolusopt.reporting.drawing import draw_inputs, new_figure

    down, across = rows.unknown.nunique(), rows.criterion.nunique()
    drawn, panels = new_figure(down, across, size=(1 + 1.9 * across, 0.8 + 1.7 * down), sharex=True, sharey=True)
    for index, (axes, row) in enumerate(zip(panels, rows.itertuples(), strict=True)):
        draw_inputs(axes, row.edges_s, {"design": row.rates}, f"{len(row.unknown.split())} unknowns\nrate (mL/s)")
        words = "proven\noptimal" if row.proven else f"certified\n{row.efficiency:.1%}"
        axes.text(0.97, 0.9, words, transform=axes.transAxes, ha="right", va="top", fontsize="small")
        axes.set_title(row.criterion if index < across else "")
        axes.label_outer()
    return drawn
