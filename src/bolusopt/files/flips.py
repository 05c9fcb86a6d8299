"""A file of flip angles, and the checks that keep degrees and radians apart."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bolusopt.arrays import Array
from bolusopt.errors import InputError
from bolusopt.files.contents_file import read_contents, warn_of_unused
from bolusopt.files.fields.contents import Contents, Field, Unclear, naming
from bolusopt.files.fields.labels import COUNTERS, TIMES, Label
from bolusopt.files.schedule import Schedule, common_length, flip_fields, named_flip_fields, read_schedule
from bolusopt.files.tables.heading import Layout
from bolusopt.mri.model.metabolites import ALWAYS_ACQUIRED, METABOLITES


def read_flips(path: Path, unit: str, variable: str | None = None) -> dict[str, Array]:
    """The angles in a file by metabolite, each (rows) or a constant (). They are to be in `unit`, "deg" or "rad".

    `variable` names the MATLAB variable or the column that holds them.
    """
    layout = Layout({"flip", "signal", "time", *COUNTERS}, _suffices, [variable] if variable else [])
    contents = read_contents(path, layout)
    with naming(path):
        try:
            schedule = _schedule(contents, variable)
        except Unclear as error:
            raise InputError(f"{error} {contents.listing()} {_advice(contents, error, path, unit)}") from None
        common_length(schedule.angles)
        if schedule.unit and (stated := schedule.unit.name) != unit:
            raise InputError(f"the header says {stated}, but the protocol has flip_{unit}. Use flip_{stated}.")
    warn_of_unused(contents, "the flip schedule")
    return {name: schedule.angles[name] for name in METABOLITES if name in schedule.angles}


def _suffices(labels: Sequence[Label]) -> bool:
    metabolites = {label.metabolite for label in labels}
    return any(label.quantity == "flip" for label in labels) or metabolites >= set(ALWAYS_ACQUIRED)


def _schedule(contents: Contents, variable: str | None) -> Schedule:
    fields = named_flip_fields(contents, variable) if variable else _unnamed_fields(contents)
    schedule = read_schedule(contents, fields)
    if lacking := [name for name in ALWAYS_ACQUIRED if name not in schedule.angles]:
        raise Unclear(f"no flip angles were found for {' or '.join(lacking)}.")
    if not variable:
        contents.refuse_doubtful(["flip"])
    for field in contents.left({"time", "start", *COUNTERS}) if contents.is_table else []:
        if field.label.exact and field.numeric and not field.rises():
            raise InputError(f"the rows are not in the order of {field.name}. Sort them.")
    return schedule


def _unnamed_fields(contents: Contents) -> list[Field]:
    """A column that is only a metabolite's name is its flip angle, unless the table is one of curves."""
    fields = flip_fields(contents)
    bare = [field for field in contents.left(["signal"]) if field.label.metabolite and not field.label.words]
    if contents.is_table and not (fields and {field.label.metabolite for field in bare} >= set(ALWAYS_ACQUIRED)):
        fields += [field.relabelled(quantity="flip") for field in bare]
    numeric = [field for field in contents.left() if field.numeric and field.label.quantity not in TIMES]
    if not fields and not contents.is_table and len(numeric) == 1:
        return [numeric[0].relabelled(quantity="flip", exact=False)]
    return fields


def _advice(contents: Contents, error: Unclear, path: Path, unit: str) -> str:
    numeric = [field for field in contents.fields if field.numeric and field.label.quantity not in TIMES | COUNTERS]
    likeliest = max(numeric, key=lambda field: (field.label.quantity == "flip", bool(field.lengths)), default=None)
    name = error.remedy.get("use", {}).get("flips", likeliest.name if likeliest else "NAME")
    usual = "the columns pyruvate and lactate, or one column flip" if contents.is_table else "flips_pyr and flips_lac"
    return f"Save {usual}, or name the one to read: flip_{unit}: {{file: {path.name}, variable: {name!r}}}"


def in_degrees(flips: Array, unit: str, where: str, switch: str) -> Array:
    """`flips` in degrees, unless they look like the other unit. `switch` tells the user how to change units."""
    largest = np.abs(flips).max()
    if not largest:
        raise InputError(f"{where}: every flip angle is zero, so nothing is measured.")
    if unit == "rad":
        if largest > np.pi + 0.01:
            raise InputError(f"{where}: {largest:g} radians is more than pi. If these are degrees, {switch}.")
        return np.clip(np.degrees(flips), -180, 180)
    if largest < np.pi / 2 + 0.03:  # the margin admits a right angle that was rounded up
        raise InputError(
            f"{where}: every angle is below pi/2 (the largest is {largest:g}), so these look like radians, not "
            f"degrees. To give radians, or angles this small, {switch}."
        )
    if largest > 180:
        raise InputError(f"{where}: a flip angle of {largest:g} degrees is more than 180.")
    return flips
