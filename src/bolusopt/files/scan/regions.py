"""The mean curves of a region of voxels."""

import numpy as np

from bolusopt.arrays import Array
from bolusopt.errors import InputError
from bolusopt.files.fields.contents import LARGEST, Contents, Field, size_of
from bolusopt.files.scan.options import Options

DEFAULT_THRESHOLD = 0.6


def mask_field(contents: Contents, options: Options) -> Field | None:
    if contents.is_table and (options.mask is not None or options.threshold is not None):
        raise InputError("it holds curves, not images, so a mask or threshold does not apply.")
    if options.mask is not None:
        return contents.named(options.mask)
    masks = [field for field in contents.left() if field.label.words == ("mask",) and field.label.quantity is None]
    return min(masks, key=lambda field: len(field.scope)) if masks and options.threshold is None else None


def mean_curves(
    contents: Contents, images: np.ndarray, mask: Field | None, options: Options
) -> tuple[Array, int | None]:
    """The curves (frames, M) of `images` (..., frames, M), NaN where a value is missing, and the voxels in them."""
    if (np.abs(images) > LARGEST).any():
        raise InputError(f"the signals have infinite values, or ones past the limit of {LARGEST:g}.")
    voxels = _real(images.reshape(-1, *images.shape[-2:]), contents.notes) - _baseline(contents, options)
    if len(voxels) == 1 and options.mask is None:
        return voxels[0], None
    measured = np.all(np.isfinite(voxels[..., :2]).sum(axis=1), axis=1)  # a background may be saved as NaN
    if not measured.any():
        raise InputError("every voxel's pyruvate or lactate is missing (NaN).")
    if mask:
        contents.take(mask)
        region, how = _region(mask, images.shape[:-2]) & measured, "of the mask"
    else:
        share = DEFAULT_THRESHOLD if options.threshold is None else options.threshold
        lactate = np.abs(np.nansum(voxels[..., 1], axis=1)) * measured
        region = ((lactate > share * lactate.max()) | (lactate == lactate.max())) & measured
        how = f"whose summed lactate exceeds {share:.0%} of the largest"
    if not region.any():
        raise InputError("the mask is empty, or has only missing (NaN) voxels.")
    contents.notes.append(f"The curves are the mean over the {region.sum()} voxels {how}.")
    return voxels[region].mean(axis=0), int(region.sum())


def _real(voxels: np.ndarray, notes: list[str]) -> Array:
    """Each voxel and metabolite has one phase. Taking magnitudes instead would turn noise into signal."""
    if not np.iscomplexobj(voxels):
        return voxels
    turned = (voxels * np.exp(-0.5j * np.angle(np.nansum(voxels**2, axis=1, keepdims=True)))).real
    notes.append("The complex signals were turned onto the real axis, by one phase per voxel and metabolite.")
    return turned * np.where(np.nansum(turned, axis=1, keepdims=True) < 0, -1, 1)


def _baseline(contents: Contents, options: Options) -> float:
    if "baseline" not in options.use:
        return 0.0
    field = contents.named(options.use["baseline"])
    contents.take(field)
    values = field.real()
    if np.ptp(values):
        raise InputError(f"the baseline {field.name} must be one number.")
    contents.notes.append(f"{field.name}, which is {values.flat[0]:g}, was subtracted from every signal.")
    return float(values.flat[0])


def _region(mask: Field, space: tuple[int, ...]) -> np.ndarray:
    inside = np.nan_to_num(mask.real(missing=True)) != 0
    if mask.lengths != tuple(length for length in space if length > 1):
        raise InputError(f"the mask {mask.name} is {size_of(mask.shape)}, but the images are {size_of(space)}.")
    return inside.ravel()
