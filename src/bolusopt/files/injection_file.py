"""A user's own injection: a pump program, a pump's log, or a volume for each step."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bolusopt.arrays import Array
from bolusopt.errors import InputError
from bolusopt.files.contents_file import warn_of_unused
from bolusopt.files.fields.contents import Contents, Field, Unclear, naming
from bolusopt.files.fields.labels import COUNTERS, TIMES, VOLUMES, Label, dimension_of
from bolusopt.files.pump_rows import Given, Stretches, agree, stretches
from bolusopt.files.tables.heading import Layout
from bolusopt.files.tables.table import read_table
from bolusopt.mri.protocol import Protocol

_AMOUNTS = VOLUMES | {"rate"}
_READ = (TIMES | _AMOUNTS) - {"tr"}
_BASE_UNITS = {"time": "s", "volume": "mL", "rate": "mL/s"}
_NEEDED = "It needs the columns start_s, duration_s and rate_ml_s, or a column volume_ml with one row per step."


def _suffices(labels: Sequence[Label]) -> bool:
    quantities = {label.quantity for label in labels}
    return bool(quantities & VOLUMES or ("rate" in quantities and quantities & TIMES))


def load_injection(source: str | os.PathLike[str], protocol: Protocol) -> Array:
    """The mL in each of the protocol's steps. What a row injects is shared among the steps that it overlaps."""
    path = Path(source)
    contents = read_table(path, Layout(TIMES | _AMOUNTS | COUNTERS, _suffices))
    edges = protocol.step_edges_s
    step_s = float(edges[1] - edges[0])
    with naming(path):
        try:
            columns = _columns(contents)
            places = max((field.places for field in contents.fields), key=len)
            rows = stretches(columns, places, step_s)
            starts = _starts(contents, rows, float(edges[0]), step_s)
        except Unclear as error:
            raise InputError(f"{error} {contents.listing()}") from None
        volumes = _shared_out(protocol, starts, rows, places)
    warn_of_unused(contents, "the injection table")
    return volumes


def _columns(contents: Contents) -> dict[str, Given]:
    """The times and amounts by quantity, in s, mL and mL/s."""
    fields = [field for field in contents.left(_READ) if field.label.exact]
    contents.take(*fields)
    if all(field.name.startswith("#") for field in contents.fields):
        raise InputError(f"no header row was found. {_NEEDED}")
    advice = " Name it by its quantity and unit alone, as in start_s or rate_ml_min, or remove it."
    contents.refuse_doubtful(TIMES | _AMOUNTS | {"flip"}, advice)
    if not any(field.label.quantity in _AMOUNTS for field in fields):
        raise Unclear(f"no volume or rate was found. {_NEEDED}")
    columns: dict[str, Given] = {}
    for field in sorted(fields, key=lambda field: field.label.quantity == "delivered"):
        column = Given(field.name, field.real().reshape(-1) * _size(field, fields, contents.notes))
        first = columns.setdefault(_role(field, column, columns), column)
        if not agree(column.values, first.values).all():
            raise InputError(f"more than one column is the same quantity: {first.name} and {column.name} disagree.")
    _check_meanings(columns, fields, contents.notes)
    return columns


def _size(field: Field, fields: Sequence[Field], notes: list[str]) -> float:
    """A column without a unit is in s, mL or mL/s, which is in doubt if another one is not."""
    if field.label.unit:
        return field.label.unit.size
    dimension = str(dimension_of(field.label.quantity))
    units = [(other.name, unit) for other in fields if (unit := other.label.unit) and unit.size != 1]
    for name, unit in units:
        if unit.dimension == dimension:
            raise InputError(f"{field.name} has no unit, while {name} is in {unit.name}. Add its unit to its name.")
    if units:
        notes.append(f"The column {field.name} has no unit, and was read in {_BASE_UNITS[dimension]}.")
    return 1.0


def _role(field: Field, column: Given, columns: dict[str, Given]) -> str:
    """What was "delivered" may be a row's own volume, or the total so far."""
    if field.label.quantity != "delivered":
        return "start" if field.label.quantity == "time" else str(field.label.quantity)
    values = column.values
    if len(values) == 1 or (np.diff(values) < 0).any():
        return "volume"
    if "volume" in columns:
        return "volume" if agree(values, columns["volume"].values).all() else "total"
    timed = "duration" in columns or "end" in columns
    if timed and "rate" in columns:
        duration = columns["duration"].values if "duration" in columns else np.nan
        if {"start", "end"} <= columns.keys():
            duration = columns["end"].values - columns["start"].values
        return "volume" if agree(columns["rate"].values * duration, values).all() else "total"
    if not timed and "start" in columns and not values[0]:
        return "total"
    raise InputError(f"{field.name} may be each row's volume, or the total so far. Call it volume or total volume.")


def _check_meanings(columns: dict[str, Given], fields: Sequence[Field], notes: list[str]) -> None:
    """Two plain names can mislead: a "time" may be a duration, and a "volume" a running total."""
    if "volume" not in columns or "duration" in columns or "end" in columns:
        return
    volume = columns["volume"]
    plain_time = next((field for field in fields if field.label.quantity == "time"), None)
    if (
        plain_time
        and "rate" in columns
        and agree(columns["rate"].values * columns["start"].values, volume.values).all()
    ):
        raise InputError(
            f"{plain_time.name} times {columns['rate'].name} is {volume.name}, so it may not be when a row starts. "
            "Call it start or duration, or call the volume total volume."
        )
    growth = np.diff(volume.values)
    if "total" not in columns and (growth >= 0).all() and np.count_nonzero(growth) > 1:
        notes.append(f"The column {volume.name} only grows, and was read as each row's own volume, not as a total.")


def _starts(contents: Contents, rows: Stretches, first_s: float, step_s: float) -> Array:
    """Without times, a row starts at the step that it names, or else when the row before it ends."""
    if rows.start_s is not None:
        return rows.start_s
    steps = [field for field in contents.left(["step"]) if field.label.exact]
    if len(steps) == 1 and (rows.duration_s <= step_s * (1 + 1e-9)).all():  # longer ones are the steps of a program
        contents.take(*steps)
        return first_s + step_s * steps[0].real().reshape(-1)
    for field in contents.left([None, *COUNTERS]):
        if field.numeric and not field.counts_rows() and (field.rises() or field.label.quantity):
            raise Unclear(f"the column {field.name} could be a time. Call it start_s or step, or remove it.")
    if (rows.duration_s != step_s).any():
        contents.notes.append(f"There are no start times, so the rows follow each other from {first_s:g} s.")
    return first_s + np.cumsum(rows.duration_s) - rows.duration_s


def _shared_out(protocol: Protocol, starts: Array, rows: Stretches, places: Sequence[str]) -> Array:
    edges = protocol.step_edges_s
    slack = 1e-6 * (edges[1] - edges[0])
    volumes = np.zeros(protocol.steps)
    busy_until = -np.inf
    for row in np.argsort(starts, kind="stable"):
        where, start, duration, volume = places[row], starts[row], rows.duration_s[row], rows.volume_ml[row]
        if volume < 0 or duration < 0 or (volume and not duration):
            raise InputError(f"{where}: a rate or volume must not be negative, and a duration must be positive.")
        if not volume:
            continue
        if start < edges[0] - slack:
            raise InputError(f"{where}: starts at {start:g} s, before the first step. Raise injection.lead_s.")
        if start + duration > edges[-1] + slack:
            raise InputError(
                f"{where}: ends at {start + duration:g} s, after the last frame at {edges[-1]:g} s. "
                "Times count from the first frame."
            )
        if start < busy_until - slack:
            raise InputError(f"{where}: starts at {start:g} s, while another row runs until {busy_until:g} s.")
        volumes += protocol.volumes(start, duration, volume / duration)
        busy_until = start + duration
    return volumes
