"""A file of any format that is read, as its fields."""

import warnings
from pathlib import Path

from bolusopt.errors import InputWarning
from bolusopt.files.fields.contents import Contents
from bolusopt.files.matlab.variables import is_matlab, read_matlab
from bolusopt.files.tables.heading import Layout
from bolusopt.files.tables.table import read_table


def read_contents(path: Path, layout: Layout) -> Contents:
    return read_matlab(path) if is_matlab(path) else read_table(path, layout)


def warn_of_unused(contents: Contents, what: str) -> None:
    """For a reader whose result has no place for notes. `what` names the file by its job."""
    for note in contents.account():
        warnings.warn(f"In {what}: {note[0].lower()}{note[1:]}", InputWarning, stacklevel=3)
