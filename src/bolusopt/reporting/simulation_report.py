"""A Monte Carlo simulation as text, data and files."""

from typing import Any

import numpy as np

from bolusopt.mri.design.simulation import Simulation
from bolusopt.mri.model.parameters import PARAMETERS
from bolusopt.reporting.tables import Table
from bolusopt.reporting.words import figure_or_open, wrapped


def text(simulation: Simulation) -> str:
    rows, notes, scans = [], [], simulation.scans
    for name, spread in simulation.spreads.items():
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


def files(simulation: Simulation) -> dict[str, str | bytes]:
    from bolusopt.reporting.drawing import export, input_style, label, new_figure

    protocol, target = simulation.protocol, simulation.protocol.target
    true_value = (simulation.truth or protocol).value(target)
    figure, (axes,) = new_figure(size=(7.5, 3.6))
    for index, (name, spread) in enumerate(simulation.spreads.items()):
        estimates, sd = spread.estimates[:, protocol.unknown.index(target)], spread.predicted_sd[target]
        errors, style = estimates[np.isfinite(estimates)] - true_value, input_style(index)
        if len(errors):
            words = f"{name}: {len(errors)} fits, {spread.failed} failed"
            axes.hist(errors, 40, density=True, color=style["color"], alpha=0.3, label=words)
        z = np.linspace(-4, 4, 161) if np.isfinite(sd) else np.zeros(0)
        axes.plot(z * sd, np.exp(-(z**2) / 2) / (sd * np.sqrt(2 * np.pi)), label=f"{name}: Cramer-Rao", **style)
    axes.set(xlabel=label(f"error in {target}", PARAMETERS[target].unit), ylabel="probability density")
    axes.legend(frameon=False, fontsize="small")
    return {"simulation.png": export(figure, "png")}
