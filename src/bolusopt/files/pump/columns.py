"""Which column of an injection table is which, in s, mL and mL/s."""

from collections.abc import Sequence

import numpy as np

from bolusopt.errors import InputError
from bolusopt.files.fields.contents import Contents, Field, Unclear
from bolusopt.files.fields.labels import COUNTERS, TIMES, VOLUMES, Label, dimension_of
from bolusopt.files.pump.stretches import Given, agree, stated_duration
from bolusopt.files.tables.heading import Layout

_AMOUNTS = VOLUMES | {"rate"}
_BASE_UNITS = {"time": "s", "volume": "mL", "rate": "mL/s"}
_WITHDRAWAL = {"withdraw", "withdrawal", "wdr", "refill", "aspirate"}
_NEEDED = "It needs the columns start_s, duration_s and rate_ml_s, or a column volume_ml with one row per step."


def _suffices(labels: Sequence[Label]) -> bool:
    quantities = {label.quantity for label in labels}
    return bool(quantities & VOLUMES or ("rate" in quantities and quantities & TIMES))


PUMP_LAYOUT = Layout(TIMES | _AMOUNTS | COUNTERS, _suffices)


def pump_columns(contents: Contents, step_s: float) -> dict[str, Given]:
    """By quantity: step, start, end, duration, rate, volume (of a row) and total (so far)."""
    fields = [field for field in contents.left((TIMES | _AMOUNTS) - {"tr"}) if field.label.exact]
    contents.take(*fields)
    _refuse_the_rest(contents, fields)
    steps = [field for field in contents.left(["step"]) if field.label.exact and field.numeric]
    columns = {"step": _given(steps[0], 1.0)} if len(steps) == 1 else {}
    for field in sorted(fields, key=lambda field: field.label.quantity == "delivered"):
        column = _given(field, _size(field, fields, contents.notes))
        first = columns.setdefault(_role(field, column, columns), column)
        if not agree(column.values, first.values).all():
            raise InputError(f"more than one column is the same quantity: {first.name} and {column.name} disagree.")
    if "volume" in columns and columns.keys().isdisjoint(("duration", "end", "total")):
        _check_plain_time(columns, fields)
        _check_plain_volume(columns, step_s, contents.notes)
    return columns


def _given(field: Field, size: float) -> Given:
    return Given(field.name, field.real().reshape(-1) * size, field.places)


def _refuse_the_rest(contents: Contents, fields: Sequence[Field]) -> None:
    if all(field.name.startswith("#") for field in contents.fields):
        raise InputError(f"no header row was found. {_NEEDED}")
    advice = " Name it by its quantity and unit alone, as in start_s or rate_ml_min, or remove it."
    contents.refuse_doubtful(TIMES | _AMOUNTS | {"flip"}, advice)
    if not any(field.label.quantity in _AMOUNTS for field in fields):
        raise Unclear(f"no volume or rate was found. {_NEEDED}")
    for field in contents.fields:
        for text, place in zip(field.texts, field.places, strict=False):
            if text.casefold() in _WITHDRAWAL:
                raise InputError(f"{place}: {field.name} is {text}, but a pump that draws back is not modelled.")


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
    duration = stated_duration(columns)
    if duration is not None and "rate" in columns:
        return "volume" if agree(columns["rate"].values * duration, values).all() else "total"
    if duration is None and "start" in columns and not values[0]:
        return "total"
    raise InputError(f"{field.name} may be each row's volume, or the total so far. Call it volume or total volume.")


def _check_plain_time(columns: dict[str, Given], fields: Sequence[Field]) -> None:
    """A "time" is taken as a start, but may be a duration."""
    if "rate" in columns and any(field.label.quantity == "time" for field in fields):
        time, rate, volume = columns["start"], columns["rate"], columns["volume"]
        if agree(time.values * rate.values, volume.values).all():
            raise InputError(
                f"{time.name} times {rate.name} is {volume.name}, so it may not be when a row starts. "
                "Call it start or duration, or call the volume total volume."
            )


def _check_plain_volume(columns: dict[str, Given], step_s: float, notes: list[str]) -> None:
    """A "volume" is taken as a row's own, but may be a running total. Step by step, it may also be a ramp."""
    volume = columns["volume"]
    growth = np.diff(volume.values)
    if (growth < 0).any() or not growth.any():
        return
    by_step = "start" not in columns or agree(np.diff(columns["start"].values), np.asarray(step_s)).all()
    if not volume.values[0] and not by_step and growth[1:].size:
        raise InputError(
            f"{volume.name} only grows, from 0. If it is the volume so far, call it total volume; if it is each "
            "row's own, add a column duration_s."
        )
    if np.count_nonzero(growth) > 1:
        notes.append(f"The column {volume.name} only grows, and was read as each row's own volume, not as a total.")
