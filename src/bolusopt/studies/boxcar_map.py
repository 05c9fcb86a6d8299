"""Where the boxcar stops being best: over volume, flip schedule, unknowns and syringe decay."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from bolusopt.arrays import Array
from bolusopt.files.protocol.loading import load_protocol
from bolusopt.mri.design.planner import design_injection
from bolusopt.reporting.tables import Table
from bolusopt.studies.variations import syringe_label, varied


def schedule(name: str, frames: int) -> Array:
    """Flip angles (2, frames) in degrees. The ramp reads the same share of a magnetization in every frame."""
    ramp, ones = np.degrees(np.arctan2(1, np.sqrt(np.arange(frames)[::-1]))), np.ones(frames)
    late = np.clip(np.interp(np.arange(frames), [0.4 * frames, frames - 3], [30, 90], left=0), 0, 90)
    pairs: dict[str, Any] = {
        "constant": (15, 15),
        "multiband": (5, 40),
        "ramped": (ramp, ramp),
        "late_lactate": (25, late),
    }
    return np.array([ones * angles for angles in pairs[name]])


def cases(settings: Mapping[str, Any]) -> list[Any]:
    decays = (None, settings["syringe_T1_s"])
    return list(itertools.product(settings["volumes_ml"], settings["schedules"], decays, settings["unknowns"]))


def run(settings: Mapping[str, Any], case: Any) -> list[dict[str, Any]]:
    volume, name, decay, unknown = case
    base = load_protocol(settings["protocol"])
    pyruvate, lactate = schedule(name, base.frames)
    protocol = varied(
        base,
        acquisition={"flip_deg": {"pyruvate": pyruvate, "lactate": lactate}},
        injection={"max_volume_ml": volume, "syringe_T1_s": decay},
        design={"criterion": "variance", "unknown": unknown},
    )
    plan = design_injection(protocol, time_limit=settings["time_limit_s"])
    row = {
        "syringe": syringe_label(decay),
        "unknown": " ".join(unknown),
        "schedule": name,
        "volume": volume,
        "cut": 100 * (1 - np.sqrt(plan.boxcar.value / plan.design.value)),
        "most": 100 * (1 - np.sqrt(plan.boxcar.value / plan.design.bound)),
        "boxcar_proven": plan.design.proven and plan.best is plan.boxcar,
        "proven": plan.design.proven,
    }
    return [row]


def table(rows: Any) -> Table:
    cells = [
        [r.syringe, r.unknown, r.schedule, f"{r.volume:g}", f"{r.cut:.2f}", f"{r.most:.2f}", str(r.proven).lower()]
        for r in rows.itertuples()
    ]
    return Table(["syringe", "unknown", "schedule", "mL", "cut in sd (%)", "bound on the cut (%)", "proven"], cells)


def figure(rows: Any) -> Any:
    from bolusopt.reporting.drawing import new_figure

    down, across = rows.syringe.nunique(), rows.unknown.nunique()
    drawn, panels = new_figure(down, across, size=(2 + 3.2 * across, 5), sharex=True, sharey=True)
    names, volumes, top = list(rows.schedule.unique()), list(rows.volume.unique()), max(rows.cut.max(), 1)
    for axes, ((syringe, unknown), part) in zip(panels, rows.groupby(["syringe", "unknown"], sort=False), strict=True):
        grid = part.pivot(index="schedule", columns="volume", values="cut").loc[names, volumes]
        image = axes.imshow(grid, cmap="Blues", vmin=0, vmax=top, aspect="auto")
        for row in part.itertuples():
            cut = "<1" if row.cut < 1 else f"{row.cut:.0f}"
            words = "B" if row.boxcar_proven else cut + "*" * (not row.proven)
            place = volumes.index(row.volume), names.index(row.schedule)
            axes.text(*place, words, ha="center", va="center", color="white" if row.cut > 0.6 * top else "black")
        axes.set_xticks(range(len(volumes)), [f"{volume:g}" for volume in volumes])
        axes.set_yticks(range(len(names)), [name.replace("_", " ") for name in names])
        axes.set_title(f"{unknown.replace(' ', ', ')}\n{syringe}", fontsize="medium")
    drawn.supxlabel("volume (mL).   B: the boxcar is proven best.   *: best found, not proven.", fontsize="medium")
    drawn.colorbar(image, ax=panels, label="cut in the target's sd against the boxcar (%)")
    return drawn
