"""The curves of a scan, put together from the fields of its file."""

import numpy as np

from bolusopt.arrays import Array
from bolusopt.files.fields.contents import Contents, Field, Unclear
from bolusopt.files.fields.labels import VOLUMES
from bolusopt.files.fields.words import KINDS
from bolusopt.files.scan.angles import chosen_flip_fields, flip_degrees
from bolusopt.files.scan.axes import Arrays, Clues, check_assumed_order, split_metabolites, time_axis
from bolusopt.files.scan.frames import filled_flips, missing_values_notes, with_missing_frames, without_times
from bolusopt.files.scan.options import Options
from bolusopt.files.scan.regions import mask_field, mean_curves
from bolusopt.files.scan.sources import Sources, find_sources
from bolusopt.files.scan.times import frame_counts, frame_times
from bolusopt.files.schedule import read_schedule
from bolusopt.mri.fit.curves import MAX_PULSES, MIN_FRAMES, Curves
from bolusopt.mri.model.metabolites import ALWAYS_ACQUIRED
from bolusopt.values import count


def assemble_curves(contents: Contents, options: Options) -> Curves:
    for name in options.ignore:
        contents.set_aside(*(contents.within(name) or [contents.named(name)]))
    sources = find_sources(contents, options)
    arrays = split_metabolites(contents, sources, options)
    flip_fields = chosen_flip_fields(contents, options)
    signals, voxels = _signals(contents, sources, arrays, flip_fields, options)
    names = _measured(contents, signals, list(arrays.by_name))
    signals = signals[:, [list(arrays.by_name).index(name) for name in names]]

    times = frame_times(contents, len(signals), options)
    schedule = read_schedule(contents, flip_fields, arrays.order, lost=[np.isnan(frame).all() for frame in signals])
    flips = flip_degrees(contents, schedule, names, options)
    _refuse_doubtful(contents)
    pulses = _pulses_per_frame(contents, options)
    if flips.ndim == 2 and len(flips) > len(times) and pulses is None:
        contents.notes.append(f"{len(flips)} flip angles make {len(flips) // len(times)} pulses in each frame.")

    curves = Curves(
        times,
        filled_flips(flips) if flips.ndim == 2 else flips,
        signals,
        [*contents.account(), *missing_values_notes(times, signals, names)],
        metabolites=names,
        pulses_per_frame=pulses,
        voxels=voxels,
    )
    return without_times(with_missing_frames(curves), options.skip_times_s)


def _signals(
    contents: Contents, sources: Sources, arrays: Arrays, flip_fields: list[Field], options: Options
) -> tuple[Array, int | None]:
    """The curves (frames, M), with NaN for a missing value, and the number of voxels in them."""
    mask = mask_field(contents, options)
    flip_rows = [max(field.shape) for field in flip_fields if field.shape and max(field.shape) >= MIN_FRAMES]
    clues = Clues(frame_counts(contents, options), flip_rows, mask.lengths if mask else None)
    axis = time_axis(contents, sources, arrays, clues, options)
    check_assumed_order(sources, arrays, axis)
    images = np.stack([np.moveaxis(array, axis, -1) for array in arrays.by_name.values()], axis=-1)
    return mean_curves(contents, images, mask, options)


def _measured(contents: Contents, signals: Array, names: list[str]) -> list[str]:
    """Without a further metabolite whose column was only filled in for form's sake."""
    kept = []
    for name, curve in zip(names, signals.T, strict=True):
        values = curve[~np.isnan(curve)]
        if name in ALWAYS_ACQUIRED or (len(values) >= MIN_FRAMES and np.ptp(values)):
            kept.append(name)
        else:
            contents.notes.append(f"The {name} curve is constant or has too few values, so it was not used.")
    return kept


def _pulses_per_frame(contents: Contents, options: Options) -> int | None:
    """Only a name that says "per frame" counts: a number of pulses may as well be that of the whole scan."""
    pulses = options.pulses_per_frame
    for field in contents.left(["pulses"]):
        if field.numeric and any(KINDS.get(word) == "frame" for word in field.label.words):
            contents.take(field)
            values = {*field.real().flat, *([pulses] if pulses else [])}
            if len(values) > 1:
                raise Unclear(f"{field.name} varies, or disagrees with --pulses-per-frame.", ignore=[field.name])
            pulses = count(values.pop(), field.name, 1, MAX_PULSES)
    return pulses


def _refuse_doubtful(contents: Contents) -> None:
    """Of rates and volumes, only a pump's matter: the fit takes the injection from its options, and would miss them."""
    amounts = contents.left(VOLUMES | {"rate"})
    contents.set_aside(*(field for field in amounts if not (field.label.exact or field.label.unit)))
    contents.refuse_doubtful(["flip"])
    contents.refuse_doubtful(VOLUMES | {"rate"}, " Give the injection by --rate-ml-s and --volume-ml.")
