"""When each row of an injection table starts, how long it runs, and how much it injects."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bolusopt.arrays import Array
from bolusopt.errors import InputError
from bolusopt.files.fields.contents import LARGEST

_ROUNDING = 0.02  # two ways to the same amount agree within this share


@dataclass(frozen=True)
class Given:
    """A column in s, mL or mL/s, and where each of its values stands."""

    name: str
    values: Array
    places: tuple[str, ...]

    def require(self, holds: np.ndarray, fault: str) -> None:
        if not holds.all():
            raise InputError(f"{self.places[int(holds.argmin())]}: {fault}.")


@dataclass(frozen=True)
class Stretches:
    """Each is (rows). `start_s` is None if the rows only follow each other."""

    start_s: Array | None
    duration_s: Array
    volume_ml: Array
    places: tuple[str, ...]


def agree(first: Array, second: Array) -> np.ndarray:
    return np.abs(first - second) <= _ROUNDING * np.abs(second) + 1e-12


def stretches(columns: Mapping[str, Given], step_s: float) -> Stretches:
    duration = stated_duration(columns)
    if duration is None and {"start", "total"} <= columns.keys() and "volume" not in columns:
        return _log(columns["start"], columns["total"], columns.get("rate"))
    volume = _own_volumes(columns)
    if duration is None:
        duration = _implied_duration(columns, volume, step_s)
    volume = volume or Given(columns["rate"].name, columns["rate"].values * duration, columns["rate"].places)
    if "rate" in columns:
        _check_pumped(columns["rate"].values * duration, volume)
    if "start" in columns:
        return Stretches(columns["start"].values, duration, volume.values, volume.places)
    start = columns["end"].values - duration if "end" in columns else None
    return Stretches(start, duration, volume.values, volume.places)


def stated_duration(columns: Mapping[str, Given]) -> Array | None:
    duration = columns.get("duration")
    if not {"start", "end"} <= columns.keys():
        return duration.values if duration else None
    start, end = columns["start"], columns["end"]
    if duration is None:
        return end.values - start.values
    fault = f"{duration.name} is not the time from {start.name} to {end.name}"
    duration.require(agree(end.values - start.values, duration.values), fault)
    return duration.values


def _own_volumes(columns: Mapping[str, Given]) -> Given | None:
    volume, total = columns.get("volume"), columns.get("total")
    if total and volume:
        total.require(agree(np.cumsum(volume.values), total.values), f"{volume.name} does not add up to {total.name}")
    elif total:
        return Given(total.name, np.diff(total.values, prepend=0), total.places)
    return volume


def _check_pumped(pumped: Array, volume: Given) -> None:
    fits = agree(pumped, volume.values)
    row = fits.argmin()
    fault = f"the rate and duration make {pumped[row]:g} mL, but {volume.name} gives {volume.values[row]:g}"
    volume.require(fits, fault)


def _implied_duration(columns: Mapping[str, Given], volume: Given | None, step_s: float) -> Array:
    """A volume alone takes one step, and at a rate the time that it needs. A rate alone holds until the next row."""
    start, rate = columns.get("start"), columns.get("rate")
    one_step = np.full(len(next(iter(columns.values())).values), step_s)
    if rate is None:
        if "end" in columns:
            raise InputError(f"it has {columns['end'].name}, but no start, duration or rate to go with it.")
        return np.minimum(one_step, _room(start))
    if volume:
        return one_step if agree(rate.values * step_s, volume.values).all() else _time_to_pump(volume, rate, start)
    if start:
        if rate.values[-1]:
            advice = "Add a row with the rate 0, or a column duration_s."
            raise InputError(f"{rate.places[-1]}: it is not said when the last rate stops. {advice}")
        return _until_next(start)
    if "step" not in columns:
        raise InputError(f"it has {rate.name}, but no duration, volume or start to go with it.")
    return one_step


def _room(start: Given | None) -> Array:
    """The time until the next row, if they are in order. Of evenly spaced rows, the last has as long as the others."""
    gaps = np.diff(start.values if start else [])
    if not gaps.size or gaps.min() <= 0:
        return np.asarray(np.inf)
    return np.append(gaps, gaps[0] if gaps[1:].size and agree(gaps, gaps[0]).all() else np.inf)


def _time_to_pump(volume: Given, rate: Given, start: Given | None) -> Array:
    """A row that rounding would let run into the next one ends when that starts."""
    rate.require(np.abs(volume.values) <= LARGEST * np.abs(rate.values), "the rate is too low for the volume")
    rate.require((rate.values != 0) | bool(start), "a pause needs a duration")
    needed = np.divide(volume.values, rate.values, out=np.zeros(len(rate.values)), where=rate.values != 0)
    room = _room(start)
    return np.where(room > needed * (1 - _ROUNDING / 2), np.minimum(needed, room), needed)


def _until_next(start: Given) -> Array:
    start.require(np.diff(start.values, prepend=-np.inf) >= 0, f"{start.name} must increase from row to row")
    return np.diff(start.values, append=start.values[-1])


def _log(start: Given, total: Given, rate: Given | None) -> Stretches:
    """Readings of the volume so far. Between two of them, the rate lay between those that the two state."""
    if total.values[0]:
        raise InputError(f"{total.places[0]}: {total.name} must start at 0, or it is unknown when that volume went in.")
    duration = _until_next(start)
    volume = np.diff(total.values, append=total.values[-1])
    if rate:
        least, most = np.cumsum(np.sort([rate.values, np.append(rate.values[1:], 0)], axis=0) * duration, axis=1)
        so_far = np.cumsum(volume)
        slack = _ROUNDING * total.values[-1]
        fault = f"{rate.name} does not agree with how {total.name} grows"
        rate.require((so_far >= least - slack) & (so_far <= most + slack), fault)
    return Stretches(start.values, duration, volume, total.places)
