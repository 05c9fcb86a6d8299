"""A delimited text file or an xlsx workbook, as rows of text."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from bolusopt.errors import InputError
from bolusopt.files.text import decode, read_bytes

MAX_BYTES = 2_000_000
MAX_ROWS = 5_000

Rows = list[tuple[int, list[str]]]  # line number and cells, of the rows that are not blank
_DELIMITERS = (";", "\t", "|", ",", " ")  # the comma comes late, since it may be a decimal mark


def read_rows(path: Path) -> tuple[dict[str, Rows], bool]:
    """The rows by sheet, or under each possible delimiter; and whether the file is a workbook."""
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old .xls workbook, or has a password. Save it as .xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        return dict(_sheets(data, path)), True
    return dict(_splits(decode(data, path), path)), False


def _kept(rows: Iterator[tuple[int, Sequence[str]]], path: Path) -> Rows:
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


def _splits(text: str, path: Path) -> Iterator[tuple[str, Rows]]:
    """The rows under each delimiter. Line by line, so that a stray quote in a title cannot swallow the table."""
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t;,|"')]
    for delimiter in _DELIMITERS:
        try:
            split = ((n, next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))) for n, line in lines)
            yield delimiter, _kept(split, path)
        except csv.Error as error:
            raise InputError(f"{path} is not a table: {error}.") from None


def _sheets(data: bytes, path: Path) -> list[tuple[str, Rows]]:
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
