"""Numeric CSV tables, as people and spreadsheets write them."""

import csv
import io
import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from ..models.errors import InputError
from ..models.line import Array
from ..models.train import KMH
from .files import read_text
from .validation import suggestion

POSITION_COLUMNS = {"position_m": 1.0, "position_km": 1e3}
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity)", re.IGNORECASE)
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)")  # but not a spreadsheet's #REF! or #N/A
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def speed_columns(stem: str) -> dict[str, float]:
    return {f"{stem}_kmh": KMH, f"{stem}_mps": 1.0, f"{stem}_mph": 0.44704}


def _column_name(heading: str) -> str:
    """'Speed limit (km/h)' reads as speed_limit_kmh."""
    heading = heading.lower().replace("km/h", "kmh").replace("m/s", "mps")
    heading = heading.replace("‰", " permil").replace("%", " percent")
    return re.sub(r"[^a-z0-9]+", "_", heading).strip("_")


@dataclass(frozen=True)
class Table:
    path: Path
    names: list[str]
    rows: list[list[str]]
    lines: list[int]  # of each row in the file
    decimal_comma: bool

    def fault(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}: {cause}")

    def only(self, wanted: np.ndarray) -> "Table":
        kept = np.flatnonzero(wanted)
        return replace(self, rows=[self.rows[i] for i in kept], lines=[self.lines[i] for i in kept])

    def find(self, columns: Iterable[str]) -> str | None:
        found = [name for name in self.names if name in columns]
        if len(found) > 1:
            raise InputError(f"{self.path}: the columns {' and '.join(found)} give the same thing; keep one")
        return found[0] if found else None

    def require(self, columns: Iterable[str]) -> str:
        if name := self.find(columns):
            return name
        raise InputError(
            f"{self.path}: needs a column {' or '.join(columns)}; it has {', '.join(self.names)}"
        )

    def unused(self, known: Sequence[str]) -> list[str]:
        """The other columns. One that looks like a misspelling is refused, since data would be lost."""
        others = [name for name in self.names if name and name not in known]
        absent = [name for name in known if name not in self.names]
        for name in others:
            if get_close_matches(name, absent, cutoff=0.75):
                raise InputError(f"{self.path}: unknown column '{name}'{suggestion(name, absent)}")
        return others

    def numbers(self, name: str, blank: float | None = None) -> Array:
        """A column's values. An empty cell reads as `blank`; only then may a value be infinite."""
        column = self.names.index(name)
        values = np.empty(len(self.rows))
        for index, row in enumerate(self.rows):
            cell = row[column].replace("−", "-")
            text = cell.translate(str.maketrans(",.", ".,")) if self.decimal_comma else cell
            if not cell and blank is not None:
                values[index] = blank
            elif not cell:
                raise self.fault(index, f"{name} is empty")
            elif _NUMBER.fullmatch(text) and (blank is not None or math.isfinite(float(text))):
                values[index] = float(text)
            else:
                mark = "comma" if self.decimal_comma else "point"
                raise self.fault(
                    index, f"{name} is '{cell}'; write a finite number with a decimal {mark} and no grouping"
                )
        return values

    def positions_m(self) -> Array:
        name = self.require(POSITION_COLUMNS)
        values = self.numbers(name)
        cells = [row[self.names.index(name)] for row in self.rows]
        marked = [i for i, cell in enumerate(cells) if re.search("[.,]", cell)]
        if name == "position_m" and marked and all(_GROUPED.fullmatch(cells[i]) for i in marked):
            plain = [abs(value) for i, value in enumerate(values) if i not in marked]
            if all(value < 1000 for value in plain) and abs(values[-1]) < 1000 and len(cells) - 1 in marked:
                raise self.fault(
                    marked[0], f"{name} '{cells[marked[0]]}' may group thousands; write it plainly"
                )
        if len(values) < 2:
            raise InputError(f"{self.path}: needs at least two rows, a start and an end")
        for row in np.flatnonzero(np.diff(values) <= 0) + 1:
            raise self.fault(int(row), f"{name} must increase, but {cells[row]} follows {cells[row - 1]}")
        return values * POSITION_COLUMNS[name]


def read_table(path: Path, keys: Collection[str] = POSITION_COLUMNS) -> Table:
    """The header is the first row with one of the `keys`; titles above it and comments are passed over."""
    text = read_text(path)
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            records = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
        except csv.Error as error:
            raise InputError(f"{path}, line {reader.line_num}: not valid CSV: {error}") from None
        records = [(line, row) for line, row in records if any(row) and not _COMMENT.match(row[0])]
        for index, (_, header) in enumerate(records):
            names = [_column_name(cell) for cell in header]
            if any(name in keys for name in names):
                return _table(path, names, records[index + 1 :], delimiter)
    raise InputError(f"{path}: no header row with a column {' or '.join(keys)}")


def _table(path: Path, names: list[str], records: list[tuple[int, list[str]]], delimiter: str) -> Table:
    for line, row in records:
        if any(row[len(names) :]):
            raise InputError(f"{path}, line {line}: {len(row)} cells under {len(names)} headings")
    rows = [(row + [""] * len(names))[: len(names)] for _, row in records]
    commas = [cell for row in rows for cell in row if re.fullmatch(r"[+−-]?\d*,\d+", cell)]
    # Between commas, a quoted "1,250" could be either; any other shape settles it.
    decimal_comma = bool(commas) and (delimiter != "," or not all(map(_GROUPED.fullmatch, commas)))
    return Table(path, names, rows, [line for line, _ in records], decimal_comma)


def table_text(columns: Mapping[str, np.ndarray]) -> str:
    def cells(column: np.ndarray) -> list[str]:
        if column.dtype.kind != "f":
            return [str(value) for value in column.tolist()]
        return ["" if math.isnan(value) else f"{value + 0.0:.10g}" for value in column.tolist()]

    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(
        [columns, *zip(*map(cells, columns.values()), strict=True)]
    )
    return out.getvalue()
