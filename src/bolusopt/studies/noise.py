"""Monte Carlo against the Cramer-Rao prediction, as the noise grows."""

import itertools
from collections.abc import Mapping
from typing import Any

from bolusopt.files.protocol.loading import load_protocol
from bolusopt.mri.design.planner import design_injection
from bolusopt.reporting.tables import Table
from bolusopt.studies.variations import varied


def cases(settings: Mapping[str, Any]) -> list[Any]:
    return list(itertools.product(("design", "boxcar"), settings["noise_sd"]))


def run(settings: Mapping[str, Any], case: Any) -> list[dict[str, Any]]:
    from bolusopt.mri.design.simulation import simulate_scans

    name, level = case
    protocol = varied(load_protocol(settings["protocol"]), acquisition={"noise_sd": level})
    volumes = protocol.boxcar() if name == "boxcar" else design_injection(protocol).best.volumes_ml
    spread = simulate_scans(protocol, {name: volumes}, scans=settings["scans"]).spreads[name]
    percent = 100 / protocol.value(protocol.target)
    shares = {key: percent * getattr(spread, key)[protocol.target] for key in ("predicted_sd", "sd", "bias")}
    counts = {"scans": settings["scans"], "failed": spread.failed, "at_bound": spread.at_bound}
    return [{"injection": name, "noise": level} | shares | counts]


def table(rows: Any) -> Table:
    cells = [
        [r.injection, f"{r.noise:g}", *(f"{x:.3g}" for x in (r.predicted_sd, r.sd, r.sd / r.predicted_sd, r.bias))]
        + [str(count) for count in (r.scans, r.failed, r.at_bound)]
        for r in rows.itertuples()
    ]
    figures = ["predicted sd (%)", "simulated sd (%)", "ratio", "bias (%)"]
    return Table(["injection", "noise sd", *figures, "scans", "failed", "at a bound"], cells)


def figure(rows: Any) -> Any:
    from bolusopt.reporting.drawing import input_style, new_figure

    drawn, (spread, trouble) = new_figure(1, 2, size=(9, 3.6), sharex=True)
    for index, (name, part) in enumerate(rows.groupby("injection", sort=False)):
        style, marker = input_style(index), "os"[index]
        spread.loglog(part.noise, part.predicted_sd, label=f"{name}: Cramer-Rao", **style)
        spread.loglog(part.noise, part.sd, marker, color=style["color"], label=f"{name}: simulated")
        trouble.plot(part.noise, 100 * (part.failed + part.at_bound) / part.scans, marker=marker, label=name, **style)
    spread.set(xlabel="noise sd (signal units)", ylabel="sd of the target (% of its value)")
    trouble.set(xlabel="noise sd (signal units)", ylabel="fits failed or at a bound (%)")
    spread.legend(frameon=False)
    trouble.legend(frameon=False)
    return drawn
