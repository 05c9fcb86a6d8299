"""The time of each frame, from a list of times or from a TR. All that the file and the user say must agree."""

from collections.abc import Sequence

import numpy as np

from bolusopt.arrays import Array
from bolusopt.errors import InputError
from bolusopt.files.fields.contents import Contents, Field, Unclear
from bolusopt.files.fields.labels import COUNTERS
from bolusopt.files.fields.units import CLOCK, HOUR_CLOCK, TIME_UNITS
from bolusopt.files.scan.options import Options
from bolusopt.mri.fit.curves import MAX_STEP_S, usual_step

_SAME_TIME = 0.2  # of a step: times in minutes are often saved with two decimals
_SAME_TR = 0.02
_TIME_OF_DAY_S = 3600  # no scan starts an hour after its injection
_LISTS = ("time", "start")


def frame_counts(contents: Contents, options: Options) -> list[int]:
    """The numbers of frames that the file's lists of times have, or else that a variable such as Nt states."""
    fields = [contents.named(options.use["time"])] if "time" in options.use else _exact(contents, _LISTS)
    counts = [field.lengths[0] for field in fields if len(field.lengths) == 1]
    stated = [field for field in _exact(contents, ["frame"]) if field.numeric and not field.lengths]
    return counts or [int(np.nan_to_num(field.real(missing=True))) for field in stated]


def _exact(contents: Contents, quantities: Sequence[str]) -> list[Field]:
    fields = [field for field in contents.left(quantities) if field.label.exact]
    return [field for field in fields if field.numeric or contents.is_table]


def frame_times(contents: Contents, frames: int, options: Options) -> Array:
    """The times (frames) in s."""
    lists = _time_lists(contents, frames, options)
    steps = _tr_fields(contents, options)
    contents.take(*lists, *steps)
    if not lists:
        times = _from_tr(contents, steps, frames, options)
        source = steps[0].name if steps else "--tr-s"
    else:
        times, source = _from_list(contents, lists[0], frames, options), lists[0].name
    if not (np.diff(times) > 0).all():
        return times  # which `Curves` refuses, with the place
    for field in lists[1:]:
        if not _same_times(_seconds(field, options), times, shifted=_is_time_of_day(field)):
            raise Unclear(f"{source} and {field.name} give different times.", use={"time": source})
    _check_steps(times, source, steps if lists else steps[1:], options, listed=bool(lists))
    if options.use.keys().isdisjoint(("time", "tr")):
        _check_doubtful(contents, times, source, listed=bool(lists))
    return times


def _time_lists(contents: Contents, frames: int, options: Options) -> list[Field]:
    """The best one first. A single number called T is not one, nor is a list of another length beside one that fits."""
    if "time" in options.use:
        return [contents.named(options.use["time"])]
    lists = [] if "tr" in options.use else [field for field in _exact(contents, _LISTS) if len(field.lengths) == 1]
    lists = [field for field in lists if field.lengths == (frames,)] or [x for x in lists if x.rises() and not x.scope]
    likely = [field for field in _doubtful(contents, frames, _LISTS) if field.label.unit]
    if not lists and len(likely) == 1 and options.tr_s is None and not _tr_fields(contents, options):
        contents.notes.append(f"{likely[0].name} was read as the times.")
        return likely
    return sorted(lists, key=lambda field: (_is_time_of_day(field), _size(field, options) > 1, not field.label.unit))


def _tr_fields(contents: Contents, options: Options) -> list[Field]:
    if "tr" in options.use:
        return [contents.named(options.use["tr"])]
    return [] if "time" in options.use else sorted(_exact(contents, ["tr"]), key=lambda field: len(field.scope))


def _doubtful(contents: Contents, frames: int, quantities: Sequence[str | None]) -> list[Field]:
    return [field for field in contents.left(quantities) if field.lengths == (frames,) and field.rises()]


def _size(field: Field, options: Options) -> float:
    return (field.unit("time") or TIME_UNITS[options.time_unit or "s"]).size


def _seconds(field: Field, options: Options) -> Array:
    return field.real() * _size(field, options)


def _is_time_of_day(field: Field) -> bool:
    return field.label.unit in (CLOCK, HOUR_CLOCK) and bool(field.real().flat[0] >= _TIME_OF_DAY_S)


def _from_list(contents: Contents, field: Field, frames: int, options: Options) -> Array:
    times = _seconds(field, options)
    if times.shape != (frames,):
        raise Unclear(f"{field.name} has {times.size} times, but the signals have {frames} frames.")
    if field.label.unit and options.time_unit and _size(field, options) != TIME_UNITS[options.time_unit].size:
        raise InputError(f"{field.name} is in {field.label.unit.name}, but --time-unit is {options.time_unit}.")
    _check_unit(field, usual_step(times), options)
    if _is_time_of_day(field):
        contents.notes.append(f"{field.name} is the time of day, so the times count from the first frame.")
        return times - times[0]
    if not field.label.unit and not options.time_unit and field.counts_rows():
        contents.notes.append(
            f"{field.name} was read as seconds. If it only counts frames, --ignore it and give the TR."
        )
    return times


def _check_unit(field: Field, step: float, options: Options) -> None:
    if step > MAX_STEP_S and not field.label.unit and not options.time_unit:
        message = f"by {field.name} the frames are {step:g} s apart, past the limit of {MAX_STEP_S:g} s. Is it in ms?"
        raise Unclear(message, time_unit="ms")


def _from_tr(contents: Contents, steps: Sequence[Field], frames: int, options: Options) -> Array:
    if not steps and options.tr_s is None:
        rising = _doubtful(contents, frames, [*_LISTS, *COUNTERS, None])
        if guess := next((field for field in rising if not field.counts_rows()), None):
            raise Unclear("no times were found.", use={"time": guess.name.removeprefix("#")})
        raise Unclear("it has no times (time_s, or t or TR).", tr_s=1.0)
    tr = _seconds(steps[0], options) if steps else np.asarray(options.tr_s)
    if steps:
        _check_unit(steps[0], tr.min(), options)
    if not np.ptp(tr):
        return tr.flat[0] * _frame_numbers(contents, frames)
    if tr.shape not in ((frames,), (frames - 1,)):
        raise InputError(f"{steps[0].name} has {tr.size} values, but the signals have {frames} frames.")
    contents.notes.append(f"Each value of {steps[0].name} was read as the time from its frame to the next.")
    return np.append(0, np.cumsum(tr[: frames - 1]))


def _frame_numbers(contents: Contents, frames: int) -> Array:
    """From 0. A column that numbers the frames shows where one is missing."""
    for field in _doubtful(contents, frames, list(COUNTERS)) if contents.is_table else []:
        numbers = field.real()
        if field.label.exact and usual_step(numbers) == 1:
            contents.take(field)
            return numbers - numbers[0]
    return np.arange(frames, dtype=float)


def _same_times(other: Array, times: Array, shifted: bool) -> bool:
    """A clock shows whole seconds."""
    difference = other - times
    allowed = max(_SAME_TIME * usual_step(times), 1.0 if shifted else 0.0)
    return bool(np.nanmax(np.abs(difference - (np.nanmedian(difference) if shifted else 0))) <= allowed)


def _check_steps(times: Array, source: str, steps: Sequence[Field], options: Options, listed: bool) -> None:
    usual = usual_step(times)
    apart = f"by {source} the frames are {usual:g} s apart"
    for field in steps:
        tr = field.real()
        sizes = [field.label.unit.size] if field.label.unit else [unit.size for unit in TIME_UNITS.values()][:2]
        if not any(_same_steps(tr * size, times) for size in sizes):
            remedy = {"use": {"tr": field.name}} if listed else {"ignore": [field.name]}
            raise Unclear(f"{source} and {field.name} disagree: {apart}, but {field.name} is {tr.flat[0]:g}.", **remedy)
    if options.tr_s is not None and not _same_steps(np.asarray(options.tr_s), times):
        message = f"it has its own times, which disagree with --tr-s: {apart}."
        raise Unclear(message, **({"tr_s": None} if source in options.use.values() else {"ignore": [source]}))


def _same_steps(tr: Array, times: Array) -> bool:
    """A list of TRs may give the step before each frame, or the one after it."""
    if not np.ptp(tr):
        return bool(np.isclose(usual_step(times), tr.flat[0], rtol=_SAME_TR))
    steps = np.diff(times)
    return any(
        np.shape(part) == steps.shape and np.allclose(steps, part, rtol=_SAME_TR) for part in (tr, tr[1:], tr[:-1])
    )


def _check_doubtful(contents: Contents, times: Array, source: str, listed: bool) -> None:
    """What rises like the times, and could be them by its name, must be them on some clock and in some unit."""
    unnamed = [] if listed or not contents.is_table else [None, *COUNTERS]
    for field in _doubtful(contents, len(times), [*_LISTS, "end", *unnamed]):
        units = [field.label.unit] if field.label.unit else TIME_UNITS.values()
        fits = any(_same_times(field.real(missing=True) * unit.size, times, shifted=True) for unit in units)
        if not fits and not field.counts_rows():
            raise Unclear(f"{field.name} could be the times, but disagrees with {source}.", ignore=[field.name])
