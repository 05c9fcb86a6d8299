"""A user's own injection: a pump program, a pump's log, or a volume for each step."""

import os

import numpy as np

from bolusopt.arrays import Array
from bolusopt.errors import InputError
from bolusopt.files.contents_file import warn_of_unused
from bolusopt.files.fields.contents import Contents, Unclear, naming
from bolusopt.files.fields.labels import COUNTERS
from bolusopt.files.pump.columns import PUMP_LAYOUT, pump_columns
from bolusopt.files.pump.stretches import Given, Stretches, stretches
from bolusopt.files.tables.table import read_table
from bolusopt.files.text import as_path
from bolusopt.mri.protocol import Protocol, require_protocol


def load_injection(source: str | os.PathLike[str], protocol: Protocol) -> Array:
    """The mL in each of the protocol's steps. What a row injects is shared among the steps that it overlaps."""
    path = as_path(source)
    require_protocol(protocol)
    contents = read_table(path, PUMP_LAYOUT)
    edges = protocol.step_edges_s
    step_s = float(edges[1] - edges[0])
    with naming(path):
        try:
            columns = pump_columns(contents, step_s)
            rows = stretches(columns, step_s)
            starts = _starts(contents, columns, rows, float(edges[0]), step_s)
        except Unclear as error:
            raise InputError(f"{error} {contents.listing()}") from None
        volumes = _shared_out(protocol, starts, rows)
    warn_of_unused(contents, "the injection table")
    return volumes


def _starts(contents: Contents, columns: dict[str, Given], rows: Stretches, first_s: float, step_s: float) -> Array:
    """Without times, a row starts at the step that it names, or else when the row before it ends."""
    if rows.start_s is not None:
        return rows.start_s
    if "step" in columns and (rows.duration_s <= step_s * (1 + 1e-9)).all():  # longer ones are those of a program
        steps = contents.named(columns["step"].name)
        contents.take(steps)
        if steps.counts_rows() and columns["step"].values[0]:
            contents.notes.append("Steps count from 0, so the first one is empty.")
        return first_s + step_s * columns["step"].values
    for field in contents.left([None, *COUNTERS]):
        if field.numeric and not field.counts_rows() and (field.rises() or field.label.quantity):
            raise Unclear(f"the column {field.name} could be a time. Call it start_s or step, or remove it.")
    if (rows.duration_s != step_s).any():
        contents.notes.append(f"There are no start times, so the rows follow each other from {first_s:g} s.")
    return first_s + np.cumsum(rows.duration_s) - rows.duration_s


def _shared_out(protocol: Protocol, starts: Array, rows: Stretches) -> Array:
    edges = protocol.step_edges_s
    slack = 1e-6 * (edges[1] - edges[0])
    volumes = np.zeros(protocol.steps)
    busy_until = -np.inf
    for row in np.argsort(starts, kind="stable"):
        where = rows.places[row]
        start, duration, volume = starts[row], rows.duration_s[row], rows.volume_ml[row]
        if volume < 0 or duration < 0 or (volume and not duration):
            raise InputError(f"{where}: a rate or volume must not be negative, and a duration must be positive.")
        if not volume:
            continue
        if start < edges[0] - slack:
            raise InputError(f"{where}: starts at {start:g} s, before the first step. Raise injection.lead_s.")
        if start + duration > edges[-1] + slack:
            raise InputError(
                f"{where}: ends at {start + duration:g} s, after the last frame at {edges[-1]:g} s. "
                "Times are on the protocol's clock: from the first frame, or as in times_s."
            )
        if start < busy_until - slack:
            raise InputError(f"{where}: starts at {start:g} s, while another row runs until {busy_until:g} s.")
        volumes += protocol.volumes(start, duration, volume / duration)
        busy_until = start + duration
    return volumes
