"""`task.journey`: a TTOBench journey or a timetable, as the keys of a task."""

import math
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import Any

from ..models.errors import InputError
from ..models.journey import Event
from ..models.line import Line
from . import sheets, ttobench
from .documents import read_document
from .files import split_choice
from .notes import note
from .task import Task
from .termini import between_termini, check_unplaced
from .timetable_sheet import Call, read_calls
from .timing_points import KEYS, MOST_POINTS, Passing, Window
from .validation import validate

JOURNEY_KEYS = (
    "start_m",
    "end_m",
    "from_station",
    "to_station",
    "stops_m",
    "time_s",
    "arrivals_s",
    *KEYS.values(),
)
"""Those of [task] that a journey file sets."""
_BOUNDS = ("earliest_s", "latest_s", "min_kmh", "max_kmh")


def _ttobench_calls(path: Path, line: Line) -> list[Call]:
    """A stop is two rows at one place, for the arrival and the departure."""
    rows, track = ttobench.timing_points(read_document(path), path)
    if len(rows) > MOST_POINTS:
        raise InputError(f"{path}: has more than {MOST_POINTS} timing points")
    if track and track != Path(line.name).stem:
        note(f"{path.name}: was written for the track {track}, and the line is {line.name}")
    calls: list[Call] = []
    for number, (at_m, *bounds) in enumerate(rows, 1):
        label = f"{path}: 'timing points': entry {number}"
        window = {key: bound for key, bound in zip(_BOUNDS, bounds, strict=True) if not math.isnan(bound)}
        event: Event = "passing" if window.get("max_kmh") != 0 else "arrival" if calls else "departure"
        if event != "passing":
            window = {key: bound for key, bound in window.items() if key.endswith("_s")}
        if calls and at_m == calls[-1].at_m and event == "arrival" and list(calls[-1].windows) == [event]:
            calls[-1].windows["departure"] = window
        elif calls and at_m <= calls[-1].at_m:
            raise InputError(
                f"{label}: positions must rise, and repeat only for an arrival and its departure"
            )
        else:
            calls.append(Call(label, at_m, {event: window}))
    return calls


def _calls(source: Path, line: Line) -> list[Call]:
    suffix = split_choice(source, sheets.SUFFIXES)[0].suffix.lower()
    if suffix != ".json" and suffix not in sheets.SUFFIXES:
        raise InputError(f"{source}: a journey is a TTOBench .json file, or a timetable as .csv or .xlsx")
    calls = (_ttobench_calls if suffix == ".json" else read_calls)(source, line)
    if len(calls) < 2:
        raise InputError(f"{source}: needs at least two places with times, a start and an end")
    for call in calls:
        if not 0 <= call.at_m <= line.length_m + 1e-6:
            raise InputError(
                f"{call.label}: {call.at_m:g} m is not on {line.name}, which is {line.length_m:g} m long"
            )
    way = math.copysign(1, calls[-1].at_m - calls[0].at_m)
    for before, after in pairwise(calls):
        if way * (after.at_m - before.at_m) <= 0:
            raise InputError(
                f"{after.label}: {line.place(after.at_m)} does not lie beyond {line.place(before.at_m)}"
            )
    for call, words in ((calls[0], "begin"), (calls[-1], "end")):
        if "passing" in call.windows:
            raise InputError(f"{call.label}: a journey must {words} at a stop")
    return calls


def _least_dwell_s(call: Call, usual_s: float) -> float:
    """No longer than the timetable's own."""
    arrival, departure = (call.windows.get(event, {}) for event in ("arrival", "departure"))
    spans_s = [departure[key] - arrival[key] for key in _BOUNDS[:2] if key in arrival and key in departure]
    if departure.get("latest_s", math.inf) < arrival.get("earliest_s", 0):
        raise InputError(f"{call.label}: the departure is before the arrival")
    return max(min([usual_s, *spans_s]), 0.0)


def with_journey(
    task: Task, source: Path, line: Line, reverse: bool, origin: Callable[[str], object]
) -> tuple[Task, Line]:
    """The task with the file's stops and windows, and the line the way it is driven.

    Times count from the first departure. Places are on the line as its own file has it.
    """
    label = f"{origin('task.journey')}: task.journey"
    if given := [key for key in JOURNEY_KEYS if key in task.model_fields_set]:
        raise InputError(f"{label}: sets the stops and the times, so leave task.{given[0]} out")
    calls = _calls(source, line)
    if (turned := calls[0].at_m > calls[-1].at_m) and not reverse:
        check_unplaced(task, f"{label}: runs from the line's far end")
    if reverse and not turned:
        raise InputError(f"{label}: runs from the line's start; leave reverse out")
    if turned:
        calls = [call._replace(at_m=line.length_m - call.at_m) for call in calls]
    first, *later = calls
    ends = {"start_m": first.at_m, "end_m": min(later[-1].at_m, line.length_m)}
    task, line = between_termini(task.model_copy(update=ends), line, turned, origin)

    leaving = first.windows.get("departure") or first.windows.get("arrival", {})
    start_s, stops = (
        leaving.get("earliest_s", leaving.get("latest_s", 0.0)),
        [one for one in later if "passing" not in one.windows],
    )
    last = later[-1].windows
    later[-1] = later[-1]._replace(windows={"arrival": last.get("arrival", last.get("departure", {}))})
    keys: dict[str, Any] = {key: [] for key in KEYS.values()}
    for call in later:
        for event, window in call.windows.items():
            times_s = {
                key: round(time_s - start_s, 6) for key, time_s in window.items() if key.endswith("_s")
            }
            if min(times_s.values(), default=0) < 0:
                raise InputError(f"{call.label}: its time is before the first departure")
            model = Passing if event == "passing" else Window
            keys[KEYS[event]].append(validate(model, window | times_s | {"at_m": call.at_m}, call.label))
    keys |= {"stops_m": [call.at_m for call in stops[:-1]], "journey": str(source)}
    if len(task.dwell_s) == 1 and stops[:-1]:
        keys["dwell_s"] = [_least_dwell_s(call, task.dwell_s[0]) for call in stops[:-1]]
    return task.model_copy(update=keys), line
