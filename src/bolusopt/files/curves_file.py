"""The pyruvate and lactate curves of a pilot scan, from a table or from MATLAB images."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from bolusopt.arrays import Array, as_array
from bolusopt.errors import InputError
from bolusopt.files.flips import FLIP_HEADERS, MATLAB_NAMES, in_degrees, matlab_flips, table_flips
from bolusopt.files.matlab import is_matlab, read_matlab
from bolusopt.files.table import Layout, read_table
from bolusopt.mri.fit.curves import Curves, average_images
from bolusopt.mri.model.metabolites import ALWAYS_ACQUIRED
from bolusopt.values import number, word

DEFAULT_THRESHOLD = 0.6
_LAYOUT = Layout(
    {"time_s": ["time_s", "time", "t", "t_s"]}
    | {
        name: [f"{short}{end}" for short in (name, name[:3]) for end in ("", "_signal", "_au")]
        for name in ALWAYS_ACQUIRED
    }
    | FLIP_HEADERS,
    [ALWAYS_ACQUIRED],
    "the columns time_s, flip_pyruvate_deg, flip_lactate_deg, pyruvate and lactate",
)


def load_curves(
    source: str | os.PathLike[str],
    *,
    tr_s: float | None = None,
    flips: Sequence[float] | None = None,
    flip_unit: str | None = None,
    mask: str | None = None,
    threshold: float | None = None,
) -> Curves:
    """Curves from a CSV, xlsx or MATLAB file.

    `tr_s` and `flips` (one angle, or pyruvate's and lactate's) stand in for what the file lacks. `flip_unit` is
    "deg" (the default) or "rad". Images are averaged over the file's variable `mask`, or else over the voxels
    whose summed lactate exceeds `threshold` times the largest.
    """
    path, stated = Path(source), ""
    notes: list[str] = []
    if is_matlab(path):
        variables = read_matlab(path, {"pyr", "lac", "t", "tr", (mask or "mask").lower(), *MATLAB_NAMES})
        if "pyr" not in variables or "lac" not in variables:
            raise InputError(f"{path} needs the variables pyr and lac.")
        signals, notes = _average(variables, mask, threshold, path)
        schedule, times = matlab_flips(variables, path), variables.get("t")
        if times is None and "tr" in variables:
            times = as_array(f"{path}: TR", variables["tr"], ()) * np.arange(len(signals))
    else:
        if mask is not None or threshold is not None:
            raise InputError(f"{path} holds curves, not images, so a mask or threshold does not apply.")
        columns = read_table(path, _LAYOUT).values
        signals, times = np.column_stack([columns[name] for name in ALWAYS_ACQUIRED]), columns.get("time_s")
        schedule, stated = table_flips(columns) or (None, "")

    if (times is None) == (tr_s is None):
        problem = "has its own times, so leave out" if tr_s else "has no times (time_s, or t or TR). Add them, or give"
        raise InputError(f"{path} {problem} --tr-s.")
    if (schedule is None) == (flips is None):
        problem = "has its own flip angles, so leave out" if flips else "has no flip angles. Add them, or give"
        raise InputError(f"{path} {problem} --flips.")
    if times is None:
        times = number(tr_s, "tr_s", positive=True) * np.arange(len(signals))
    if schedule is None:
        schedule = as_array("flips", flips or (), (1,), (2,))
    if schedule.ndim == 2 and len(schedule) != len(signals):
        raise InputError(f"{path} has flip angles for {len(schedule)} frames, but signals for {len(signals)}.")
    unit = word(flip_unit or stated or "deg", "flip_unit", ("deg", "rad"))
    if stated not in ("", unit):
        raise InputError(f"{path}: the header says {stated}, but the flip unit was given as {unit}.")
    other = "rad" if unit == "deg" else "deg"
    switch = f"end their headers in _{other}" if stated else f"use --flip-unit {other}"
    degrees = in_degrees(np.broadcast_to(schedule, signals.shape), unit, str(path), switch)
    try:
        return Curves(times, degrees, signals, notes=notes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _average(
    variables: Mapping[str, np.ndarray], mask: str | None, threshold: float | None, path: Path
) -> tuple[Array, list[str]]:
    pyruvate, lactate = variables["pyr"], variables["lac"]
    if pyruvate.shape != lactate.shape or not pyruvate.ndim:
        raise InputError(f"{path}: pyr is {pyruvate.shape} and lac is {lactate.shape}. They must agree, time last.")
    if not (np.isfinite(pyruvate).all() and np.isfinite(lactate).all()):
        raise InputError(f"{path}: pyr or lac has missing (NaN) or infinite values.")
    if mask is not None and threshold is not None:
        raise InputError("Give a mask or a threshold, not both.")
    region = variables.get((mask or "mask").lower()) if threshold is None else None
    if mask is not None and region is None:
        raise InputError(f"{path} has no variable {mask} to use as the mask.")
    if region is not None:
        region = as_array(f"{path}: the mask", region, pyruvate.shape[:-1]).ravel() != 0
        if not region.any():
            raise InputError(f"{path}: the mask is empty.")
    share = number(DEFAULT_THRESHOLD if threshold is None else threshold, "threshold", least=0, most=0.999)
    return average_images(np.stack([pyruvate, lactate], axis=-1).reshape(-1, pyruvate.shape[-1], 2), region, share)
