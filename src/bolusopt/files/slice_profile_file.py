"""A slice profile: the flip angle of each sub-slice, relative to the nominal one."""

from pathlib import Path

from bolusopt.arrays import Array, as_array
from bolusopt.errors import InputError
from bolusopt.files.matlab import is_matlab, read_matlab
from bolusopt.files.table import Layout, read_table

_NAMES = ("relative_flip", "slice_profile", "profile")


def read_slice_profile(path: Path) -> Array:
    """The relative flip angles (sub-slices) in a table or a MATLAB file."""
    if not is_matlab(path):
        return read_table(path, Layout({"profile": _NAMES}, [("profile",)], "a column relative_flip")).values["profile"]
    found = list(read_matlab(path, _NAMES).values())
    if len(found) != 1:
        raise InputError(f"{path} needs one variable slice_profile.")
    return as_array(f"{path}: the slice profile", found[0], ("sub-slices",))
