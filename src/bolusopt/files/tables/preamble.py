"""What the lines above a header say about its table."""

import itertools
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from bolusopt.files.fields.labels import dimension_of, label_of
from bolusopt.files.tables.cells import Cell, Row
from bolusopt.files.tables.columns import SETTINGS, Column
from bolusopt.files.tables.sheets import is_comment


def settings(rows: Sequence[Row], taken: Collection[str], quantities: Collection[str]) -> Iterator[Column]:
    """The lines that state a TR or a flip angle, such as "TR = 2 s", as columns of one cell."""
    for row in itertools.filterfalse(is_comment, rows):
        key, *values = [cell.text for cell in row if cell.text]
        if not values:
            key, *values = map(str.strip, re.split("[=:]", key, maxsplit=1))
        label = label_of(key)
        value = Cell(" ".join(values), row[0].line)
        if label.exact and label.quantity in SETTINGS and label.quantity in quantities and value.is_number:
            name = key.rstrip(":= ")
            yield Column(f"{name} (line {value.line})" if name in taken else name, key, None, [value])


def with_stated_unit(column: Column, rows: Sequence[Row], notes: list[str]) -> Column:
    """A column without a unit takes it from a line such as "Times in ms" or "Units: uL"."""
    quantity = label_of(column.header).quantity
    if not quantity or label_of(column.header).unit or column.unit_of_cells:
        return column
    for row in rows:
        texts = [cell.text for cell in row]
        for phrase in (" ".join(texts), *re.split("[,;]", ",".join(texts))):
            label = label_of(phrase)
            applies = label.exact and label.quantity in (quantity, dimension_of(quantity))
            if applies and label.unit and label.unit.size != 1:
                notes.append(f"The column {column.name} was read in {label.unit.name}, as line {row[0].line} says.")
                return replace(column, header=f"{column.header} ({label.unit.name})")
    return column


def numbers_note(rows: Sequence[Row]) -> list[str]:
    """Rows of nothing but numbers are another table, and no title."""
    lines = [row[0].line for row in rows if all(cell.is_number or not cell.text for cell in row)]
    return [f"The numbers in lines {lines[0]} to {lines[-1]}, above the header, were not used."] if lines[1:] else []
