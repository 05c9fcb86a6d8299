"""The one place where the name of a column or variable is read, as a quantity and a unit."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from bolusopt.files.fields.units import UNIT_WORDS, Unit, unit_of
from bolusopt.files.fields.words import KINDS, words_of
from bolusopt.mri.model.metabolites import METABOLITES

TIMES = frozenset({"time", "start", "end", "duration", "tr"})
VOLUMES = frozenset({"volume", "total", "delivered"})
COUNTERS = frozenset({"step", "frame", "index"})

# The quantities that two kinds of word name together.
_PAIRS = {
    frozenset(kinds.split()): quantity
    for kinds, quantity in {
        "time start": "start",
        "time end": "end",
        "time duration": "duration",
        "time relative": "time",
        "time repetition": "tr",
        "time step": "tr",
        "frame duration": "tr",
        "time index": "index",
        "step index": "step",
        "frame index": "frame",
        "repetition": "frame",
        "repetition index": "frame",
        "volume rate": "rate",
        "volume total": "total",
        "volume delivered": "delivered",
        "volume delivered total": "total",
        "delivered total": "total",
        "flip relative": "profile",
        "flip profile": "profile",
    }.items()
}
# What a name with words of several kinds could be, the most dangerous to pass over first.
_DOUBTFUL = ("flip", "rate", "volume", "duration", "start", "end", "tr", "time", "profile", "position")
_GREEK_ANGLES = {"alpha", "theta", "\u03b1", "\u03b8"}


@dataclass(frozen=True)
class Label:
    """What a name says. `quantity` is None if it says nothing, and "other" if it is of no use to any reader.

    It is `exact` if every word was understood; otherwise it only could be that quantity. `words` are those beside the
    metabolite and the unit, which the curves of one region have in common.
    """

    quantity: str | None
    metabolite: str | None = None
    unit: Unit | None = None
    exact: bool = False
    words: tuple[str, ...] = ()


def dimension_of(quantity: str | None) -> str | None:
    return "time" if quantity in TIMES else "volume" if quantity in VOLUMES else quantity


@lru_cache(maxsize=4096)
def label_of(name: str) -> Label:
    words = words_of(name)
    kinds = {KINDS.get(word, "unknown") for word in words if word not in UNIT_WORDS} - {"filler"}
    metabolites = kinds & METABOLITES.keys()
    unit_words = [word for word in words if word in UNIT_WORDS]
    unit = unit_of(unit_words)
    rest = tuple(word for word in words if word not in UNIT_WORDS and KINDS.get(word) not in METABOLITES)
    if "spectra" in kinds:
        return Label("spectra", None, unit, False, rest)
    if "other" in kinds or len(metabolites) > 1:
        return Label("other", None, unit, False, rest)

    metabolite = next(iter(metabolites), None)
    kinds -= metabolites
    if metabolite and kinds.isdisjoint(_DOUBTFUL) and (unit is None or unit.dimension in ("signal", "time")):
        # The S of S_pyr is no second.
        exact = kinds <= {"signal", "frame"} and {UNIT_WORDS[word] for word in unit_words} <= {"s", "au"}
        return Label("signal", metabolite, None, exact, rest)
    quantity = _named(kinds, unit)
    if quantity and (unit.dimension == dimension_of(quantity) if unit else not unit_words):
        return Label(quantity, metabolite, unit, True, rest)
    return Label(_could_be(kinds, unit, rest), metabolite, unit, False, rest)


def _named(kinds: set[str], unit: Unit | None) -> str | None:
    """The quantity that words of these kinds name without doubt."""
    if not kinds:  # a lone s, h or min is too often something else
        return unit.dimension if unit and unit.dimension != "time" else None
    if kinds == {"time", "index"} and unit:  # a time point in seconds is a time
        return "time"
    if frozenset(kinds) in _PAIRS:
        return _PAIRS[frozenset(kinds)]
    if len(kinds) > 1 and kinds - COUNTERS:  # the time of a frame is a time
        kinds = kinds - COUNTERS
    if kinds in ({"total"}, {"delivered"}) and not unit:
        return None
    quantity = next(iter(kinds)) if len(kinds) == 1 else _PAIRS.get(frozenset(kinds))
    return None if quantity in ("unknown", "relative") else quantity


def _could_be(kinds: set[str], unit: Unit | None, words: Sequence[str]) -> str | None:
    worded = next((quantity for quantity in _DOUBTFUL if quantity in kinds), None)
    if unit and unit.dimension not in ("signal", dimension_of(worded)):
        return unit.dimension
    return worded or ("flip" if _GREEK_ANGLES.intersection(words) else None)


def plain(name: str) -> str:
    """`name` without its letter case and punctuation."""
    return "".join(filter(str.isalnum, name.casefold()))


def answers_to(name: str, wanted: str) -> bool:
    """Whether a user who writes `wanted` may mean `name`, whose unit can be left off."""
    without_unit = "".join(word for word in words_of(name) if word not in UNIT_WORDS)
    return bool(plain(wanted)) and plain(wanted) in (plain(name), without_unit)
