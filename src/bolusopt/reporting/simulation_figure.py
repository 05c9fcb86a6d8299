"""The figure of a Monte Carlo simulation."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bolusopt.mri.design.simulation import Simulation
from bolusopt.mri.model.parameters import PARAMETERS
from bolusopt.reporting.drawing import draw_flips, input_style, label, new_figure

_BINS = 40
_STANDARD_SCORES = np.linspace(-4, 4, 161)


def simulation_figure(simulation: Simulation, labels: dict[str, str]) -> Figure:
    """The errors of the fits, and beside them the first schedule that differs from the protocol's, if any does."""
    if not simulation.flips:
        figure, (errors,) = new_figure(size=(7.5, 3.6))
    else:
        figure, (flips, errors) = new_figure(1, 2, size=(9, 3.4), width_ratios=(2, 3))
        name, schedule = next(iter(simulation.flips.items()))
        draw_flips(flips, simulation.protocol.scan.acquisition.playing(schedule))
        flips.legend(frameon=False, title=labels[name], fontsize="small")
    _draw_errors(errors, simulation, labels)
    return figure


def _draw_errors(axes: Axes, simulation: Simulation, labels: dict[str, str]) -> None:
    goal = simulation.protocol.goal
    true_value = (simulation.truth or simulation.protocol).value(goal.target)
    for index, (name, spread) in enumerate(simulation.spreads.items()):
        style, sd = input_style(index), spread.predicted_sd[goal.target]
        estimates = spread.estimates[:, goal.unknown.index(goal.target)]
        errors = estimates[np.isfinite(estimates)] - true_value
        if len(errors):
            axes.hist(errors, _BINS, density=True, color=style["color"], alpha=0.25)
        z = _STANDARD_SCORES if np.isfinite(sd) else np.zeros(0)
        failed = f", {spread.failed} fits failed" if spread.failed else ""
        words = f"{labels[name]}: sd {spread.sd[goal.target]:.2g}{failed}"
        axes.plot(z * sd, np.exp(-(z**2) / 2) / (sd * np.sqrt(2 * np.pi)), label=words, **style)
    axes.set(xlabel=label(f"error in {goal.target}", PARAMETERS[goal.target].unit), ylabel="probability density")
    axes.set_title(f"bars: {simulation.scans} simulated scans each; lines: the prediction", fontsize="small")
    axes.locator_params(axis="x", nbins=6)
    axes.legend(frameon=False, fontsize="small", loc="upper right")
