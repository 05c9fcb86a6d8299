"""The two measures that the field reports, which assume no bolus. Both take the curves as they are."""

from dataclasses import dataclass

import numpy as np

from bolusopt.arrays import Array
from bolusopt.mri.fit.curves import Curves
from bolusopt.mri.fit.pilot import Pilot
from bolusopt.mri.fit.unknowns import PRIORS
from bolusopt.mri.model.acquisition import Acquisition
from bolusopt.mri.model.metabolites import METABOLITES

_NODES = 16  # in each step between frames
_SEEN = 0.05  # of the largest share that a frame reads: a smaller one would magnify the noise too much


@dataclass(frozen=True)
class FieldMeasures:
    """The `inputless` rates by name, the relaxation rates that they take, and lactate's area over pyruvate's."""

    inputless: dict[str, float]
    relaxation: dict[str, float]
    area_ratio: float


def field_measures(pilot: Pilot) -> FieldMeasures:
    """A product's T1 is the one held, or else the mean of its prior."""
    believed = {name: prior.mean for name, prior in {**PRIORS, **pilot.unknowns.priors}.items()}
    believed |= pilot.unknowns.held
    inputless, relaxation = {}, {}
    for column, name in enumerate(pilot.curves.metabolites):
        product = METABOLITES[name]
        if product.made_by:
            rate = relaxation[product.relaxation] = believed[product.relaxation]
            inputless[product.made_by] = _inputless_rate(pilot.curves, pilot.acquisition, column, rate)
    return FieldMeasures(inputless, relaxation, _area_ratio(pilot.curves))


def _area_ratio(curves: Curves) -> float:
    """By the trapezoid rule, over the frames that have both signals."""
    both = curves.used[:, :2].all(axis=1)
    pyruvate, lactate = (np.trapezoid(curve, curves.times_s[both]) for curve in curves.signals[both, :2].T)
    return float(lactate / pyruvate) if pyruvate else np.nan


def _inputless_rate(curves: Curves, acquisition: Acquisition, column: int, relaxation: float) -> float:
    """The measured pyruvate drives the product, whose signal is then linear in the rate and in its own first value."""
    read, kept = _frame_factors(acquisition)
    times_s = acquisition.pulse_times_s[:: acquisition.pulses_per_frame]
    gaps_s = np.diff(times_s[:, column])
    ages_s = gaps_s[:, None] * (np.arange(_NODES) + 0.5) / _NODES
    pyruvate = _pyruvate(curves, times_s[:, 0], read[:, 0], kept[:, 0], times_s[1:, column, None] - ages_s)
    made = (pyruvate * np.exp(-relaxation * ages_s)).mean(axis=1) * gaps_s

    states = [np.array([0.0, 1.0])]  # for a rate of 1, and for a first value of 1
    for carried, gained in zip(kept[:-1, column] * np.exp(-relaxation * gaps_s), made, strict=True):
        states.append(carried * states[-1] + [gained, 0])
    basis = (np.array(states) * read[:, [column]])[curves.used[:, column]]
    sizes = np.maximum(np.abs(basis).max(axis=0), 1e-300)
    return float(np.linalg.lstsq(basis / sizes, curves.signals[curves.used[:, column], column])[0][0] / sizes[0])


def _frame_factors(acquisition: Acquisition) -> tuple[Array, Array]:
    """The share of the magnetization that each frame reads, and that it leaves, with all its pulses played at once."""
    angles = np.radians(acquisition.by_pulse(acquisition.flip_deg))
    angles = angles.reshape(acquisition.frames, acquisition.pulses_per_frame, -1)
    after = np.cos(angles).cumprod(axis=1)
    before = np.concatenate([np.ones_like(after[:, :1]), after[:, :-1]], axis=1)
    return (before * np.sin(angles)).mean(axis=1), after[:, -1]


def _pyruvate(curves: Curves, times_s: Array, read: Array, kept: Array, at_s: Array) -> Array:
    """Its magnetization at `at_s`: a straight line from what one frame leaves to what the next one finds."""
    strength = np.abs(read) * curves.used[:, 0]
    seen = strength > _SEEN * strength.max()
    found = np.interp(times_s, times_s[seen], curves.signals[seen, 0] / read[seen])
    instant_s = 1e-6 * np.diff(times_s).min()
    knots_s = np.column_stack([times_s, times_s + instant_s]).ravel()
    return np.interp(at_s, knots_s, np.column_stack([found, found * kept]).ravel())
