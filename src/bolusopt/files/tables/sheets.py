"""The ways in which a file may be a grid of cells: under each delimiter, and turned on its side."""

import csv
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from bolusopt.errors import InputError
from bolusopt.files.tables.cells import Cell, Row

MAX_ROWS = 5_000
HEAD_ROWS = 60  # the header and the first rows under it are among these

_GAP = "  "  # stands for two or more spaces, which align columns whose names have single ones
_DELIMITERS = (";", "\t", "|", ",", _GAP, " ")  # the comma comes late, since it may be a decimal mark


@dataclass(frozen=True)
class Sheet:
    """`rows(n)` gives the first n rows that are not blank. A workbook's sheet has a `title`, and text a `delimiter`."""

    rows: Callable[[int], list[Row]]
    title: str = ""
    delimiter: str = ""
    turned: bool = False


def text_sheets(text: str) -> list[Sheet]:
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t;,|"')]
    return [Sheet(partial(_split, lines, delimiter), delimiter=delimiter) for delimiter in _DELIMITERS]


def _split(lines: Sequence[tuple[int, str]], delimiter: str, most: int) -> list[Row]:
    """Line by line, so that a stray quote in a title cannot swallow the table."""
    rows = (trimmed([Cell(cleaned(text), n) for text in _texts(line, delimiter)]) for n, line in lines)
    return list(itertools.islice(filter(None, rows), most))


def _texts(line: str, delimiter: str) -> list[str]:
    if delimiter == _GAP:
        return re.split(r"\s{2,}", line.strip())
    try:
        texts = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"this is not a table: {error}.") from None
    return _with_brackets(texts) if delimiter == " " else texts


def _with_brackets(texts: Sequence[str]) -> list[str]:
    """A unit in brackets belongs to the name before it."""
    kept: list[str] = []
    for text in texts:
        if text.startswith(("(", "[")) and kept and kept[-1][-1:].isalpha():
            kept[-1] += f" {text}"
        else:
            kept.append(text)
    return kept


def cleaned(text: str) -> str:
    return " ".join(text.split()).lstrip("'")


def trimmed(row: Row) -> Row:
    end = len(row)
    while end and not row[end - 1].text:
        end -= 1
    return row[:end]


def padded(row: Row, width: int) -> Row:
    return row + [Cell("", row[0].line)] * (width - len(row))


def is_comment(row: Row) -> bool:
    return bool(re.match(r"#(?!\w+[/!?])|%|//", row[0].text))  # #N/A and #DIV/0! are values


def turned(sheet: Sheet) -> Iterator[Sheet]:
    """The sheet with its rows as columns, if it is short and each of its rows starts with a name."""
    rows = sheet.rows(HEAD_ROWS)
    series = [row for row in rows if not is_comment(row) and any(cell.is_number for cell in row)]
    if len(rows) == HEAD_ROWS or not series:
        return
    indent = min(next(at for at, cell in enumerate(row) if cell.text) for row in series)
    if not any(row[indent].is_number for row in series):
        yield replace(sheet, rows=partial(_columns, [row[indent:] for row in series]), turned=True)


def _columns(rows: Sequence[Row], most: int) -> list[Row]:
    width = max(map(len, rows))
    columns = (trimmed(list(cells)) for cells in zip(*(padded(row, width) for row in rows), strict=True))
    return list(itertools.islice(filter(None, columns), most))
