"""The measured curves of one region."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bolusopt.arrays import Array, as_array
from bolusopt.errors import InputError

MIN_FRAMES, MAX_FRAMES = 8, 500
_JITTER = 0.02  # of one TR: enough for times that were rounded when they were saved


@dataclass(frozen=True, init=False, eq=False)
class Curves:
    """Evenly spaced `times_s` (frames), with `flip_deg` and real `signals`, each (frames, 2): pyruvate, lactate."""

    times_s: Array
    flip_deg: Array
    signals: Array
    notes: tuple[str, ...]

    def __init__(self, times_s: ArrayLike, flip_deg: ArrayLike, signals: ArrayLike, notes: Sequence[str] = ()) -> None:
        measured = as_array("signals", signals, ("frames", 2))
        frames = len(measured)
        if frames < MIN_FRAMES:
            raise InputError(f"too few frames: there are {frames}, and a fit needs at least {MIN_FRAMES}.")
        if frames > MAX_FRAMES:
            raise InputError(f"there are {frames} frames, past the limit of {MAX_FRAMES} for a fit.")
        times = as_array("the time axis", times_s, (frames,))
        gaps = np.diff(times)
        usual = np.median(gaps)
        if gaps.min() <= 0 or np.abs(times - np.linspace(times[0], times[-1], frames)).max() > _JITTER * usual:
            at = int(gaps.argmin() if gaps.min() <= 0 else np.abs(gaps - usual).argmax())
            raise InputError(
                f"the times are uneven: {times[at]:g} s is followed by {times[at + 1]:g} s, where the usual step is "
                f"{usual:g} s. The model needs increasing times, one TR apart, with no frame left out."
            )
        if usual > 60:
            raise InputError(f"the frames are {usual:g} s apart, past the limit of 60 s. Are the times in ms?")
        flips = np.broadcast_to(as_array("flip_deg", flip_deg, (), (2,), (frames, 2)), (frames, 2))
        vars(self).update(times_s=times, flip_deg=flips, signals=measured, notes=tuple(notes))

    @property
    def tr_s(self) -> float:
        return float(self.times_s[-1] - self.times_s[0]) / (len(self.times_s) - 1)


def average_images(images: np.ndarray, mask: np.ndarray | None, threshold: float) -> tuple[Array, list[str]]:
    """The mean curves (frames, 2) of `images` (voxels, frames, 2), and what was done to get them."""
    notes = []
    if np.iscomplexobj(images):
        # Each voxel and metabolite has one phase. Taking magnitudes instead would turn noise into signal.
        turned = (images * np.exp(-0.5j * np.angle((images**2).sum(axis=1, keepdims=True)))).real
        images = turned * np.where(turned.sum(axis=1, keepdims=True) < 0, -1, 1)
        notes.append("The complex signals were turned onto the real axis, by one phase per voxel and metabolite.")
    if len(images) == 1:
        return images[0], notes
    how = "of the mask"
    if mask is None:
        lactate = np.abs(images[..., 1].sum(axis=1))
        mask = (lactate > threshold * lactate.max()) | (lactate == lactate.max())
        how = f"whose summed lactate exceeds {threshold:.0%} of the largest"
    return images[mask].mean(axis=0), [*notes, f"The curves are the mean over the {mask.sum()} voxels {how}."]
