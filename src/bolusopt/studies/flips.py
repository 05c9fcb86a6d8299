"""How much of a design's gain comes from the flip angles, and how much from the injection."""

import itertools
from collections.abc import Mapping
from typing import Any

from bolusopt.files.protocol.loading import load_protocol
from bolusopt.mri.design.plan import BEST_CONSTANT, FLIPS_ALONE
from bolusopt.mri.design.planner import design_injection
from bolusopt.reporting.tables import Table
from bolusopt.studies.variations import syringe_label, varied

_REFERENCE_DEG = 15
_LINES = {
    "both": "flips and injection",
    "flips": "flips alone",
    "constant": "best constant angles",
    "injection": "injection alone",
    "split": "late lactate, best injection",
}


def cases(settings: Mapping[str, Any]) -> list[Any]:
    return list(itertools.product((None, settings["syringe_T1_s"]), settings["unknowns"], settings["volumes_ml"]))


def run(settings: Mapping[str, Any], case: Any) -> list[dict[str, Any]]:
    """Each standard deviation as a percentage of that of the boxcar with constant 15 degree pulses."""
    decay, unknown, volume = case
    own = varied(
        load_protocol(settings["protocol"]),
        injection={"max_volume_ml": volume, "syringe_T1_s": decay},
        design={"criterion": "variance", "unknown": unknown, "flip_limits_deg": settings["flip_limits_deg"]},
    )
    plain = varied(own, acquisition={"flip_deg": _REFERENCE_DEG})
    joint = design_injection(plain, vary=["injection", "flips"], time_limit=settings["time_limit_s"])
    values = {
        "split": design_injection(own).design.value,
        "injection": design_injection(plain).design.value,
        "constant": joint.schedules[BEST_CONSTANT].value,
        "flips": joint.schedules[FLIPS_ALONE].value,
        "both": joint.design.value,
        "bound": joint.design.bound,
    }
    shares = {name: 100 * (joint.boxcar.value / value) ** 0.5 for name, value in values.items()}
    return [{"syringe": syringe_label(decay), "unknown": " ".join(unknown), "volume": volume} | shares]


def table(rows: Any) -> Table:
    columns = {**dict(reversed(_LINES.items())), "bound": "no design is below"}
    cells = [
        [row.syringe, row.unknown, f"{row.volume:g}", *(f"{getattr(row, name):.1f}" for name in columns)]
        for row in rows.itertuples()
    ]
    return Table(["syringe", "unknown", "mL", *(f"{words} (%)" for words in columns.values())], cells)


def figure(rows: Any) -> Any:
    from bolusopt.reporting.drawing import BLUE, input_style, new_figure

    down, across = rows.syringe.nunique(), rows.unknown.nunique()
    drawn, panels = new_figure(down, across, size=(2 + 3 * across, 6), sharex=True, sharey=True)
    for axes, ((syringe, unknown), part) in zip(panels, rows.groupby(["syringe", "unknown"], sort=False), strict=True):
        for index, (name, words) in enumerate(_LINES.items()):
            axes.plot(part.volume, part[name], marker="osv^D"[index], markersize=4, label=words, **input_style(index))
        axes.fill_between(part.volume, part.bound, part.both, color=BLUE, alpha=0.15, label="not ruled out")
        axes.set_xticks(part.volume)
        axes.set_title(f"{unknown.replace(' ', ', ')}\n{syringe}", fontsize="medium")
    panels[0].set_ylim(bottom=0)
    drawn.supxlabel("volume (mL)", fontsize="medium")
    drawn.supylabel(f"sd of the target (% of the boxcar's at {_REFERENCE_DEG} degrees)", fontsize="medium")
    drawn.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    return drawn
