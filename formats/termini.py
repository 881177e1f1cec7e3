"""Which way a run goes along its line, and between which stations."""

from collections.abc import Callable

from ..models.errors import InputError
from ..models.line import Line
from .notes import note
from .stations import station_named
from .task import Task
from .timing_points import KEYS, Window

PLACED_KEYS = (
    "start_m",
    "end_m",
    "stops_m",
    "reference_kmh",
    "curve",
    "temporary_limit",
    "signals",
    "tunnels",
    "neutral_sections",
    "power_limits",
    *KEYS.values(),
)
"""Those of [task] that mean something else on another line, or on the same one reversed."""


def _has_positions(value: object) -> bool:
    if isinstance(value, list):
        return any(not isinstance(one, Window) or one.station is None for one in value)
    return bool(value)


def check_unplaced(task: Task, why: str) -> None:
    """Before a line is turned round unasked: it would not be clear from which end a position counts."""
    if placed := [key for key in PLACED_KEYS if key != "curve" and _has_positions(getattr(task, key))]:
        raise InputError(f"{why}; set reverse, and count task.{placed[0]} from the line's far end")


def between_termini(
    task: Task, line: Line, reverse: bool, origin: Callable[[str], object]
) -> tuple[Task, Line]:
    """The task with its ends as positions, and the line the way it is driven."""
    leaving, arriving = (f"{origin(key)}: {key}" for key in ("task.from_station", "task.to_station"))
    if reverse:
        line = line.reversed()
        note(f"{line.name}: is driven in reverse, so the positions of this run count from its far end")
    first, last = (
        station_named(line, task.from_station, leaving),
        station_named(line, task.to_station, arriving),
    )
    if first and last and first.at_m > last.at_m:
        order = f"{leaving}: {first.name} comes after {last.name}"
        if reverse:
            raise InputError(f"{order} on the reversed line; swap them, or leave reverse out")
        check_unplaced(task, order)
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
