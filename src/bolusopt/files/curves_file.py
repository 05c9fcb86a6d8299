"""The curves of a pilot scan, from a table or from MATLAB arrays."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from bolusopt.errors import InputError
from bolusopt.files.contents_file import read_contents
from bolusopt.files.fields.contents import Contents, Unclear, naming
from bolusopt.files.fields.labels import COUNTERS, TIMES, Label
from bolusopt.files.matlab.variables import is_matlab
from bolusopt.files.scan.assembly import assemble_curves
from bolusopt.files.scan.long_form import widened
from bolusopt.files.scan.options import Options, checked_options, command_line
from bolusopt.files.scan.raw_formats import WHAT_TO_BRING, refuse_raw_file
from bolusopt.files.tables.heading import Layout
from bolusopt.files.tables.table import TooLarge
from bolusopt.files.text import NotText, as_path
from bolusopt.mri.fit.curves import Curves
from bolusopt.mri.model.metabolites import ALWAYS_ACQUIRED

_QUANTITIES = {"signal", "flip", "pulses", *TIMES, *COUNTERS}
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
    path = as_path(source)
    refuse_raw_file(path)
    file = _File(path)
    try:
        return file.curves(options)
    except (NotText, TooLarge) as error:
        raise InputError(f"{error} {WHAT_TO_BRING}") from None
    except Unclear as error:
        raise InputError(f"{error}{_way_out(file, options, error)}") from None


class _File:
    """A file that may be tried with several sets of options. It is parsed again only if they move its header."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._parsed: dict[object, Contents] = {}

    def curves(self, options: Options) -> Curves:
        parsed = self._contents(options.use)
        with naming(self.path):
            contents = widened(Contents(parsed.fields, parsed.is_table, parsed.notes))
            try:
                return assemble_curves(contents, options)
            except Unclear as error:
                raise Unclear(f"{error} {contents.listing()}", **error.remedy) from None
            except InputError as error:  # a table's error names its line, while a MATLAB file cannot be looked into
                raise InputError(str(error) if contents.is_table else f"{error} {contents.listing()}") from None

    def _contents(self, use: Mapping[str, str]) -> Contents:
        if is_matlab(self.path) and "sheet" in use:
            raise InputError(f"{self.path} is no workbook, so it has no sheets.")
        key = None if is_matlab(self.path) else frozenset(use.items())
        if key not in self._parsed:
            names = [name for role, name in use.items() if role != "sheet"]
            self._parsed[key] = read_contents(self.path, Layout(_QUANTITIES, _suffices, names, use.get("sheet")))
        return self._parsed[key]


def _suffices(labels: Sequence[Label]) -> bool:
    return {label.metabolite for label in labels if label.quantity == "signal"} >= set(ALWAYS_ACQUIRED)


def _way_out(file: _File, given: Options, error: Unclear) -> str:
    """A command line with the option that `error` asks for, and with each one that would be asked for after it."""
    if not error.remedy:
        return ""
    options = given.remedied(error.remedy)
    for _ in range(_MOST_REMEDIES):
        try:
            file.curves(options)
        except InputError as further:
            if not isinstance(further, Unclear) or not further.remedy:
                break
            options = options.remedied(further.remedy)
        else:
            return f" If its options are right, this reads it: {command_line(file.path, options, given)}"
    return f" Start from: {command_line(file.path, given.remedied(error.remedy), given)}"
