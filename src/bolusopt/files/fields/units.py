"""The units that labs write, and their sizes in s, mL, mL/s and degrees."""

import math
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Unit:
    """`dimension` is "time", "volume", "rate", "flip" or "signal"."""

    name: str
    dimension: str
    size: float


SECOND = Unit("s", "time", 1.0)
DEGREE = Unit("deg", "flip", 1.0)
RADIAN = Unit("rad", "flip", 180 / math.pi)
# The cells under these two are read into seconds. They differ in what a time of two parts, such as 1:30, means.
CLOCK = Unit("mm:ss", "time", 1.0)
HOUR_CLOCK = Unit("hh:mm", "time", 1.0)

_HOUR = Unit("h", "time", 3600.0)
TIME_UNITS = {unit.name: unit for unit in (SECOND, Unit("ms", "time", 1e-3), Unit("min", "time", 60.0))}
FLIP_UNITS = {unit.name: unit for unit in (DEGREE, RADIAN)}
# The litre is left out: a micro sign that an export lost would turn uL into it.
_VOLUMES = (Unit("mL", "volume", 1.0), Unit("uL", "volume", 1e-3), Unit("nL", "volume", 1e-6))
_TIMES = (*TIME_UNITS.values(), _HOUR)

_BY_WORDS: dict[tuple[str, ...], Unit] = {
    **{(unit.name.lower(),): unit for unit in (*_TIMES, *_VOLUMES, DEGREE, RADIAN)},
    **{
        (volume.name.lower(), time.name): Unit(f"{volume.name}/{time.name}", "rate", volume.size / time.size)
        for volume in _VOLUMES
        for time in _TIMES
    },
    ("mmss",): CLOCK,
    ("hhmm",): HOUR_CLOCK,
    ("au",): Unit("a.u.", "signal", 1.0),
}
_SPELLINGS = {
    "s": "sec secs second seconds",
    "ms": "msec msecs millisec millisecond milliseconds",
    "min": "mins minute minutes",
    "h": "hr hrs hour hours",
    "ml": "cc milliliter milliliters millilitre millilitres",
    "ul": "mcl microl microliter microliters microlitre microlitres",
    "nl": "nanoliter nanoliters nanolitre nanolitres",
    "deg": "degs degree degrees",
    "rad": "rads radian radians",
    "mmss": "",
    "hhmm": "",
    "au": "arb arbitrary counts",
}
UNIT_WORDS = {spelling: word for word, others in _SPELLINGS.items() for spelling in (word, *others.split())}


def unit_of(words: Sequence[str]) -> Unit | None:
    """The unit that `words` spell. It may be said twice, by a header and by the row of units under it."""
    plain = tuple(dict.fromkeys(UNIT_WORDS.get(word, word) for word in words))
    return _BY_WORDS.get(plain)
