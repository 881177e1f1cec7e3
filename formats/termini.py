"""Which way a run goes along its line, and between which stations."""

import unicodedata
from collections.abc import Callable
from difflib import get_close_matches

from ..models.errors import InputError
from ..models.line import Line, Station
from .notes import note
from .task import Task

PLACED_KEYS = ("start_m", "end_m", "stops_m", "reference_kmh", "curve", "temporary_limit", "signals")
"""Those of [task] that mean something else on another line, or on the same one reversed."""
_MOST_LISTED = 30


def _loosely(name: str) -> str:
    """Without letter case, accents, spaces or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name[:200].casefold())))


def _station(line: Line, name: str | None, label: str) -> Station | None:
    if name is None:
        return None
    if not line.stations:
        raise InputError(f"{label}: {line.name} has no list of stations; give positions as start_m and end_m")
    found = [one for one in line.stations if one.name == name]
    found = found or [one for one in line.stations if _loosely(one.name) == _loosely(name)]
    if len(found) > 1:
        places = " and ".join(f"{one.at_m:g} m" for one in found)
        raise InputError(f"{label}: {line.name} has '{name}' at {places}; give one as start_m or end_m")
    if not found:
        known = {_loosely(one.name): one.name for one in line.stations}
        close = get_close_matches(_loosely(name), known, n=1)
        listed = ", ".join([*known.values()][:_MOST_LISTED]) + (", ..." if len(known) > _MOST_LISTED else "")
        hint = f"did you mean '{known[close[0]]}'?" if close else f"it has {listed}"
        raise InputError(f"{label}: {line.name} has no station '{name}'; {hint}")
    return found[0]


def between_termini(
    task: Task, line: Line, reverse: bool, origin: Callable[[str], object]
) -> tuple[Task, Line]:
    """The task with its ends as positions, and the line the way it is driven."""
    leaving, arriving = (f"{origin(key)}: {key}" for key in ("task.from_station", "task.to_station"))
    if reverse:
        line = line.reversed()
        note(f"{line.name}: is driven in reverse, so the positions of this run count from its far end")
    first, last = _station(line, task.from_station, leaving), _station(line, task.to_station, arriving)
    if first and last and first.at_m > last.at_m:
        order = f"{leaving}: {first.name} comes after {last.name}"
        if reverse:
            raise InputError(f"{order} on the reversed line; swap them, or leave reverse out")
        if placed := [key for key in PLACED_KEYS if key != "curve" and getattr(task, key)]:
            raise InputError(f"{order}; set reverse, and count task.{placed[0]} from the line's far end")
        return between_termini(task, line, True, origin)
    if first and first == last:
        raise InputError(f"{arriving}: {first.name} is also where the run starts")

    start_m, end_m = first.at_m if first else task.start_m, last.at_m if last else task.end_m
    if len(line.stations) > 1:  # the track usually goes on beyond the two outer ones
        outer_first, outer_last = line.stations[0], line.stations[-1]
        if first == outer_last and end_m is None:
            raise InputError(
                f"{leaving}: {outer_last.name} is the last station; name another, or reverse the line"
            )
        if last == outer_first and "start_m" not in task.model_fields_set:
            raise InputError(
                f"{arriving}: {outer_first.name} is the first station; name another, or reverse the line"
            )
        if (
            not first
            and "start_m" not in task.model_fields_set
            and 0 < outer_first.at_m < (end_m or line.length_m)
        ):
            start_m = outer_first.at_m
            note(f"{line.name}: the run starts at its first station, at {line.place(start_m)}")
        if end_m is None and start_m < outer_last.at_m < line.length_m:
            end_m = outer_last.at_m
            note(f"{line.name}: the run ends at its last station, at {line.place(end_m)}")
    return task.model_copy(update={"start_m": start_m, "end_m": end_m}), line
