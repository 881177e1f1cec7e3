"""A line's list of stations."""

import re
import unicodedata
from difflib import get_close_matches
from itertools import pairwise

from ..models.errors import InputError
from ..models.line import Line, Station
from .columns import named, plain_name
from .sheets import several, title
from .spans import Extent
from .table import Table

TITLES = ("station", "stops")
_MOST_LISTED = 30
_CONTROL = re.compile(r"\x1b\[[\d;]*m|[\x00-\x1f\x7f-\x9f]")  # which a terminal would obey
_NAME = "name of the station"  # no heading reads as this
_HEADINGS = ("station_name", "stop_name", "name", "station", "stations", "stop", "location")
_PLAIN_HEADINGS = ("name", "location")  # which a list of bridges or signals has too


def _named(table: Table, titled: bool) -> Table | None:
    """With its column of names marked. 'Station' heads positions only if no other column does."""
    headings = [plain_name(heading) for heading in table.headings]
    places = [index for index, name in enumerate(table.names) if name in ("position", *named("position"))]
    if not places or (table.has("to") and not titled):
        return None
    worded = [index for index in places if headings[index] in _HEADINGS and table.names[index] == "position"]
    for index in worded[: len(places) - 1]:
        table = table.renamed(index, headings[index])
    found = {
        headings[i]: i for i, name in enumerate(table.names) if name not in ("position", *named("position"))
    }
    choices = [heading for heading in _HEADINGS if heading in found]
    if not choices or not (titled or set(choices) - set(_PLAIN_HEADINGS)):
        return None
    return table.renamed(found[choices[0]], _NAME)


def station_list(tables: list[Table]) -> Table | None:
    """The table that is called one, or else the one with a column of stations."""
    titled = [table for table in tables if any(word in title(table.path) for word in TITLES)]
    lists = [found for table in titled or tables if (found := _named(table, bool(titled)))]
    if len(lists) > 1:
        raise several(lists, "stations")
    return lists[0] if lists else None


def tidy_name(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", _CONTROL.sub(" ", name)).split())


def stations_on(table: Table, extent: Extent) -> tuple[Station, ...]:
    names = list(map(tidy_name, table.cells(_NAME)))
    at_m = extent.positions_m(table.marks_m()[1]).tolist()
    rows = sorted((row for row, name in enumerate(names) if name), key=at_m.__getitem__)
    for row in rows:
        if not 0 <= at_m[row] <= extent.length_m:
            raise table.fault(
                row,
                f"{names[row]}, at {extent.words(at_m[row])}, is outside the limits, "
                f"which run from {extent.words(0, extent.length_m)}",
            )
    for before, row in pairwise(rows):
        if at_m[before] == at_m[row]:
            raise table.fault(row, f"{names[before]} and {names[row]} are both at {extent.words(at_m[row])}")
    return tuple(Station(names[row], at_m[row]) for row in rows)


def _loosely(name: str) -> str:
    """Without letter case, accents, spaces or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name[:200].casefold())))


def station_named(line: Line, name: str | None, label: str) -> Station | None:
    if name is None:
        return None
    if not line.stations:
        raise InputError(
            f"{label}: {line.name} has no list of stations; give positions instead, such as start_m and end_m"
        )
    found = [one for one in line.stations if one.name == name]
    found = found or [one for one in line.stations if _loosely(one.name) == _loosely(name)]
    if len(found) > 1:
        places = " and ".join(f"{one.at_m:g} m" for one in found)
        raise InputError(
            f"{label}: {line.name} has '{name}' at {places}; give a position, such as start_m or end_m"
        )
    if not found:
        known = {_loosely(one.name): one.name for one in line.stations}
        close = get_close_matches(_loosely(name), known, n=1)
        listed = ", ".join([*known.values()][:_MOST_LISTED]) + (", ..." if len(known) > _MOST_LISTED else "")
        hint = f"did you mean '{known[close[0]]}'?" if close else f"it has {listed}"
        raise InputError(f"{label}: {line.name} has no station '{name}'; {hint}")
    return found[0]
