"""The flip angle of each metabolite, from the fields that give one. Fields that overlap must agree."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bolusopt.arrays import Array
from bolusopt.errors import InputError
from bolusopt.files.fields.contents import Contents, Field, Unclear, joined, size_of
from bolusopt.files.fields.units import DEGREE, RADIAN, Unit
from bolusopt.files.fields.words import KINDS
from bolusopt.mri.model.metabolites import ALWAYS_ACQUIRED, METABOLITES

_ROUNDING = 0.02  # two sources agree within this share of the largest angle
_MOST_ROWS = 8  # of metabolites in one array of angles, with those that are not fitted; a larger one is a map


@dataclass(frozen=True)
class Schedule:
    """`angles` by metabolite are each (rows) or a constant (), and `shared` serves any metabolite that has none.

    `unit` is the one that the file states, if any.
    """

    angles: dict[str, Array]
    shared: Array | None
    unit: Unit | None


def named_flip_fields(contents: Contents, name: str) -> list[Field]:
    """The field that a user says holds every metabolite's angles, or the fields of such a struct."""
    members = [field for field in contents.within(name) if field.numeric and field.label.metabolite]
    if members:
        return [field.relabelled(quantity="flip", exact=True) for field in members]
    return [contents.named(name).relabelled(quantity="flip", metabolite=None, exact=True)]


def flip_fields(contents: Contents) -> list[Field]:
    """The fields whose names say that they are flip angles.

    A workspace may keep schedules that were not played, so there a name with more words is only a last resort.
    """
    fields = [field for field in contents.left(["flip"]) if field.numeric or (field.label.exact and contents.is_table)]
    exact = [field for field in fields if field.label.exact]
    likely = [field for field in fields if not field.label.exact and _says_flip(field) and _fits_a_schedule(field)]
    given = {field.label.metabolite for field in exact}
    if given >= set(ALWAYS_ACQUIRED):
        given.add(None)
    return exact + [field for field in likely if contents.is_table or field.label.metabolite not in given]


def _says_flip(field: Field) -> bool:
    """A bare alpha, or any name in degrees, does not."""
    return bool(field.label.metabolite) or any("flip" in KINDS.get(word, word) for word in field.label.words)


def _fits_a_schedule(field: Field) -> bool:
    return len(field.lengths) < 2 or (len(field.lengths) == 2 and min(field.lengths) <= _MOST_ROWS)


def read_schedule(
    contents: Contents, fields: Sequence[Field], order: Sequence[str] = (), lost: Sequence[bool] = ()
) -> Schedule:
    """`order` names the metabolites along an axis of the signals. In a `lost` frame, a table's angles may be NaN."""
    units = {field.unit("flip") for field in fields}
    unit = DEGREE if DEGREE in units else RADIAN if RADIAN in units else None
    sources: dict[str | None, tuple[Field, Array]] = {}
    for field in sorted(fields, key=_doubtfulness):
        contents.take(field)
        values = field.real(missing=lost if field.lengths == (len(lost),) else False)
        if field.label.unit and unit:
            values = values * (field.label.unit.size / unit.size)
        given = _by_metabolite(field, values, order, contents.notes)
        if not _repeats(field, given, sources):
            sources |= {name: (field, angles) for name, angles in given.items() if name not in sources}
    guessed = dict.fromkeys(field.name for field, _ in sources.values() if not field.label.exact)
    contents.notes += [f"{name} was read as flip angles." for name in guessed]
    return _completed(sources, unit)


def _doubtfulness(field: Field) -> tuple[bool, bool, bool]:
    return not field.label.exact, not field.label.metabolite, field.label.unit != DEGREE


def _by_metabolite(field: Field, values: Array, order: Sequence[str], notes: list[str]) -> dict[str | None, Array]:
    """The key None stands for all metabolites."""
    size = size_of(field.lengths)
    if values.ndim > (1 if field.label.metabolite else 2):
        raise InputError(f"{field.name} is {size}, which is no list of flip angles.")
    pair = not field.places and values.shape in ((2,), (len(order),))
    if field.label.metabolite or not (values.ndim == 2 or pair):
        return {field.label.metabolite: values}
    rows = values if values.ndim == 1 or _metabolites_come_first(field, values, len(order)) else values.T
    names = order if len(rows) == len(order) else list(METABOLITES)[: len(rows)]
    if tuple(names) != ALWAYS_ACQUIRED:
        notes.append(f"{field.name} was read as the flip angles of {joined(names)}, in that order.")
    return {name: np.asarray(row) for name, row in zip(names, rows, strict=True)}


def _metabolites_come_first(field: Field, values: Array, listed: int) -> bool:
    fits = [length == len(ALWAYS_ACQUIRED) for length in values.shape]
    if not any(fits):
        fits = [length <= len(METABOLITES) or length == listed for length in values.shape]
    if fits[0] != fits[1] or (all(fits) and np.array_equal(values, values.T) and len(values) == 2):
        return fits[0]
    raise InputError(
        f"{field.name} is {size_of(values.shape)}, so it is unclear which axis has the metabolites. "
        "Save flips_pyr and flips_lac."
    )


def _repeats(
    field: Field, given: Mapping[str | None, Array], sources: Mapping[str | None, tuple[Field, Array]]
) -> bool:
    """Whether `field` is a copy in the other unit. One that gives other angles than a source before it is refused."""
    shared = [name for name in given if name in sources]
    for factor in (1.0, RADIAN.size, 1 / RADIAN.size):
        if all(same_angles(given[name] * factor, sources[name][1]) for name in shared):
            return factor != 1
    name = next(name for name in shared if not same_angles(given[name], sources[name][1]))
    raise _conflict(sources[name][0], field)


def _conflict(first: Field, second: Field) -> Unclear:
    message = f"{first.name} and {second.name} give different flip angles."
    return (
        Unclear(message, ignore=[second.name])
        if first.label.metabolite
        else Unclear(message, use={"flips": first.name})
    )


def same_angles(first: Array, second: Array) -> bool:
    if first.ndim and second.ndim and len(first) != len(second):
        return False
    return not (np.abs(first - second) > _ROUNDING * np.abs(np.nan_to_num(second)).max()).any()


def _completed(sources: Mapping[str | None, tuple[Field, Array]], unit: Unit | None) -> Schedule:
    """Beside lactate's own angles, those of no metabolite are pyruvate's, and the other way round."""
    angles = {name: values for name, (_, values) in sources.items() if name in METABOLITES}
    if None not in sources:
        return Schedule(angles, None, unit)
    field, shared = sources[None]
    lacking = [name for name in ALWAYS_ACQUIRED if name not in angles]
    copies = (shared * factor for factor in (1.0, RADIAN.size, 1 / RADIAN.size))
    if not lacking and not any(same_angles(copy, each) for copy in copies for each in angles.values()):
        raise _conflict(sources[ALWAYS_ACQUIRED[0]][0], field)
    return Schedule(angles | dict.fromkeys(lacking, shared), shared if lacking[1:] else None, unit)


def common_length(angles: Mapping[str, Array]) -> int | None:
    """The rows that every list of angles has, or None if all are constants."""
    lengths = {name: len(values) for name, values in angles.items() if values.ndim}
    if len(set(lengths.values())) > 1:
        counts = joined([f"{length} for {name}" for name, length in lengths.items()])
        raise InputError(f"the numbers of flip angles differ: {counts}.")
    return next(iter(lengths.values()), None)
