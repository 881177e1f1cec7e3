"""A table's columns as numbers, as people and spreadsheets write them."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from ..models.errors import InputError
from ..models.line import Array
from .columns import UNITS, named, unit_name
from .validation import suggestion

GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBER = re.compile(r"[+-]?((\d++\.?+\d*+|\.\d++)(e[+-]?\d++)?|inf|infinity)", re.IGNORECASE | re.ASCII)
_PLAINLY_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(([ ']\d{3})+(\.\d*)?|(,\d{3})+\.\d*|(,\d{3}){2,})")
_CHAINAGE = re.compile(r"(-?)[a-z]{0,3} ?(\d+) ?\+ ?(\d{3}(?:\.\d*)?)", re.IGNORECASE | re.ASCII)
_WITH_UNIT = re.compile(r"(.*\d) ?([^\d.,]+)")
_SIGNS = str.maketrans("\u2212\u2013\xa0\u202f\u2009\u2019", "--   '")
_SWAPPED = str.maketrans(",.", ".,")
_LARGEST = 1e12


@dataclass(frozen=True)
class Table:
    path: Path
    headings: list[str]  # as they are written
    names: list[str]
    rows: list[list[str]]
    lines: list[int]  # of each row in the file
    decimal_comma: bool

    def fault(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}: {cause}")

    def refuse(self, faulty: np.ndarray, cause: str) -> None:
        """At the first row that is marked, if any is."""
        if faulty.any():
            raise self.fault(int(faulty.argmax()), cause)

    def only(self, wanted: np.ndarray) -> "Table":
        kept = np.flatnonzero(wanted)
        return replace(self, rows=[self.rows[i] for i in kept], lines=[self.lines[i] for i in kept])

    def renamed(self, column: int, name: str) -> "Table":
        return replace(self, names=[*self.names[:column], name, *self.names[column + 1 :]])

    def has(self, quantity: str) -> bool:
        """With or without a unit."""
        return not {quantity, *named(quantity)}.isdisjoint(self.names)

    def cells(self, name: str) -> list[str]:
        column = self.names.index(name)
        return [row[column] for row in self.rows]

    def find(self, columns: Iterable[str]) -> str | None:
        found = [name for name in self.names if name in columns]
        if len(found) > 1:
            raise InputError(f"{self.path}: the columns {' and '.join(found)} give the same thing; keep one")
        for bare in () if found else UNITS:
            for name in self.names:
                if (
                    f"{name}_".startswith(f"{bare}_")
                    and set(named(bare)) & set(columns)
                    and name not in named(*UNITS)
                ):
                    raise InputError(
                        f"{self.path}: the column '{name}' has no unit that railmpc knows; "
                        f"head it {' or '.join(named(bare))}"
                    )
        return found[0] if found else None

    def require(self, columns: Iterable[str]) -> str:
        if name := self.find(columns):
            return name
        raise InputError(
            f"{self.path}: needs a column {' or '.join(columns)}; it has {', '.join(self.names[:30])}"
        )

    def unused(self, known: Sequence[str]) -> list[str]:
        """The other columns. One that looks like a misspelling is refused, since data would be lost."""
        others = [name for name in self.names if name and name not in known]
        present = {name.rpartition("_")[0] for name in self.names if name in known}
        absent = [name for name in known if name not in self.names and name.rpartition("_")[0] not in present]
        for name in others:
            if name not in UNITS and get_close_matches(name, absent, cutoff=0.75):
                raise InputError(f"{self.path}: unknown column '{name}'{suggestion(name, absent)}")
        return others

    def _plain(self, cell: str, name: str) -> str:
        """With a decimal point, and without any grouping or unit that leaves no doubt."""
        text = cell.translate(_SIGNS)
        text = text.translate(_SWAPPED) if self.decimal_comma else text
        if _NUMBER.fullmatch(text):
            return text
        if (parts := _WITH_UNIT.fullmatch(text)) and unit_name(parts[2]) == name.rpartition("_")[2]:
            text = parts[1]
        return re.sub("[ ',]", "", text) if _PLAINLY_GROUPED.fullmatch(text) else text

    def numbers(self, name: str, blank: float | None = None) -> Array:
        """A column's values. An empty cell reads as `blank`; only then may a value be infinite."""
        values = np.empty(len(self.rows))
        for index, cell in enumerate(self.cells(name)):
            if not cell and blank is None:
                raise self.fault(index, f"{name} is empty")
            text = self._plain(cell[:100], name)
            if not cell:
                values[index] = blank
            elif _NUMBER.fullmatch(text) and (
                abs(float(text)) < _LARGEST or (blank is not None and "n" in text.lower())
            ):
                values[index] = float(text)
            else:
                mark = "comma" if self.decimal_comma else "point"
                raise self.fault(
                    index,
                    f"{name} is '{cell[:60]}'; write a finite number with a decimal {mark} and no grouping",
                )
        return values

    def quantity(self, *quantities: str, blank: float | None = None) -> tuple[str, Array]:
        """The name of the one column that holds any of these, and its values in SI units."""
        factors = named(*quantities)
        name = self.require(factors)
        return name, factors[name] * self.numbers(name, blank)

    def _chainages_m(self, name: str) -> Array:
        values = np.empty(len(self.rows))
        for index, cell in enumerate(self.cells(name)):
            parts = _CHAINAGE.fullmatch(cell[:30].translate(_SIGNS).replace(",", "."))
            if not parts or name.endswith(("_mi", "_ft")):
                raise self.fault(
                    index, f"{name} is '{cell[:60]}'; chainage is km+metres throughout, such as 12+045"
                )
            values[index] = (-1 if parts[1] else 1) * (1e3 * int(parts[2]) + float(parts[3]))
        return values

    def _check_ungrouped(self, name: str, values: Array) -> None:
        """0, 900, 1.200 is no list of metres."""
        cells = self.cells(name)
        marked = [i for i, cell in enumerate(cells) if re.search("[.,]", cell)]
        small = name.endswith(("_m", "_ft")) and np.abs(values).max(initial=0) < 1000
        if small and len(cells) - 1 in marked and all(GROUPED.fullmatch(cells[i]) for i in marked):
            raise self.fault(marked[0], f"{name} '{cells[marked[0]]}' may group thousands; write it plainly")

    def marks_m(self, quantity: str = "position") -> tuple[str, Array]:
        """The name of a column of places along a line, and its values, from numbers or chainage."""
        for name in [name for name in self.names if name in (quantity, *named(quantity))][:1]:
            if not self.rows or any(re.search(r"\d ?\+", cell) for cell in self.cells(name)):
                return name, self._chainages_m(name)
        name, values = self.quantity(quantity)
        self._check_ungrouped(name, values / named(quantity)[name])
        return name, values

    def positions_m(self) -> Array:
        """They count up or down, and may repeat."""
        if len(self.rows) < 2:
            raise InputError(f"{self.path}: needs at least two rows, a start and an end")
        name, values = self.marks_m()
        steps, cells = np.diff(values), self.cells(name)
        if not steps.any():
            raise InputError(f"{self.path}: has no length, since every {name} is {cells[0]}")
        rising = steps[steps != 0][0] > 0
        for row in np.flatnonzero(steps < 0 if rising else steps > 0) + 1:
            way = "increase" if rising else "keep decreasing"
            raise self.fault(int(row), f"{name} must {way}, but {cells[row]} follows {cells[row - 1]}")
        return values


def _inert(text: str) -> str:
    """A spreadsheet would take these for a formula."""
    return f"'{text}" if text.startswith(tuple("=+-@\t\r")) and not _NUMBER.fullmatch(text) else text


def table_text(columns: Mapping[str, np.ndarray]) -> str:
    def cells(column: np.ndarray) -> list[str]:
        if column.dtype.kind != "f":
            return [_inert(str(value)) for value in column.tolist()]
        return ["" if math.isnan(value) else f"{value + 0.0:.10g}" for value in column.tolist()]

    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(
        [list(map(_inert, columns)), *zip(*map(cells, columns.values()), strict=True)]
    )
    return out.getvalue()
