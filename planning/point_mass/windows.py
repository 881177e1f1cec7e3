"""Timing points: whether their windows can be kept, and the times within them that a run is given."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...models.errors import InputError
from ...models.journey import Journey, TimingPoint
from ...models.line import Array
from ...models.train import KMH
from .plan import Plan
from .timing import ROUNDING_S, arrivals_from, leg_times_s

_NOTABLE_S = 0.5


class Gate(NamedTuple):
    """A window on the running time, which leaves the dwells out."""

    at_m: float
    earliest_s: float
    latest_s: float
    min_mps: float = 0.0


def _arrival(journey: Journey, stop: int) -> TimingPoint:
    """A time that the task gives outright is a window of no width."""
    at_m = journey.stops_m[stop]
    due_s = (
        journey.arrivals_s[stop] if journey.arrivals_s else journey.time_s if at_m == journey.end_m else None
    )
    return (
        journey.timing_point("arrival", at_m) if due_s is None else TimingPoint("arrival", at_m, due_s, due_s)
    )


def _events(journey: Journey) -> list[TimingPoint]:
    """Every passing point, arrival and departure, in order."""
    stops = [_arrival(journey, stop) for stop in range(len(journey.stops_m))]
    stops += [journey.timing_point("departure", at_m) for at_m in journey.stops_m[:-1]]
    passed = [point for point in journey.timing_points if point.event == "passing"]
    return sorted(stops + passed, key=lambda point: (point.at_m, point.event))


def _running_s(plan: Plan, position_m: list[float]) -> Array:
    course = plan.course
    return np.interp(position_m, course.position_m, np.cumsum([0, *course.running_s(plan.speed_mps)]))


def check_windows(quickest: Plan, journey: Journey) -> None:
    """Refuses a window that even the fastest run from the earliest times before it would miss."""
    course, events = quickest.course, _events(journey)
    line, dwells_s = course.line, dict(zip(journey.stops_m, journey.dwell_s, strict=False))
    steps_s = np.diff(_running_s(quickest, [point.at_m for point in events]), prepend=0)
    time_s, held = 0.0, TimingPoint("departure", journey.start_m)
    for point, step_s in zip(events, steps_s.tolist(), strict=True):
        time_s += dwells_s[point.at_m] if point.event == "departure" else step_s
        name = f"{line.name}: the {point.event} window at {line.place(point.at_m)}"
        if time_s > point.latest_s + ROUNDING_S:
            way = f"the {(point.at_m - held.at_m) / 1e3:.1f} km from {line.place(held.at_m)}"
            raise InputError(
                f"{name} closes at {point.latest_s:g} s, but the earliest possible time is {time_s:.1f} s: "
                f"it leaves at most {point.latest_s - held.earliest_s:g} s for "
                f"{way if point.at_m > held.at_m else 'the dwell'}, "
                f"and {course.train.name} needs {time_s - held.earliest_s:.0f} s"
            )
        if point.min_mps > (most_mps := quickest.speed_mps[course.node_at(point.at_m)]) * (1 + 1e-9):
            raise InputError(
                f"{name} asks for at least {point.min_mps / KMH:g} km/h, "
                f"but the most that is possible there is {most_mps / KMH:.1f} km/h"
            )
        if point.earliest_s > time_s:
            time_s, held = point.earliest_s, point


def _inside(point: TimingPoint, margin_s: float) -> tuple[float, float]:
    """A train never leaves early, so a departure needs no margin on that side."""
    margin_s = min(margin_s, (point.latest_s - point.earliest_s) / 2)
    early_s = 0.0 if point.event == "departure" or not point.earliest_s else margin_s
    return point.earliest_s + early_s, point.latest_s - margin_s


def gates(journey: Journey, margin_s: float) -> tuple[tuple[float, ...], list[Gate]]:
    """The dwells, and the windows on the running time, a margin inside their own. The last is the end's.

    Running for longer never takes more energy. So a train arrives as late as it may if it would then still
    have to wait, and otherwise stays for its least dwell.
    """
    dwells_s: list[float] = []
    found = []
    for point in _events(journey):
        (earliest_s, latest_s), before_s = _inside(point, margin_s), sum(dwells_s)
        if point.event == "arrival" and point.at_m < journey.end_m:
            first_s, last_s = _inside(journey.timing_point("departure", point.at_m), margin_s)
            dwells_s.append(dwell_s := max(journey.dwell_s[len(dwells_s)], first_s - latest_s))
            earliest_s = max(earliest_s, first_s - dwell_s)
            latest_s = max(min(latest_s, last_s - dwell_s), earliest_s)
        if point.event != "departure":
            found.append(Gate(point.at_m, earliest_s - before_s, latest_s - before_s, point.min_mps))
    return tuple(dwells_s), found


def _taut(clock_s: Array, windows: list[Gate], from_s: float, to_s: float) -> list[float]:
    """The times at all but the first of some places, as a string pulled taut through their windows."""
    times_s = np.interp(clock_s[1:], clock_s[[0, -1]], [from_s, to_s])
    nearest_s = np.clip(times_s, *np.transpose(windows)[1:3])
    worst = int(np.abs(nearest_s - times_s)[:-1].argmax()) if len(windows) > 1 else 0
    if len(windows) == 1 or nearest_s[worst] == times_s[worst]:
        return times_s.tolist()
    before = _taut(clock_s[: worst + 2], windows[: worst + 1], from_s, nearest_s[worst])
    return before + _taut(clock_s[worst + 1 :], windows[worst + 1 :], nearest_s[worst], to_s)


def paced(windows: list[Gate], clock_s: Array, slack: float) -> list[float]:
    """The running time at each gate, with the same slack between any two that bind.

    `clock_s` has the fastest run's time at each. With no latest arrival, `slack` holds wherever it can.
    """
    end_s = 0.0
    for gate, step_s in zip(windows, np.diff(clock_s, prepend=0).tolist(), strict=True):
        end_s = max(min(end_s + (1 + slack) * step_s, gate.latest_s), gate.earliest_s, end_s + step_s)
    last_s = windows[-1].latest_s
    return _taut(np.append(0, clock_s), windows, 0.0, last_s if math.isfinite(last_s) else end_s)


def plan_pace(quickest: Plan, windows: list[Gate], slack: float) -> list[float]:
    return paced(windows, _running_s(quickest, [gate.at_m for gate in windows]), slack)


def settled(
    quickest: Plan, journey: Journey, shortest_s: Array, margin_s: float
) -> tuple[Journey, list[str]]:
    """The journey with arrivals and dwells in place of its windows at stops, and notes.

    They are for a controller that needs `shortest_s` for each leg and aims a margin inside each window.
    """
    (dwell_s, windows), line = gates(journey, margin_s), quickest.course.line
    ideal_s = np.cumsum([0, *leg_times_s(quickest.course.journey, quickest.arrivals_s)])
    places_m = [gate.at_m for gate in windows]
    clock_s = np.interp(_running_s(quickest, places_m), ideal_s, np.cumsum([0, *shortest_s]))
    wanted_s, steps_s = paced(windows, clock_s, journey.slack), np.diff(clock_s, prepend=0)
    latest_s = {one.at_m: one.latest_s for one in _events(journey) if one.event != "departure"}
    time_s, running_s, notes = 0.0, list[float](), []
    for at_m, due_s, step_s in zip(places_m, wanted_s, steps_s.tolist(), strict=True):
        time_s = max(due_s, time_s + step_s)
        if (late_s := time_s + sum(dwell_s[: len(running_s)]) - latest_s[at_m]) > _NOTABLE_S:
            notes.append(
                f"the window at {line.place(at_m)} closes too soon for the controller, "
                f"which will be about {late_s:.0f} s late there"
            )
        running_s += [time_s] * (at_m in journey.stops_m)
    others = tuple(point for point in journey.timing_points if point.event != "arrival")
    journey = replace(journey, dwell_s=dwell_s, timing_points=others)
    arrivals_s = tuple(arrivals_from(journey, np.diff(running_s, prepend=0)).tolist())
    return replace(journey, time_s=arrivals_s[-1], arrivals_s=arrivals_s), notes


def untimed(journey: Journey) -> Journey:
    """With nothing of its timing points but their highest speeds, as for a run flat out."""
    capped = (one for one in journey.timing_points if math.isfinite(one.max_mps))
    return replace(
        journey, timing_points=tuple(replace(one, earliest_s=0.0, latest_s=math.inf) for one in capped)
    )
