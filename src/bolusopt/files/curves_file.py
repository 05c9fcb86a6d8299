"""The curves of a pilot scan, from a table or from MATLAB arrays."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from bolusopt.errors import InputError
from bolusopt.files.contents_file import read_contents
from bolusopt.files.fields.contents import Contents, Unclear, naming
from bolusopt.files.fields.labels import COUNTERS, TIMES, Label
from bolusopt.files.scan.assembly import assemble_curves
from bolusopt.files.scan.long_form import widened
from bolusopt.files.scan.options import Options, checked_options, command_line
from bolusopt.files.scan.raw_formats import WHAT_TO_BRING, refuse_raw_file
from bolusopt.files.tables.heading import Layout
from bolusopt.files.text import NotText
from bolusopt.mri.fit.curves import Curves
from bolusopt.mri.model.metabolites import ALWAYS_ACQUIRED

_MOST_REMEDIES = 8  # more options than any file needs


def load_curves(
    source: str | os.PathLike[str],
    *,
    tr_s: float | None = None,
    flips: Sequence[float] | None = None,
    flip_unit: str | None = None,
    mask: str | None = None,
    threshold: float | None = None,
    use: Mapping[str, str] | None = None,
    ignore: Sequence[str] = (),
    metabolites: Sequence[str] = (),
    metabolite_axis: int | str | None = None,
    time_axis: int | str | None = None,
    time_unit: str | None = None,
    pulses_per_frame: int | None = None,
    skip_times_s: Sequence[float | tuple[float, float] | str] = (),
) -> Curves:
    """Curves from a CSV, xlsx or MATLAB file. Their notes say what was assumed, and what was not used.

    `use` names the column or variable for a role, such as {"lactate": "peak2"}, and `ignore` those to pass over.
    `tr_s` and `flips` (one angle, or one for each metabolite) stand in for what the file lacks. `time_unit` ("s", "ms"
    or "min") and `flip_unit` ("deg" or "rad") are for numbers whose name states none. `metabolites` names what lies
    along an array's `metabolite_axis`; it and `time_axis` count from 1, as in MATLAB. Images are averaged over the
    variable `mask`, or else over the voxels whose summed lactate exceeds `threshold` times the largest.
    `skip_times_s` are the times, or ranges (from, to), of frames to leave out.
    """
    options = checked_options(
        use=use,
        ignore=ignore,
        metabolites=metabolites,
        metabolite_axis=metabolite_axis,
        time_axis=time_axis,
        time_unit=time_unit,
        tr_s=tr_s,
        flips=flips,
        flip_unit=flip_unit,
        pulses_per_frame=pulses_per_frame,
        mask=mask,
        threshold=threshold,
        skip_times_s=skip_times_s,
    )
    path = Path(source)
    refuse_raw_file(path)
    try:
        return _read(path, options)
    except NotText as error:
        raise InputError(f"{error} {WHAT_TO_BRING}") from None
    except Unclear as error:
        raise InputError(f"{error}{_way_out(path, options, error)}") from None


def _read(path: Path, options: Options) -> Curves:
    contents = _contents(path, options)
    with naming(path):
        contents = widened(contents)
        try:
            return assemble_curves(contents, options)
        except Unclear as error:
            raise Unclear(f"{error} {contents.listing()}", **error.remedy) from None


def _contents(path: Path, options: Options) -> Contents:
    names = [name for role, name in options.use.items() if role != "sheet"]
    return read_contents(
        path, Layout({"signal", "flip", *TIMES, *COUNTERS}, _suffices, names, options.use.get("sheet"))
    )


def _suffices(labels: Sequence[Label]) -> bool:
    return {label.metabolite for label in labels if label.quantity == "signal"} >= set(ALWAYS_ACQUIRED)


def _way_out(path: Path, given: Options, error: Unclear) -> str:
    """A command line with the option that `error` asks for, and with each one that would be asked for after it."""
    if not error.remedy:
        return ""
    options = given.remedied(error.remedy)
    for _ in range(_MOST_REMEDIES):
        try:
            _read(path, options)
        except InputError as further:
            if not isinstance(further, Unclear) or not further.remedy:
                break
            options = options.remedied(further.remedy)
        else:
            return f" If its options are right, this reads it: {command_line(path, options, given)}"
    return f" Start from: {command_line(path, given.remedied(error.remedy), given)}"
