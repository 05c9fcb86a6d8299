"""The one reader of tables: flip schedules, injections and curves."""

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bolusopt.arrays import Array
from bolusopt.errors import InputError
from bolusopt.files.rows import Rows, read_rows
from bolusopt.values import read_number

_HEADER_ROWS = 50  # how far down the header may be
_UNITS = {"", "s", "ms", "min", "deg", "rad", "ml", "ul", "mls", "mlmin", "au"}
_SPELLINGS = {"sec": "s", "seconds": "s", "minutes": "min", "degrees": "deg", "radians": "rad", "per": ""}
_MISSING = {"", "-", "na", "n/a", "nan", "#n/a", "null", "none"}


@dataclass(frozen=True)
class Layout:
    """What a table should hold.

    `headers` gives the accepted headers of each column, which match in any case and punctuation. The header row
    must have all the columns of one of `sets`. `wanted` says so in words.
    """

    headers: Mapping[str, Sequence[str]]
    sets: Sequence[Sequence[str]]
    wanted: str


@dataclass(frozen=True)
class Columns:
    values: dict[str, Array]
    lines: list[int]


def read_table(path: Path, layout: Layout) -> Columns:
    """The columns of `layout` that the file has. Titles, comments, blank rows and other columns are passed over."""
    raw, workbook = read_rows(path)
    readings = {name: _units_joined(rows) for name, rows in raw.items()}
    known = {_plain(header): column for column, headers in layout.headers.items() for header in headers}
    candidates = []
    for name, rows in readings.items():
        for at, (_, row) in enumerate(rows[:_HEADER_ROWS]):
            places = {known[plain]: i for i, plain in enumerate(map(_plain, row)) if plain in known}
            if any(places.keys() >= set(needed) for needed in layout.sets):
                candidates.append((name, at, places))
    if not candidates:
        raise InputError(f"{path}: no header row was found. The table needs {layout.wanted}.")
    if workbook and len(sheets := dict.fromkeys(name for name, _, _ in candidates)) > 1:
        raise InputError(f"{path}: the sheets {' and '.join(sheets)} each hold such a table. Keep only one.")

    name, at, places = max(candidates, key=lambda candidate: len(candidate[2]))
    (line, header), below = readings[name][at], readings[name][at + 1 :]
    _check_header(header, known, places, f"{path}, line {line}")
    body = _body(below, len(header), path)
    cells = [
        (f"{path}, line {line}", column, row[place] if place < len(row) else "")
        for line, row in body
        for column, place in places.items()
    ]
    table = np.array(_numbers(cells, point_is_usual=workbook or name == ","), dtype=float).reshape(len(body), -1)
    return Columns(dict(zip(places, table.T, strict=True)), [line for line, _ in body])


def _check_header(header: Sequence[str], known: Mapping[str, str], places: Mapping[str, int], where: str) -> None:
    """A column that is there twice, or in another unit, must not be passed over like an unrelated one."""
    for i, (cell, plain) in enumerate(zip(header, map(_plain, header), strict=True)):
        if plain in known:
            if places[known[plain]] != i:
                raise InputError(f"{where}: more than one column is {known[plain]}.")
            continue
        for unit in sorted(_UNITS):
            column = known.get(plain.removesuffix(unit))
            if column and column not in places:
                raise InputError(f"{where}: the unit of {cell.strip()!r} is not supported. Give {column} instead.")


def _plain(header: str) -> str:
    words = re.findall(r"[^\W_]+", header.casefold().replace("°", " deg").replace("\u03bc", "u"))
    return "".join(_SPELLINGS.get(word, word) for word in words)


def _units_joined(rows: Rows) -> Rows:
    """The rows, with a row of units moved into the header above it, where a wrong unit then fails to match."""
    for at in range(1, min(len(rows), _HEADER_ROWS)):
        (line, header), units = rows[at - 1], [_plain(cell) for cell in rows[at][1]]
        if any(units) and set(units) <= _UNITS:
            pairs = itertools.zip_longest(header, units, fillvalue="")
            joined = [f"{name} {unit * (not _plain(name).endswith(unit))}" for name, unit in pairs]
            return [*rows[: at - 1], (line, joined), *rows[at + 1 :]]
    return rows


def _body(rows: Rows, width: int, path: Path) -> Rows:
    """The data rows: without comments, totals, and the notes below the table."""
    rows = [
        (line, cells)
        for line, cells in rows
        if not re.match(r"#(?!\w+[/!?])|%|//", cells[0]) and _plain(cells[0]) not in ("total", "sum", "mean")
    ]
    while rows and _is_note(rows[-1][1], width):
        rows.pop()
    if not rows:
        raise InputError(f"{path} has a header but no rows.")
    for line, cells in rows:
        if len(cells) > width:
            raise InputError(
                f"{path}, line {line}: {len(cells)} cells, but the header has {width}. "
                "With decimal commas, separate the cells by semicolons."
            )
    return rows


def _is_note(cells: Sequence[str], width: int) -> bool:
    words = len(cells) == 1 and cells[0][0].isalpha() and cells[0].casefold() not in _MISSING
    return words and (width > 1 or " " in cells[0])


def _numbers(cells: Sequence[tuple[str, str, str]], point_is_usual: bool) -> list[float | None]:
    """The (place, column, text) cells as numbers, under the one decimal mark that fits them all."""
    point, comma = ([read_number(text, mark) for _, _, text in cells] for mark in ".,")
    unclear = []
    for (where, column, text), a, b in zip(cells, point, comma, strict=True):
        if text.casefold() in _MISSING:
            raise InputError(f"{where}: the value of {column} is missing. Fill it in.")
        if a is None and b is None:
            raise InputError(f"{where}: {column} is {text[:40]!r}, which is not a finite number.")
        if None not in (a, b) and a != b:
            unclear.append((where, column, text))
    if not unclear:
        return [b if a is None else a for a, b in zip(point, comma, strict=True)]
    if (None in point) != (None in comma):
        return comma if None in point else point

    # Only numbers like 1,250 or 1.250 are left to go by. Thousands would come with plain hundreds beside them.
    where, column, text = unclear[0]
    hundreds = any(name == column and re.fullmatch(r"-?\d{3}", other) for _, name, other in cells)
    marks = {mark for _, _, each in unclear for mark in ".," if mark in each}
    if None not in point and marks == {"."} and (point_is_usual or not hundreds):
        return point
    if None not in comma and marks == {","} and not (point_is_usual or hundreds):
        return comma
    raise InputError(
        f"{where}: the mark in {column} {text!r} may be a decimal mark or a thousands mark. "
        "Use one decimal mark throughout, and leave thousands marks out."
    )
