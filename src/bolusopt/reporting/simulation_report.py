"""A Monte Carlo simulation as text, data and files."""

from typing import Any

import numpy as np

from bolusopt.mri.design.simulation import Simulation
from bolusopt.reporting.tables import Table
from bolusopt.reporting.words import figure_or_open, wrapped


def _labels(simulation: Simulation) -> dict[str, str]:
    """Beside scans with flip angles of their own, the others say that they keep the protocol's."""
    own = not simulation.flips
    return {name: name if own or name in simulation.flips else f"{name}, your flips" for name in simulation.spreads}


def text(simulation: Simulation) -> str:
    rows, notes, scans = [], [], simulation.scans
    for name, spread in zip(_labels(simulation).values(), simulation.spreads.values(), strict=True):
        for unknown, predicted in spread.predicted_sd.items():
            figures = (predicted, spread.sd[unknown], spread.sd[unknown] / predicted, spread.bias[unknown])
            rows.append([name, unknown, *map(figure_or_open, figures)])
        notes.append(f"{name}: {spread.failed} of {scans} fits failed, and {spread.at_bound} ended at a bound.")
    if any(spread.failed for spread in simulation.spreads.values()):
        notes.append("Failed fits have no estimate, so the true spread is wider than the table shows.")
    notes += [f"Note: {note}" for note in simulation.notes]
    source = "made by the true protocol and" if simulation.truth else "at the nominal parameters, each"
    table = Table(["scan", "parameter", "predicted sd", "simulated sd", "ratio", "bias"], rows)
    heading = (
        f"{scans} simulated scans for each row, {source} fitted by maximum likelihood. "
        f"Chance alone moves a simulated sd by about {1 / np.sqrt(2 * (scans - 1)):.1%}."
    )
    return "\n\n".join([wrapped([heading]), table.render("txt"), wrapped(notes)])


def data(simulation: Simulation) -> dict[str, Any]:
    spreads = {
        name: {key: value for key, value in vars(spread).items() if key != "estimates"}
        for name, spread in simulation.spreads.items()
    }
    settings: dict[str, Any] = {"scans": simulation.scans, "seed": simulation.seed, "warnings": simulation.notes}
    if simulation.truth:
        settings["truth"] = simulation.truth.to_dict()
    return settings | {"injections": spreads, "protocol": simulation.protocol.to_dict()}


def files(simulation: Simulation) -> dict[str, bytes]:
    from bolusopt.reporting.drawing import export
    from bolusopt.reporting.simulation_figure import simulation_figure

    return {"simulation.png": export(simulation_figure(simulation, _labels(simulation)), "png")}
