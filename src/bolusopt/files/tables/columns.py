"""The cells of one column, as a field."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from bolusopt.arrays import Array
from bolusopt.errors import InputError
from bolusopt.files.fields.contents import Field
from bolusopt.files.fields.labels import Label, label_of
from bolusopt.files.fields.units import CLOCK, HOUR_CLOCK, Unit
from bolusopt.files.tables.cells import Cell, clock_seconds, unit_in

SETTINGS = ("tr", "flip", "pulses")  # the quantities that a table may state once, for all its rows


@dataclass(frozen=True)
class Column:
    """`position` counts from 0. `name` is unlike that of any other column, while `header` is as written."""

    name: str
    header: str
    position: int | None
    cells: Sequence[Cell]

    @property
    def holds_units(self) -> bool:
        if self.header and "unit" not in self.header.casefold():
            return False
        texts = {cell.text for cell in self.cells if not cell.is_missing}
        return bool(texts) and all(map(unit_in, texts))

    @property
    def unit_of_cells(self) -> Unit | None:
        """That of the first cell that has one."""
        return next((cell.unit for cell in self.cells if cell.unit), None)

    def with_units(self, units: "Column") -> "Column":
        """This column with the unit that stands beside each of its values."""
        pairs = zip(self.cells, units.cells, strict=True)
        cells = [
            cell if cell.is_missing or cell.unit or unit.is_missing else replace(cell, text=f"{cell.text} {unit.text}")
            for cell, unit in pairs
        ]
        return replace(self, cells=cells)


def column_field(column: Column, comma: bool) -> Field:
    """`comma` says that a mark which could be either is a decimal comma."""
    label = _label(column)
    cells = column.cells
    if label.quantity in SETTINGS and cells[0].is_number and not any(cell.text for cell in cells[1:]):
        cells = cells[:1]
    numeric = any(cell.is_number for cell in cells)
    return Field(
        column.name,
        label,
        (len(cells),),
        cache(partial(_values, column.name, cells, label_of(column.header).unit, label.unit, comma)),
        numeric,
        texts=() if numeric else tuple(cell.text for cell in cells),
        places=tuple(cell.place for cell in cells),
        position=column.position,
    )


def _label(column: Column) -> Label:
    """A header without a unit takes that of its cells."""
    label = label_of(column.header)
    unit = column.unit_of_cells
    return label_of(f"{column.header} ({unit.name})") if unit and not label.unit else label


def _values(name: str, cells: Sequence[Cell], stated: Unit | None, unit: Unit | None, comma: bool) -> Array:
    """The cells in `unit`. One that has no unit of its own is in the unit `stated` by the header, or by all others."""
    others = {cell.unit for cell in cells if cell.unit}
    bare = stated or (others.pop() if len(others) == 1 else None)
    values = []
    for cell in cells:
        number = _number(cell, name, comma, in_hours=stated is not None and stated.name in ("h", HOUR_CLOCK.name))
        own = cell.unit or bare
        if number and not cell.is_missing and not cell.unit and (own in (CLOCK, HOUR_CLOCK) or (others and not own)):
            raise InputError(f"{cell.place}: the unit of {cell.text!r} in {name} is unclear. Write it like the others.")
        if own and own.dimension != (unit.dimension if unit else "signal"):
            raise InputError(f"{cell.place}: {name} cannot be {cell.text!r}: that is another kind of unit.")
        values.append(number * (own.size / unit.size) if own and unit else number)
    return np.array(values)


def _number(cell: Cell, name: str, comma: bool, in_hours: bool) -> float:
    if cell.formula:
        raise InputError(
            f"{cell.place}: the formula {cell.formula[:40]} has no stored value. Open the workbook in a spreadsheet "
            "program and save it, or type the number."
        )
    if cell.is_missing:
        return math.nan
    for number in (clock_seconds(cell.text, in_hours), cell.readings[comma], cell.readings[not comma]):
        if number is not None and math.isfinite(number):
            return number
    raise InputError(f"{cell.place}: {name} is {cell.text[:40]!r}, which is not a finite number.")
