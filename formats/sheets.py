"""Finds the table in a delimited text file or a workbook."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator
from itertools import islice
from pathlib import Path

from ..models.errors import InputError
from . import workbook
from .columns import UNITS, column_name, named, unit_name
from .files import read_text, split_choice
from .table import GROUPED, Table
from .workbook import Records

SUFFIXES = (".csv", ".tsv", ".txt", *workbook.SUFFIXES)
MOST_BYTES = 100_000_000
MOST_ROWS = 1_000_000
MOST_COLUMNS = 1000
_MOST_TITLE_ROWS = 200
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)")  # but not a spreadsheet's #REF! or #N/A


def _filled(records: Iterable[tuple[int, list[str]]]) -> Iterator[tuple[int, list[str]]]:
    return ((line, row) for line, row in records if any(row) and not _COMMENT.match(row[0]))


def _split(path: Path, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        yield from ((reader.line_num, [cell.strip() for cell in row]) for row in reader)
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: not valid CSV: {error}") from None


def _header(records: Iterator[tuple[int, list[str]]], keys: Collection[str]) -> list[str] | None:
    """Reads up to the first row with a key and another heading; a title may have such a word alone."""
    for _, row in islice(records, _MOST_TITLE_ROWS):
        cells = row[: MOST_COLUMNS + 1]
        if sum(bool(re.search(r"[^\W\d]", cell)) for cell in cells) > 1 and set(
            map(column_name, cells)
        ) & set(keys):
            return cells
    return None


def _table(path: Path, header: list[str], records: Records, delimiter: str) -> Table:
    if len(records) > MOST_ROWS or len(header) > MOST_COLUMNS:
        raise InputError(f"{path}: has more than {MOST_ROWS} rows or {MOST_COLUMNS} columns")
    names = list(map(column_name, header))
    if (
        records
        and not any(re.search(r"\d", cell) for cell in records[0][1])
        and any(map(unit_name, records[0][1]))
    ):
        for index, unit in enumerate(records.pop(0)[1][: len(names)]):  # a row of units under the headings
            if unit and names[index] in UNITS:
                names[index] = column_name(f"{names[index]} {unit}")
    records = [(line, row) for line, row in records if row != header]  # as at the top of each printed page
    for line, row in records:
        if any(row[len(names) :]):
            raise InputError(f"{path}, line {line}: {len(row)} cells under {len(names)} headings")
    rows = [row if len(row) == len(names) else (row + [""] * len(names))[: len(names)] for _, row in records]
    numeric = [index for index, name in enumerate(names) if name in UNITS or "_" in name]
    cells = (row[index] for row in rows for index in numeric)
    commas = [
        cell
        for cell in cells
        if "," in cell and re.fullmatch(r"[^,\d]?[\d.' \xa0\u202f]*,\d+[^,.]*", cell[:100])
    ]
    # Between commas, a quoted "1,250" could be either; any other shape settles it.
    decimal_comma = bool(commas) and (delimiter != "," or not all(map(GROUPED.fullmatch, commas)))
    return Table(path, names, rows, [line for line, _ in records], decimal_comma)


def _from_text(path: Path, keys: Collection[str]) -> Table | None:
    text = read_text(path, MOST_BYTES)
    if text.count("\n") > 2 * MOST_ROWS:
        raise InputError(f"{path}: has more than {MOST_ROWS} rows")
    for delimiter in ",;\t| ":
        records = _filled(_split(path, text, delimiter))
        if header := _header(records, keys):
            return _table(path, header, list(islice(records, MOST_ROWS + 1)), delimiter)
    return None


def _from_workbook(path: Path, wanted: str | None, keys: Collection[str]) -> Table | None:
    found, sheets = {}, workbook.read_sheets(path, MOST_ROWS + _MOST_TITLE_ROWS)
    if wanted is not None and wanted not in sheets:
        raise InputError(f"{path}: has no sheet '{wanted}'; it has {', '.join(sheets)}")
    for name, rows in sheets.items():
        records = _filled(rows)
        if wanted in (None, name) and (header := _header(records, keys)):
            found[name] = header, list(records)
    if len(found) > 1:
        raise InputError(
            f"{path}: the sheets {', '.join(found)} each have a table; pick one as {path.name}#SHEET"
        )
    return _table(path, *found.popitem()[1], ",") if found else None


def read_table(source: Path, key: str = "position") -> Table:
    """The header is the first row with the `key` column; titles above it and comments are passed over."""
    path, wanted = split_choice(source, workbook.SUFFIXES)
    names = list(named(key)) if key in UNITS else [key]
    if path.suffix.lower() in workbook.SUFFIXES:
        table = _from_workbook(path, wanted, [key, *names])
    else:
        table = _from_text(path, [key, *names])
    if table is None:
        raise InputError(f"{path}: no header row with a column {' or '.join(names)}, and others beside it")
    return table
