"""Rows that hold from one place to another, as steps along a line, with their gaps and overlaps named."""

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..models.errors import InputError
from ..models.line import Array, Steps
from .line_csv import POINT_M, ROUNDING_DIGITS, note_point_limit
from .notes import note
from .table import Table

_SLIVER_M = 1.0  # rounding, or rows such as 0 to 999 and 1000 to 1999
_MOST_NAMED = 20


@dataclass(frozen=True)
class Extent:
    """Where a line's tables mark its two ends."""

    first_m: float
    last_m: float
    unit: str  # that messages give marks in
    unit_m: float

    @property
    def sign(self) -> float:
        return math.copysign(1, self.last_m - self.first_m)

    @property
    def length_m(self) -> float:
        return round(abs(self.last_m - self.first_m), ROUNDING_DIGITS)

    def positions_m(self, marks_m: Array) -> Array:
        return np.round(self.sign * (marks_m - self.first_m), ROUNDING_DIGITS) + 0.0

    def words(self, *positions_m: float) -> str:
        """As the tables mark them."""
        marks = (round((self.first_m + self.sign * at) / self.unit_m, ROUNDING_DIGITS) for at in positions_m)
        return f"{' to '.join(f'{mark + 0.0:.10g}' for mark in marks)} {self.unit}"


class Spans(NamedTuple):
    """A value for each row of a table, between two of its marks. One with no end lasts as the line does."""

    table: Table
    from_m: Array
    to_m: Array
    values: Array

    def only(self, wanted: np.ndarray) -> "Spans":
        return Spans(self.table.only(wanted), self.from_m[wanted], self.to_m[wanted], self.values[wanted])

    @property
    def sign(self) -> float:
        return -1 if (self.to_m < self.from_m).any() else 1


class _Row(NamedTuple):
    start_m: float
    end_m: float
    value: float
    table: Table
    line: int


class _Flaw(NamedTuple):
    from_m: float
    to_m: float
    rows: tuple[_Row, ...]  # beside a gap, or in an overlap
    is_gap: bool

    @property
    def size_m(self) -> float:
        return round(self.to_m - self.from_m, ROUNDING_DIGITS)

    def words(self, extent: Extent, whole_path: bool = False) -> str:
        first, last = self.rows[0], self.rows[-1]
        place = f"{first.table.path if whole_path else first.table.path.name}, "
        if first.table is not last.table:
            place += f"line {first.line}, and {last.table.path.name}, line {last.line}"
        else:
            place += f"line {first.line}" if first is last else f"lines {first.line} and {last.line}"
        return (
            f"{place}: {'a gap' if self.is_gap else 'an overlap'} from {extent.words(self.from_m, self.to_m)}"
        )


def _rows(tables: Sequence[Spans], extent: Extent) -> list[_Row]:
    """In order along the line, and cut to it."""
    rows = []
    for table, from_m, to_m, values in tables:
        ends = np.sort([extent.positions_m(from_m), extent.positions_m(to_m)], axis=0)
        cut = np.clip(ends, 0, extent.length_m)
        if len(beyond := np.flatnonzero((np.isfinite(ends) & (ends != cut)).any(axis=0))):
            note(
                f"{table.path.name}: what lies outside the limits, from {extent.words(0, extent.length_m)}, "
                f"is left out, first in line {table.lines[beyond[0]]}"
            )
        inside = (cut[0] < cut[1]) | (ends == cut).all(axis=0)
        rows += [
            _Row(start, end, value, table, table.lines[row])
            for row, (start, end, value) in enumerate(np.vstack([cut, values]).T.tolist())
            if inside[row]
        ]
    return sorted(rows, key=lambda row: row.start_m)


def _flaws(rows: Sequence[_Row], length_m: float) -> Iterator[_Flaw]:
    if not (rows := [row for row in rows if row.end_m > row.start_m]):
        return
    farthest = rows[0]
    if farthest.start_m > 0:
        yield _Flaw(0, farthest.start_m, (farthest,), True)
    for row in rows[1:]:
        if row.start_m > farthest.end_m:
            yield _Flaw(farthest.end_m, row.start_m, (farthest, row), True)
        elif row.start_m < farthest.end_m:
            yield _Flaw(row.start_m, min(row.end_m, farthest.end_m), (farthest, row), False)
        farthest = row if row.end_m > farthest.end_m else farthest
    if farthest.end_m < length_m:
        yield _Flaw(farthest.end_m, length_m, (farthest,), True)


def _name(flaws: list[_Flaw], extent: Extent, gap: str, overlap: str) -> None:
    """Of very many, the longest."""
    longest = heapq.nlargest(_MOST_NAMED, flaws, key=lambda flaw: flaw.size_m)
    for flaw in sorted(longest, key=lambda flaw: flaw.from_m):
        note(f"{flaw.words(extent)}, {gap if flaw.is_gap else overlap}")
    if more := len(flaws) - len(longest):
        name = longest[-1].rows[0].table.path.name
        note(f"{name}: has {more} more gaps and overlaps, of at most {longest[-1].size_m:g} m")


def _lowest(rows: Sequence[_Row], uncovered: float | None) -> Steps:
    """The least value at each place. Where there is none, `uncovered` holds, or else the one before."""
    starts, values, coming = [], [], 0
    held: list[tuple[float, float]] = []
    for at_m in sorted({0.0, *(row.start_m for row in rows), *(row.end_m for row in rows)}):
        while coming < len(rows) and rows[coming].start_m <= at_m:
            heapq.heappush(held, (rows[coming].value, rows[coming].end_m))
            coming += 1
        while held and held[0][1] <= at_m:
            heapq.heappop(held)
        if held or uncovered is not None:
            starts.append(at_m)
            values.append(held[0][0] if held else uncovered)
    return starts, np.array(values, dtype=float)


def limit_steps(tables: Sequence[Spans], extent: Extent) -> Steps:
    rows = _rows(tables, extent)
    flaws = list(_flaws(rows, extent.length_m))
    if gaps := [flaw for flaw in flaws if flaw.is_gap and flaw.size_m > _SLIVER_M]:
        faults = [f"{gap.words(extent, whole_path=True)} has no limit" for gap in gaps[:_MOST_NAMED]]
        more = f"\nand {len(gaps) - len(faults)} more" if len(gaps) > len(faults) else ""
        raise InputError("\n".join(faults) + f"{more}; add rows, or one with the line speed from end to end")
    _name(flaws, extent, "where the limit before it goes on", "where the lower limit holds")
    for index, row in enumerate(rows):
        if row.start_m == row.end_m:
            note_point_limit(f"{row.table.path.name}, line {row.line}", extent.words(row.start_m), row.value)
            rows[index] = row._replace(end_m=row.end_m + POINT_M)
    return _lowest(rows, None)


def gradient_steps(spans: Spans, extent: Extent) -> Steps:
    """A row's gradient rises from its first mark to its second."""
    rows = _rows([spans._replace(values=0.0 + spans.sign * extent.sign * spans.values)], extent)
    if not (rows := [row for row in rows if row.end_m > row.start_m]):
        raise InputError(f"{spans.table.path}: has no gradient from {extent.words(0, extent.length_m)}")
    flaws = list(_flaws(rows, extent.length_m))
    for flaw in flaws:
        if not flaw.is_gap and flaw.size_m > _SLIVER_M and flaw.rows[0].value != flaw.rows[1].value:
            raise InputError(f"{flaw.words(extent, whole_path=True)} has two gradients; mend one of the rows")
    _name(flaws, extent, "which is taken to be level", "which counts once")
    return _lowest(rows, 0.0)


def curvature_steps(spans: Spans, extent: Extent) -> Steps:
    """A table of curves need not list the straights between them."""
    rows = _rows([spans._replace(values=-np.abs(spans.values))], extent)
    overlaps = [flaw for flaw in _flaws(rows, extent.length_m) if not flaw.is_gap]
    _name(overlaps, extent, "", "where the tighter curve holds")
    return _lowest(rows, 0.0)
