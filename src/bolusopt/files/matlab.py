"""MATLAB files, as the hyperpolarized MRI toolbox saves them."""

import io
import math
import warnings
from collections.abc import Collection
from pathlib import Path

import numpy as np

from bolusopt.errors import InputError
from bolusopt.files.text import read_bytes

MAX_BYTES = 500_000_000
MAX_NUMBERS = 50_000_000


def is_matlab(path: Path) -> bool:
    return path.suffix.lower() == ".mat"


def read_matlab(path: Path, names: Collection[str]) -> dict[str, np.ndarray]:
    """Those of `names` (lower case) that the file has, in any letter case, without their axes of length 1."""
    from scipy.io import loadmat, whosmat

    data = read_bytes(path, MAX_BYTES)
    if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InputError(f"{path} is a MATLAB v7.3 file, which is not supported. Save it again with save(..., '-v7').")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            shapes = {name: shape for name, shape, _ in whosmat(io.BytesIO(data)) if name.lower() in names}
            small = sum(map(math.prod, shapes.values())) <= MAX_NUMBERS
            variables = loadmat(io.BytesIO(data), variable_names=list(shapes)) if small else {}
    except Exception as error:  # a damaged file can fail anywhere in the reader
        raise InputError(f"{path} is not a readable MATLAB file ({error}).") from None
    if not small:
        raise InputError(f"{path} holds more than the limit of {MAX_NUMBERS:,} numbers.")
    found: dict[str, np.ndarray] = {}
    for name in shapes:
        value = np.asarray(variables[name])
        if name.lower() in found:
            raise InputError(f"{path} has two variables called {name.lower()}, in different letter case.")
        if value.dtype.kind not in "biufc" or not value.size:
            raise InputError(f"{path}: {name} is not an array of numbers.")
        found[name.lower()] = np.squeeze(value).astype(complex if value.dtype.kind == "c" else float)
    return found
