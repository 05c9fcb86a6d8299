"""Figures 1 and 2, and the figure of the bounds."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from bolusopt.reporting.drawing import BLUE, GREY, draw_inputs, draw_signals, new_figure
from bolusopt.systems.linear import LinearSystem


def input_and_outputs(system: LinearSystem, u: ArrayLike, dt_s: float) -> tuple[Figure, Figure]:
    """Panels (a) and (b). Values are rounded far below a pixel, so that the files do not vary by solver."""
    top = np.abs(u).max() or 1.0
    steps = np.round(np.asarray(u, dtype=float) / top, 3) * float(f"{top:.4g}")
    times = dt_s * np.arange(len(steps) + 1.0)
    a, (axes,) = new_figure()
    draw_inputs(axes, times, {"input": steps}, "injection rate u (normalized)")
    b, (axes,) = new_figure()
    draw_signals(axes, times, system.simulate(steps).astype(np.float32).astype(float))
    return a, b


def bounds_figure(boxcar_value: float, bounds: Mapping[str, float]) -> Figure:
    """The share of the optimum that each bound certifies for the boxcar."""
    figure, (axes,) = new_figure(size=(5.4, 2.4))
    shares = [round(boxcar_value / bound, 5) for bound in bounds.values()]
    axes.axvline(1, color=GREY, linewidth=0.8)
    axes.hlines(list(bounds), shares, 1, color=BLUE, alpha=0.3, linewidth=6)
    axes.plot(shares, list(bounds), "o", color=BLUE)
    for name, share in zip(bounds, shares, strict=True):
        position = (share, list(bounds).index(name))
        axes.annotate(f"{share:g}", position, xytext=(-8, 0), textcoords="offset points", ha="right", va="center")
    span = max(1 - min(shares), 1e-3)
    axes.set(xlabel="boxcar value / bound", xlim=(1 - 1.35 * span, 1 + 0.06 * span), ylim=(len(bounds) - 0.5, -0.5))
    axes.locator_params(axis="x", nbins=5)
    return figure
