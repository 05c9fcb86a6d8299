"""The one reader of tables: flip schedules, injections, slice profiles and curves."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from bolusopt.errors import InputError
from bolusopt.files.fields.contents import Contents, joined, naming
from bolusopt.files.tables.cells import Row, comma_is_decimal
from bolusopt.files.tables.columns import Column, column_field
from bolusopt.files.tables.heading import Heading, Layout, find_heading
from bolusopt.files.tables.preamble import numbers_note, settings, with_stated_unit
from bolusopt.files.tables.sheets import (
    HEAD_ROWS,
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_ROWS,
    Sheet,
    is_comment,
    padded,
    text_sheets,
)
from bolusopt.files.tables.workbook import workbook_sheets
from bolusopt.files.text import decode, read_bytes

MAX_BYTES = 2_000_000
_TOTAL = re.compile(r"\W*((grand |sub)?total|sum|mean)\W*", re.IGNORECASE)
_STATISTIC = re.compile(r"(total|sum|mean|average|avg|median|std|sd|sem|min|max)\b", re.IGNORECASE)


class TooLarge(InputError):
    """A table past the limit, as one of spectra usually is."""


def read_table(path: Path, layout: Layout) -> Contents:
    """Every column of the table in a file. Titles, comments and blank rows are passed over."""
    sheets = _sheets(path)
    with naming(path):
        heading = find_heading(sheets, layout)
        rows = heading.sheet.rows(MAX_ROWS + 1)
        _check_size(rows)
        above = rows[: heading.top]
        body, summaries = _body(rows[heading.body :], heading)
        notes = [*_other_sheets(sheets, heading.sheet), *numbers_note(above)]
        notes += [f"The summary in line {row[0].line} was not used." for row in summaries]
        columns = [with_stated_unit(column, above, notes) for column in _columns(heading.names, body)]
        columns += settings(above, heading.names, layout.quantities)
        wanted = [(each.name, each.cells) for each in columns if layout.wants(each.header, each.position)]
        comma = comma_is_decimal(wanted, point_is_usual=heading.sheet.delimiter in ("", ","))
    return Contents([column_field(column, comma) for column in columns], is_table=True, notes=notes)


def _sheets(path: Path) -> list[Sheet]:
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old .xls workbook, or has a password. Save it as .xlsx or CSV.")
    if not data.startswith(b"PK\x03\x04"):
        return text_sheets(decode(data, path))
    with naming(path):
        return workbook_sheets(data)


def _check_size(rows: Sequence[Row]) -> None:
    width = max(map(len, rows))
    if len(rows) > MAX_ROWS or width > MAX_COLUMNS or len(rows) * width > MAX_CELLS:
        raise TooLarge(f"it has more than the limit of {MAX_ROWS} rows, {MAX_COLUMNS} columns or {MAX_CELLS:,} cells.")


def _other_sheets(sheets: Sequence[Sheet], chosen: Sheet) -> Iterator[str]:
    others = [
        sheet.title
        for sheet in sheets
        if sheet.title != chosen.title and any(cell.is_number for row in sheet.rows(HEAD_ROWS) for cell in row)
    ]
    if others:
        yield f"The sheet {chosen.title} was read, and not {joined(others, 'or')}."


def _body(rows: Sequence[Row], heading: Heading) -> tuple[list[Row], list[Row]]:
    """The rows of data, and those that sum them up. Comments and the notes below the table are left out."""
    width = len(heading.names)
    rows = list(itertools.filterfalse(is_comment, rows))
    while rows and _is_note(rows[-1], width):
        rows.pop()
    marks = [_is_summary(row, rows) for row in rows]
    body = [row for row, mark in zip(rows, marks, strict=True) if not mark]
    if not body:
        raise InputError(f"it has the header {joined(heading.names)[:200]!r}, but no rows of numbers.")
    for row in body:
        # A workbook cannot split a number, so a cell beside its table is one more column.
        if len(row) > width and heading.sheet.delimiter:
            raise InputError(
                f"{row[0].place}: {len(row)} cells, but the header has {width}. "
                "With decimal commas, separate the cells by semicolons."
            )
    return body, list(itertools.compress(rows, marks))


def _is_note(row: Row, width: int) -> bool:
    filled = [cell for cell in row if cell.text]
    words = len(filled) == 1 and filled[0].text[0].isalpha() and not filled[0].is_missing
    return words and (width > 1 or " " in filled[0].text)


def _is_summary(row: Row, rows: Sequence[Row]) -> bool:
    """A row called "Max" or "Total dose" is data if it has as many numbers as the first."""
    filled = [cell for cell in row if cell.text]
    if _TOTAL.fullmatch(filled[0].text) or (row is rows[-1] and _TOTAL.fullmatch(filled[-1].text)):
        return True
    if _STATISTIC.match(filled[0].text):
        return sum(cell.is_number for cell in row) < sum(cell.is_number for cell in rows[0])
    return {cell.sums for cell in filled if cell.is_number} == {True}


def _columns(headers: Sequence[str], body: Sequence[Row]) -> list[Column]:
    width = max(len(headers), *map(len, body))
    headers = [*headers, *[""] * (width - len(headers))]
    counts = Counter(headers)
    by_column = zip(*(padded(row, width) for row in body), strict=True)
    columns: list[Column] = []
    for position, (header, cells) in enumerate(zip(headers, by_column, strict=True)):
        name = header if header and counts[header] == 1 else f"{header} #{position + 1}".strip()
        column = Column(name, header, position, cells)
        if columns and column.holds_units:
            columns[-1] = columns[-1].with_units(column)
        elif header or any(cell.text for cell in cells):
            columns.append(column)
    return columns
