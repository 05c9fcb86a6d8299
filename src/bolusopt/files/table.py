"""The one reader of tables: flip schedules, injections and curves, as delimited text or xlsx."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bolusopt.arrays import Array
from bolusopt.errors import InputError
from bolusopt.files.text import decode, read_bytes
from bolusopt.values import read_number

MAX_BYTES = 2_000_000
MAX_ROWS = 5_000

_Rows = list[tuple[int, list[str]]]  # line number and cells, of the rows that are not blank
_DELIMITERS = (";", "\t", "|", ",", " ")  # the comma comes late, since it may be a decimal mark
_UNITS = {"", "s", "ms", "min", "deg", "rad", "ml", "ul", "mls", "mlmin", "au"}
_MISSING = {"", "-", "na", "n/a", "nan", "#n/a", "null", "none"}


@dataclass(frozen=True)
class Layout:
    """What a table should hold.

    `headers` gives the accepted headers of each column, which match in any case and punctuation. A row is the
    header row if it has all the columns of one of `sets`. `unnamed` is read by position if there is no header.
    """

    headers: Mapping[str, Sequence[str]]
    sets: Sequence[Sequence[str]]
    wanted: str
    unnamed: Sequence[str] = ()

    def locate(self, cells: Sequence[str]) -> dict[str, list[int]] | None:
        plain = [_plain(cell) for cell in cells]
        found = {
            column: places
            for column, names in self.headers.items()
            if (places := [i for i, cell in enumerate(plain) if cell in map(_plain, names)])
        }
        return found if any(found.keys() >= set(needed) for needed in self.sets) else None


@dataclass(frozen=True)
class Columns:
    values: dict[str, Array]
    lines: list[int]


def read_table(path: Path, layout: Layout) -> Columns:
    """The columns of `layout` that the file has. Titles, comments, blank rows and other columns are passed over."""
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old .xls workbook, or has a password. Save it as .xlsx or CSV.")
    workbook = data.startswith(b"PK\x03\x04")
    split = _sheets(data, path) if workbook else _splits(decode(data, path), path)
    readings = {name: _units_joined(rows) for name, rows in split}
    headed = {
        name: (at, places)
        for name, rows in readings.items()
        for at, (_, cells) in reversed(list(enumerate(rows[:50])))
        if (places := layout.locate(cells))
    }
    if workbook and len(headed) > 1:
        raise InputError(f"{path}: the sheets {' and '.join(headed)} each hold such a table. Keep only one.")
    if headed:
        name = max(headed, key=lambda name: len(headed[name][1]))
        at, places = headed[name]
        for column, found in places.items():
            if len(found) > 1:
                raise InputError(f"{path}, line {readings[name][at][0]}: more than one column is {column}.")
        body = _body(readings[name][at + 1 :], len(readings[name][at][1]), path)
        return _numbers(body, {column: found[0] for column, found in places.items()}, "" if workbook else name, path)
    for name, rows in readings.items():
        if layout.unnamed and rows and all(_is_numeric(cells, len(layout.unnamed)) for _, cells in rows):
            return _numbers(
                rows, {column: i for i, column in enumerate(layout.unnamed)}, "" if workbook else name, path
            )
    raise InputError(f"{path}: no header row was found. The table needs {layout.wanted}.")


def _plain(header: str) -> str:
    return re.sub(r"[\W_]", "", header.casefold().replace("°", "deg").replace("degrees", "deg"))


def _units_joined(rows: _Rows) -> _Rows:
    """The rows, with a row of units moved into the header above it, where a wrong unit then fails to match."""
    for at in range(1, min(len(rows), 50)):
        (line, header), units = rows[at - 1], [_plain(cell) for cell in rows[at][1]]
        if any(units) and set(units) <= _UNITS:
            pairs = itertools.zip_longest(header, units, fillvalue="")
            joined = [f"{name} {unit * (not _plain(name).endswith(unit))}" for name, unit in pairs]
            return [*rows[: at - 1], (line, joined), *rows[at + 1 :]]
    return rows


def _is_numeric(cells: Sequence[str], width: int) -> bool:
    return len(cells) == width and all(any(read_number(cell, mark) is not None for mark in ".,") for cell in cells)


def _kept(rows: Iterator[tuple[int, Sequence[str]]], path: Path) -> _Rows:
    kept = []
    for line, raw in rows:
        cells = [cell.strip().lstrip("'") for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            kept.append((line, cells))
        if len(kept) > MAX_ROWS:
            raise InputError(f"{path} has more than the limit of {MAX_ROWS} rows.")
    return kept


def _splits(text: str, path: Path) -> Iterator[tuple[str, _Rows]]:
    """The rows under each delimiter. Line by line, so that a stray quote in a title cannot swallow the table."""
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t;,|"')]
    for delimiter in _DELIMITERS:
        try:
            split = ((n, next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))) for n, line in lines)
            yield delimiter, _kept(split, path)
        except csv.Error as error:
            raise InputError(f"{path} is not a table: {error}.") from None


def _sheets(data: bytes, path: Path) -> list[tuple[str, _Rows]]:
    from openpyxl import load_workbook

    try:
        if sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist()) > 10 * MAX_BYTES:
            raise InputError(f"{path} unpacks to more than the limit of {10 * MAX_BYTES / 1e6:g} MB.")
        sheets = []
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for sheet in load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # some programs record a wrong size
                cells = (["" if x is None else str(x) for x in row] for row in sheet.iter_rows(values_only=True))
                sheets.append((sheet.title, _kept(enumerate(cells, 1), path)))
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in the zip and XML readers
        raise InputError(f"{path} is not a readable xlsx workbook ({error}).") from None
    return sheets


def _body(rows: _Rows, width: int, path: Path) -> _Rows:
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


def _numbers(rows: _Rows, places: Mapping[str, int], delimiter: str, path: Path) -> Columns:
    """The cells as numbers, under the one decimal mark that fits them all."""
    cells = [
        (f"{path}, line {line}", column, row[place] if place < len(row) else "")
        for line, row in rows
        for column, place in places.items()
    ]
    point, comma = ([read_number(text, mark) for _, _, text in cells] for mark in ".,")
    for (where, column, text), *readings in zip(cells, point, comma, strict=True):
        if text.casefold() in _MISSING:
            raise InputError(f"{where}: the value of {column} is missing. Fill it in.")
        if readings == [None, None]:
            raise InputError(f"{where}: {column} is {text[:40]!r}, which is not a finite number.")
    unclear = [cell for cell, a, b in zip(cells, point, comma, strict=True) if a != b]
    if None in point and None in comma:
        if any(None not in (a, b) and a != b for a, b in zip(point, comma, strict=True)):
            where, _, text = cells[point.index(None)]
            raise InputError(f"{where}: {text!r} has a decimal comma, and other cells a point. Use one of them.")
        numbers = [b if a is None else a for a, b in zip(point, comma, strict=True)]
    elif None in point or None in comma or not unclear:
        numbers = comma if None in point else point
    elif "." in unclear[0][2] and delimiter != ";":
        numbers = point
    else:
        where, column, text = unclear[0]
        raise InputError(
            f"{where}: the mark in {column} {text!r} may be a decimal mark or a thousands mark. "
            "Write one number with another count of decimals, or leave thousands marks out."
        )
    table = np.array(numbers, dtype=float).reshape(len(rows), len(places))
    return Columns(dict(zip(places, table.T, strict=True)), [line for line, _ in rows])
