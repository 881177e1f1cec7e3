"""Finds the tables in a delimited text file, a workbook or a folder of them."""

import csv
import io
import os
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path

from ..models.errors import InputError
from . import workbook
from .columns import UNITS, column_name, limit_column, named, unit_name
from .files import read_text, split_choice
from .table import GROUPED, Table
from .workbook import Records

SUFFIXES = (".csv", ".tsv", ".txt", *workbook.SUFFIXES)
MOST_BYTES = 100_000_000
MOST_ROWS = 1_000_000
MOST_COLUMNS = 1000
MOST_FILES = 100
IsHeader = Callable[[set[str]], bool]
_MOST_TITLE_ROWS = 200
_OTHER_WORKBOOKS = (".xls", ".xlsb", ".ods", ".numbers")
_ASIDE = re.compile(r"\.|~\$|read ?me|licen[cs]e|notes?\.txt", re.IGNORECASE)  # hidden, locks and prose
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)")  # but not a spreadsheet's #REF! or #N/A


def _filled(records: Iterable[tuple[int, list[str]]]) -> Iterator[tuple[int, list[str]]]:
    return ((line, row) for line, row in records if any(row) and not _COMMENT.match(row[0]))


def _split(path: Path, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        yield from ((reader.line_num, [cell.strip() for cell in row]) for row in reader)
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: not valid CSV: {error}") from None


def _header(records: Iterator[tuple[int, list[str]]], is_header: IsHeader) -> list[str] | None:
    """Reads up to the first row with a key and another heading; a title may have such a word alone."""
    for _, row in islice(records, _MOST_TITLE_ROWS):
        cells = row[: MOST_COLUMNS + 1]
        if sum(bool(re.search(r"[^\W\d]", cell)) for cell in cells) > 1 and is_header(
            set(map(column_name, cells))
        ):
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
            if unit and (names[index] in UNITS or limit_column(column_name(unit))):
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
    return Table(path, header, names, rows, [line for line, _ in records], decimal_comma)


def _from_text(path: Path, is_header: IsHeader) -> Table | None:
    text = read_text(path, MOST_BYTES)
    if text.count("\n") > 2 * MOST_ROWS:
        raise InputError(f"{path}: has more than {MOST_ROWS} rows")
    for delimiter in ",;\t| ":
        records = _filled(_split(path, text, delimiter))
        if header := _header(records, is_header):
            return _table(path, header, list(islice(records, MOST_ROWS + 1)), delimiter)
    return None


def _from_file(source: Path, is_header: IsHeader) -> Iterator[tuple[Path, Table | None]]:
    path, wanted = split_choice(source, workbook.SUFFIXES)
    if path.suffix.lower() not in workbook.SUFFIXES:
        yield path, _from_text(path, is_header)
        return
    sheets = workbook.read_sheets(path, MOST_ROWS + _MOST_TITLE_ROWS)
    if wanted is not None and wanted not in sheets:
        raise InputError(f"{path}: has no sheet '{wanted}'; it has {', '.join(sheets)}")
    for name, rows in sheets.items():
        if wanted in (None, name) and any(any(row) for _, row in rows):
            records, sheet = _filled(rows), Path(f"{path}#{name}")
            header = _header(records, is_header)
            yield sheet, _table(sheet, header, list(records), ",") if header else None


def _from_folder(folder: Path, is_header: IsHeader) -> Iterator[tuple[Path, Table | None]]:
    files = sorted(path for path in folder.iterdir() if path.is_file() and not _ASIDE.match(path.name))
    read = [path for path in files if path.suffix.lower() in SUFFIXES]
    if len(read) > MOST_FILES or sum(map(workbook.unpacked_bytes, read)) > MOST_BYTES:
        raise InputError(f"{folder}: has more than {MOST_FILES} files of tables, or {MOST_BYTES // 10**6} MB")
    for path in files:
        if path in read:
            yield from _from_file(path, is_header)
        elif path.suffix.lower() in _OTHER_WORKBOOKS:
            yield path, None


def read_tables(source: Path, is_header: IsHeader) -> tuple[list[Table], list[Path]]:
    """Those of a file or a folder, and the files and sheets that have none.

    A header is the first row whose column names pass the test; titles above it and comments are passed over.
    """
    tables, others = [], []
    for path, table in (_from_folder if os.path.isdir(source) else _from_file)(source, is_header):
        if table:
            tables.append(table)
        else:
            others.append(path)
        if sum(len(table.rows) for table in tables) > MOST_ROWS:
            raise InputError(f"{source}: has more than {MOST_ROWS} rows in all")
    return tables, others


def read_table(source: Path, key: str = "position") -> Table:
    """The one table of a file that has the `key` column."""
    names = list(named(key)) if key in UNITS else [key]
    tables = [table for _, table in _from_file(source, lambda row: bool(row & {key, *names})) if table]
    if len(tables) > 1:
        raise several(tables, "a table")
    if not tables:
        raise InputError(f"{source}: no header row with a column {' or '.join(names)}, and others beside it")
    return tables[0]


def title(path: Path) -> str:
    """The name of a sheet, or else of a file, in lower case."""
    return (path.name.partition("#")[2] or path.stem).lower()


def several(tables: list[Table], what: str) -> InputError:
    """The refusal of tables of which only one can be used."""
    path, _ = split_choice(tables[0].path, workbook.SUFFIXES)
    if all(table.path.name.startswith(f"{path.name}#") for table in tables):
        sheets = ", ".join(table.path.name.removeprefix(f"{path.name}#") for table in tables)
        return InputError(
            f"{path}: the sheets {sheets} each have {what}; keep one, or pick it as {path.name}#SHEET"
        )
    return InputError(f"{path.parent}: {', '.join(t.path.name for t in tables)} each have {what}; keep one")
