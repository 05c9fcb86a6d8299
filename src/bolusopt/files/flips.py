"""Flip angle schedules, and the checks that keep degrees and radians apart."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from bolusopt.arrays import Array, as_array
from bolusopt.errors import InputError
from bolusopt.files.matlab import is_matlab, read_matlab
from bolusopt.files.table import Layout, read_table
from bolusopt.mri.model.metabolites import ALWAYS_ACQUIRED

MATLAB_NAMES = ("flips", "flips_pyr", "flips_lac")
_UNITS = ("_deg", "_rad", "")

# By column. A header that is only a metabolite's name means its flip angle in a schedule, its signal in curves.
FLIP_HEADERS = {
    f"flip_{name}{unit}": [
        f"{words}{unit}"
        for short in (name, name[:3])
        for word in ("flip", "flips", "flip_angle", *([""] if unit else []))
        for words in (f"{word}_{short}", f"{short}_{word}")
    ]
    for name in ALWAYS_ACQUIRED
    for unit in _UNITS
} | {f"flip{unit}": [f"flip{unit}", f"flips{unit}", f"flip_angle{unit}"] for unit in _UNITS}
# The columns of pyruvate's and lactate's angles, in order of preference, and the unit that each pair states.
_FLIP_SETS = {
    (f"{pyruvate}{unit}", f"{lactate}{unit}"): unit.lstrip("_")
    for pyruvate, lactate in (("flip_pyruvate", "flip_lactate"), ("flip", "flip"))
    for unit in _UNITS
}
_LAYOUT = Layout(
    FLIP_HEADERS | {name: [name, name[:3]] for name in ALWAYS_ACQUIRED},
    [*_FLIP_SETS, ALWAYS_ACQUIRED],
    "the columns pyruvate and lactate, or one column flip",
)


def paired(pyruvate: Array, lactate: Array, where: str) -> Array:
    """The schedule (frames, 2) from a number or a list for each metabolite, or (2) from two numbers."""
    if pyruvate.ndim and lactate.ndim and len(pyruvate) != len(lactate):
        raise InputError(f"{where} has {len(pyruvate)} angles for pyruvate but {len(lactate)} for lactate.")
    return np.stack(np.broadcast_arrays(pyruvate, lactate), axis=-1)


def table_flips(columns: Mapping[str, Array]) -> tuple[Array, str] | None:
    """The schedule (frames, 2) in a table's flip columns, and the unit that their headers state, if any."""
    for pair, unit in _FLIP_SETS.items():
        if columns.keys() >= set(pair):
            return np.column_stack([columns[name] for name in pair]), unit
    return None


def matlab_flips(variables: Mapping[str, np.ndarray], path: Path) -> Array | None:
    """The schedule (frames, 2) among a MATLAB file's variables, or (2) if it is constant."""
    if "flips_pyr" in variables and "flips_lac" in variables:
        pyruvate, lactate = (as_array(f"{path}: {name}", variables[name], (), ("frames",)) for name in MATLAB_NAMES[1:])
        return paired(pyruvate, lactate, str(path))
    if "flips" not in variables:
        return None
    flips = as_array(f"{path}: flips", variables["flips"], (), ("frames",), (2, "frames"), ("frames", 2))
    if flips.shape == (2, 2) and flips[0, 1] != flips[1, 0]:
        raise InputError(f"{path}: flips is 2 by 2, so its orientation is unclear. Save flips_pyr and flips_lac.")
    if flips.shape == (2,) or (flips.ndim == 2 and flips.shape[1] == 2):
        return flips
    return flips.T if flips.ndim == 2 else np.stack([flips, flips], axis=-1)


def read_flips(path: Path, unit: str, variable: str | None = None) -> dict[str, Array]:
    """The angles in a file by metabolite, each (rows) or a constant (). They are to be in `unit`, "deg" or "rad".

    `variable` names the MATLAB variable or the column that holds them.
    """
    if is_matlab(path):
        variables = read_matlab(path, [variable.lower()] if variable else MATLAB_NAMES)
        flips = matlab_flips(dict(zip(["flips"], variables.values(), strict=False)) if variable else variables, path)
        if flips is None:
            raise InputError(f"{path} has no {variable or 'flips, nor flips_pyr and flips_lac'}.")
    else:
        named = Layout({"flip": [variable]}, [("flip",)], f"the column {variable}") if variable else None
        columns = read_table(path, named or _LAYOUT).values
        flips, stated = table_flips(columns) or (np.column_stack([columns[name] for name in ALWAYS_ACQUIRED]), "")
        if stated not in ("", unit):
            raise InputError(f"{path}: the header says {stated}, but the protocol has flip_{unit}. Use flip_{stated}.")
    return {name: flips[..., index] for index, name in enumerate(ALWAYS_ACQUIRED)}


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
