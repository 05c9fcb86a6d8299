"""What all figures share: colours, axes, the basic plots, and export."""

import io
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bolusopt.arrays import Array
from bolusopt.mri.model.acquisition import Acquisition
from bolusopt.mri.model.metabolites import ALWAYS_ACQUIRED

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, GREY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#666666"
METABOLITE_COLOURS = {"pyruvate": GREEN, "lactate": PURPLE, "bicarbonate": BLUE, "alanine": ORANGE}
_INPUT_STYLES = (
    (BLUE, "-"),
    (VERMILION, "--"),
    (GREY, ":"),
    (ORANGE, "-."),
    (GREEN, (0, (5, 4))),
    (PURPLE, (0, (1, 3))),
    ("black", (0, (6, 2, 1, 2))),
)

_MOST_MARKERS = 80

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


def draw_flips(axes: Axes, acquisition: Acquisition) -> None:
    angles = acquisition.by_pulse(acquisition.flip_deg)
    columns = zip(acquisition.metabolites, acquisition.pulse_times_s.T, angles.T, ("-", "--", ":", "-."), strict=False)
    for name, times, column, dashes in columns:
        axes.plot(times, column, dashes, color=METABOLITE_COLOURS[name], label=name, drawstyle="steps-mid")
    axes.set(xlabel="time (s)", ylabel="flip angle (degrees)", ylim=(min(angles.min(), 0), 1.1 * angles.max()))


def draw_signals(axes: Axes, times_s: Array, signals: Array, metabolites: Sequence[str] = ALWAYS_ACQUIRED) -> None:
    """Signals (frames, M)."""
    markers = "os^v" if len(times_s) <= _MOST_MARKERS else [""] * len(metabolites)
    for name, marker, curve in zip(metabolites, markers, signals.T, strict=False):
        axes.plot(times_s, curve, marker=marker, markersize=3.5, color=METABOLITE_COLOURS[name], label=name)
    axes.set(xlabel="time (s)", ylabel="signal (arbitrary units)")
    axes.legend(frameon=False)


def export(figure: Figure, suffix: str) -> bytes:
    data = io.BytesIO()
    figure.savefig(data, format=suffix, dpi=150, metadata=_NO_STAMPS[suffix])
    figure.set_layout_engine("none")  # laid out once, so that every format is the same picture
    return data.getvalue()
