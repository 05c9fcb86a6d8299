"""When each row of an injection table starts, how long it runs, and how much it injects."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bolusopt.arrays import Array
from bolusopt.errors import InputError

_ROUNDING = 0.02  # two ways to the same amount agree within this share


@dataclass(frozen=True)
class Given:
    """A column in s, mL or mL/s."""

    name: str
    values: Array


@dataclass(frozen=True)
class Stretches:
    """Each is (rows). `start_s` is None if the rows only follow each other."""

    start_s: Array | None
    duration_s: Array
    volume_ml: Array


def agree(first: Array, second: Array) -> np.ndarray:
    return np.abs(first - second) <= _ROUNDING * np.abs(second) + 1e-12


def stretches(columns: Mapping[str, Given], places: tuple[str, ...], step_s: float) -> Stretches:
    """`columns` are by quantity: start, end, duration, rate, volume (of a row) and total (so far)."""
    given = {quantity: column.values for quantity, column in columns.items()}
    duration = _stated_duration(columns, places)
    if duration is None and "total" in given and "start" in given and "volume" not in given:
        return _log(columns, places)
    volume = given.get("volume", np.diff(given["total"], prepend=0) if "total" in given else None)
    if "total" in given and volume is not None:
        _check(
            agree(np.cumsum(volume), given["total"]), places, f"the volumes do not add up to {columns['total'].name}"
        )
    if duration is None:
        duration = _implied_duration(columns, volume, places, step_s)
    pumped = given["rate"] * duration if "rate" in given else None
    if pumped is not None and volume is not None and not (fits := agree(pumped, volume)).all():
        row = int(fits.argmin())
        name = columns["volume" if "volume" in given else "total"].name
        raise InputError(
            f"{places[row]}: the rate and duration make {pumped[row]:g} mL, but {name} gives {volume[row]:g}."
        )
    start = given.get("start", given["end"] - duration if "end" in given else None)
    return Stretches(start, duration, np.asarray(pumped if volume is None else volume))


def _check(holds: np.ndarray, places: tuple[str, ...], fault: str) -> None:
    if not holds.all():
        raise InputError(f"{places[int(holds.argmin())]}: {fault}.")


def _stated_duration(columns: Mapping[str, Given], places: tuple[str, ...]) -> Array | None:
    duration = columns["duration"].values if "duration" in columns else None
    if not {"start", "end"} <= columns.keys():
        return duration
    start, end = columns["start"], columns["end"]
    if duration is None:
        return end.values - start.values
    fault = f"{columns['duration'].name} is not the time from {start.name} to {end.name}"
    _check(agree(end.values - start.values, duration), places, fault)
    return duration


def _implied_duration(
    columns: Mapping[str, Given], volume: Array | None, places: tuple[str, ...], step_s: float
) -> Array:
    """A volume alone takes one step, and at a rate the time that it needs. A rate alone holds until the next row."""
    one_step = np.full(len(places), step_s)
    if "rate" not in columns:
        if "end" in columns:
            raise InputError(f"it has {columns['end'].name}, but no start, duration or rate to go with it.")
        return one_step
    rate = columns["rate"].values
    if volume is not None:
        return (
            one_step if agree(rate * step_s, volume).all() else _time_to_pump(volume, rate, "start" in columns, places)
        )
    if "start" not in columns:
        raise InputError(f"it has {columns['rate'].name}, but no duration, volume or times to go with it.")
    if rate[-1]:
        raise InputError(
            f"{places[-1]}: it is not said when the last rate stops. Add a row with the rate 0, or a column duration_s."
        )
    return _until_next(columns["start"], places)


def _time_to_pump(volume: Array, rate: Array, timed: bool, places: tuple[str, ...]) -> Array:
    _check((rate != 0) | (volume == 0), places, "there is a volume, but the rate is 0")
    _check((rate != 0) | timed, places, "a pause needs a duration")
    return np.divide(volume, rate, out=np.zeros(len(rate)), where=rate != 0)


def _until_next(start: Given, places: tuple[str, ...]) -> Array:
    _check(np.diff(start.values, prepend=-np.inf) >= 0, places, f"{start.name} must increase from row to row")
    return np.diff(start.values, append=start.values[-1])


def _log(columns: Mapping[str, Given], places: tuple[str, ...]) -> Stretches:
    """Readings of the volume so far. A rate beside them is that of the interval before, or after, its row."""
    start, total = columns["start"], columns["total"]
    if total.values[0]:
        raise InputError(f"{places[0]}: {total.name} must start at 0, or it is unknown when that volume went in.")
    duration = _until_next(start, places)
    volume = np.diff(total.values, append=total.values[-1])
    if "rate" in columns:
        rate = columns["rate"].values
        ends = np.stack([rate, np.append(rate[1:], 0)]) * duration
        slack = _ROUNDING * total.values[-1]
        within = (volume >= ends.min(axis=0) - slack) & (volume <= ends.max(axis=0) + slack)
        within &= total.values[-1] >= ends.min(axis=0).sum() - slack
        within &= total.values[-1] <= ends.max(axis=0).sum() + slack
        _check(within, places, f"{columns['rate'].name} does not agree with how {total.name} grows")
    return Stretches(start.values, duration, volume)
