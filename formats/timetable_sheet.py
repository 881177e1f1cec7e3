"""A timetable as a spreadsheet: a row for each station, with clock times."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..models.errors import InputError
from ..models.journey import Event
from ..models.line import Line
from ..models.train import KMH
from .clock import clock_s, following_s
from .columns import limit_column, named, plain_name, squashed
from .notes import note
from .sheets import read_tables, several
from .stations import station_named, tidy_name
from .table import Table
from .timing_points import MOST_POINTS

_EVENTS: dict[Event, str] = {
    "arrival": "arr(?:ival|ives?)?",
    "passing": "pass(?:ing|es)?",
    "departure": "dep(?:arture|arts?)?",
}
_BOUNDS = {"earliest_s": "(?:earliest|from|notbefore)", "latest_s": "(?:latest|until|by|to)"}
_FILLER = re.compile("scheduled|planned|booked|time|hhmm(?:ss)?")
_STATIONS = ("station", "station_name", "stop", "stop_name", "name", "location", "timing_point", "place")
_NO_TIME = re.compile(r"[-\u2013\u2014|/.…]*|n/?a")
_NO_STOP = re.compile(r"pass(es|ing)?|\|")
_SPEED_BOUNDS = {
    "min": "min_kmh",
    "minimum": "min_kmh",
    "max": "max_kmh",
    "maximum": "max_kmh",
    "vmax": "max_kmh",
}


class Call(NamedTuple):
    """One place of a journey, with the keys of each window that it has there."""

    label: str
    at_m: float
    windows: dict[Event, dict[str, Any]]


def _time_column(heading: str) -> tuple[Event, tuple[str, ...]] | None:
    """The event, and the bounds of its window that the column gives."""
    text = _FILLER.sub("", squashed(heading[:100]))
    for event, word in _EVENTS.items():
        if re.fullmatch(word, text):
            return event, tuple(_BOUNDS)
        for bound, side in _BOUNDS.items():
            if re.fullmatch(f"{side}{word}|{word}{side}", text):
                return event, (bound,)
    return None


def _is_header(names: set[str]) -> bool:
    """A row of times may have the word 'pass' too."""
    return any(found[0] != "passing" for found in map(_time_column, names) if found)


def _table(path: Path) -> Table:
    tables, _ = read_tables(path, _is_header)
    if len(tables) > 1:
        raise several(tables, "a timetable")
    if not tables:
        raise InputError(f"{path}: no header row with columns such as station, arrival and departure")
    if len(tables[0].rows) > MOST_POINTS:
        raise InputError(f"{path}: has more than {MOST_POINTS} rows")
    return tables[0]


def _times(
    table: Table, row: int, columns: dict[int, tuple[Event, tuple[str, ...]]]
) -> dict[Event, dict[str, Any]]:
    """A time in a plain column gives both bounds, unless a column of their own does."""
    windows: dict[Event, dict[str, Any]] = {}
    passes = False
    for column, (event, bounds) in sorted(columns.items(), key=lambda item: len(item[1][1])):
        cell = table.rows[row][column]
        passes |= bool(_NO_STOP.fullmatch(cell.lower()))
        if _NO_STOP.fullmatch(cell.lower()) or _NO_TIME.fullmatch(cell.lower()):
            continue
        if (time_s := clock_s(cell)) is None:
            raise table.fault(
                row,
                f"{table.headings[column]} is '{cell[:60]}'; write a clock time, such as 23:58 or 23:58:30",
            )
        windows[event] = dict.fromkeys(bounds, time_s) | windows.get(event, {})
    if len(windows) > 1 and (passes or "passing" in windows):
        raise table.fault(row, "the train both passes and stops here; keep the times of one")
    return {"passing": windows.popitem()[1]} if passes and windows else windows


def _positions_m(table: Table, line: Line, stations: int | None) -> list[float]:
    """By the line's own stations, or else by marks such as its file has."""
    if stations is not None and (line.stations or not table.has("position")):
        cells = (tidy_name(row[stations]) for row in table.rows)
        found = (
            station_named(line, name, f"{table.path}, line {at}")
            for name, at in zip(cells, table.lines, strict=True)
        )
        return [station.at_m for station in found if station]
    if not table.has("position"):
        raise InputError(f"{table.path}: needs a column station, or one such as position_m")
    return line.from_marks(table.marks_m()[1]).tolist()


def _speed_column(name: str, heading: str) -> tuple[str, float] | None:
    bound = next(
        (_SPEED_BOUNDS[word] for word in plain_name(heading).split("_") if word in _SPEED_BOUNDS), None
    )
    unit = limit_column(name)
    return (bound, named("speed")[f"speed_{unit[1]}"] / KMH) if bound and unit else None


def read_calls(path: Path, line: Line) -> list[Call]:
    """Times are in seconds, and rise through midnight. A row with no time is passed over."""
    table = _table(path)
    headings = [plain_name(heading) for heading in table.headings]
    columns = {i: found for i, heading in enumerate(table.headings) if (found := _time_column(heading))}
    if len(set(columns.values())) < len(columns):
        raise InputError(f"{table.path}: has two columns for the same time; keep those of one train")
    stations = next((headings.index(name) for name in _STATIONS if name in headings), None)
    if stations is not None:  # its heading would also do for positions
        table = table.renamed(stations, "name")
    speeds = {
        i: speed
        for i, pair in enumerate(zip(table.names, table.headings, strict=True))
        if (speed := _speed_column(*pair))
    }
    used = {
        *columns,
        *speeds,
        stations,
        *(i for i, name in enumerate(table.names) if name.startswith("position")),
    }
    if others := [heading for i, heading in enumerate(table.headings) if heading and i not in used]:
        note(f"{table.path.name}: columns not used: {', '.join(map(tidy_name, others))}")

    windows = [_times(table, row, columns) for row in range(len(table.rows))]
    for column, (bound, factor) in speeds.items():
        for row, value in enumerate(table.numbers(table.names[column], blank=np.nan).tolist()):
            if np.isfinite(value) and not set(windows[row]) - {"passing"}:
                windows[row].setdefault("passing", {})[bound] = factor * value
    table, before_s = table.only(np.array(list(map(bool, windows)))), 0.0
    windows = list(filter(None, windows))
    for window in (row[event] for row in windows for event in _EVENTS if event in row):
        for bound in filter(window.__contains__, _BOUNDS):
            window[bound] = before_s = following_s(window[bound], before_s)
    labels = [f"{table.path}, line {number}" for number in table.lines]
    return list(map(Call, labels, _positions_m(table, line, stations) if windows else [], windows))
