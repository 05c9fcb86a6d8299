"""What all figures share: colours, axes, the two basic plots, and export."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bolusopt.arrays import Array

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, GREY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#666666"
METABOLITE_COLOURS = {"pyruvate": GREEN, "lactate": PURPLE}
_INPUT_STYLES = ((BLUE, "-"), (VERMILION, "--"), (GREY, ":"), (ORANGE, "-."), (GREEN, (0, (5, 4))))

# Dates and version stamps would make the same figure a different file on every run.
_NO_STAMPS: dict[str, dict[str, Any]] = {"png": {"Software": None}, "pdf": {"CreationDate": None}}


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (5.4, 3.3), **options: Any
) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=size, layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def label(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def input_style(index: int) -> dict[str, Any]:
    colour, dashes = _INPUT_STYLES[index % len(_INPUT_STYLES)]
    return {"color": colour, "linestyle": dashes, "linewidth": 1.8}


def draw_inputs(axes: Axes, edges_s: Array, inputs: Mapping[str, Array], ylabel: str) -> None:
    """Inputs as the steps that they are. The first one is shaded."""
    for index, (name, heights) in enumerate(inputs.items()):
        if not index:
            axes.stairs(heights, edges_s, fill=True, color=BLUE, alpha=0.15)
        axes.stairs(heights, edges_s, label=name, **input_style(index))
    top = max(np.max(heights) for heights in inputs.values()) or 1.0
    axes.set(xlabel="time (s)", ylabel=ylabel, ylim=(0, top * (1.3 if len(inputs) > 1 else 1.1)))
    if len(inputs) > 1:
        axes.legend(frameon=False, ncols=len(inputs), loc="upper right", fontsize="small")


def draw_signals(axes: Axes, times_s: Array, signals: Array) -> None:
    """Signals (frames, 2) of pyruvate and lactate."""
    for (name, colour), marker, curve in zip(METABOLITE_COLOURS.items(), "os", signals.T, strict=True):
        axes.plot(times_s, curve, marker=marker if len(curve) <= 80 else "", markersize=3.5, color=colour, label=name)
    axes.set(xlabel="time (s)", ylabel="signal (arbitrary units)")
    axes.legend(frameon=False)


def export(figure: Figure, suffix: str) -> bytes:
    data = io.BytesIO()
    figure.savefig(data, format=suffix, dpi=150, metadata=_NO_STAMPS[suffix])
    figure.set_layout_engine("none")  # laid out once, so that every format is the same picture
    return data.getvalue()
