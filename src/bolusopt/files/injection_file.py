"""A user's own injection: a pump program, or a volume for each step."""

import os
from pathlib import Path

import numpy as np

from bolusopt.arrays import Array
from bolusopt.errors import InputError
from bolusopt.files.table import Layout, read_table
from bolusopt.mri.protocol import Protocol

_LAYOUT = Layout(
    {
        "start_s": ["start_s", "start", "time_s", "time", "start_time_s"],
        "duration_s": ["duration_s", "duration"],
        "end_s": ["end_s", "end", "stop_s", "stop"],
        "rate_ml_s": ["rate_ml_s", "rate", "ml_s", "flow_ml_s"],
        "volume_ml": ["volume_ml", "volumes_ml", "volume", "ml"],
        "step": ["step", "steps"],
    },
    [("start_s", "duration_s", "rate_ml_s"), ("start_s", "end_s", "rate_ml_s"), ("volume_ml",)],
    "the columns start_s, duration_s and rate_ml_s, or a column volume_ml with one row per step",
)


def load_injection(source: str | os.PathLike[str], protocol: Protocol) -> Array:
    """The mL in each of the protocol's steps. What a row injects is shared among the steps that it overlaps."""
    path = Path(source)
    table = read_table(path, _LAYOUT)
    columns, first, last = table.values, *protocol.step_edges_s[[0, -1]]
    start = columns.get("start_s", first + protocol.tr_s * columns.get("step", np.arange(len(table.lines))))
    duration = columns.get("duration_s", columns.get("end_s", start + protocol.tr_s) - start)
    pumped = columns.get("rate_ml_s", np.nan) * duration
    volume = columns.get("volume_ml", pumped)

    slack, volumes, busy_until = 1e-6 * protocol.tr_s, np.zeros(protocol.steps), -np.inf
    for row in np.argsort(start, kind="stable"):
        where, end = f"{path}, line {table.lines[row]}", start[row] + duration[row]
        if volume[row] < 0 or duration[row] < 0 or (volume[row] and not duration[row]):
            raise InputError(f"{where}: a rate or volume must not be negative, and a duration must be positive.")
        if abs(pumped[row] - volume[row]) > 0.02 * volume[row]:
            raise InputError(
                f"{where}: the rate and duration make {pumped[row]:g} mL, but volume_ml is {volume[row]:g}."
            )
        if not volume[row]:
            continue
        if start[row] < first - slack:
            raise InputError(f"{where}: starts at {start[row]:g} s, before the first step. Raise injection.lead_s.")
        if end > last + slack:
            raise InputError(f"{where}: ends at {end:g} s, after the last frame at {last:g} s.")
        if start[row] < busy_until - slack:
            raise InputError(f"{where}: starts at {start[row]:g} s, while another row runs until {busy_until:g} s.")
        volumes += protocol.volumes(start[row], duration[row], volume[row] / duration[row])
        busy_until = end
    return volumes
