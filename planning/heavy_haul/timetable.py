"""The arrivals that the heavy-haul controller is given."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...models.errors import InputError
from ...models.journey import Journey
from ...models.line import Array, Line
from ...models.train import KMH, Train
from ...ocp.heavy_haul.settings import HeavyHaulSettings
from ..point_mass.driving_rules import check_recharging, lost_to_brake_pipe_s
from ..point_mass.fastest import fastest
from ..point_mass.plan import Plan
from ..point_mass.signals import after_signals
from ..point_mass.timing import arrivals_from, lateness_s, leg_times_s, running_times_s
from ..point_mass.windows import check_windows, settled
from .limits import flat_out_s, handled_drive_n, restrained

_WINDOW_MARGIN_S = 20.0
_AGREEING = 0.01  # of its whole time, between a curve and a timetable


@dataclass(frozen=True)
class Timetable:
    journey: Journey  # as the controller gets it
    due_s: Array | None  # None if a curve alone sets the pace
    notes: tuple[str, ...] = ()
    settled: Journey | None = None  # where it has timing points: with the arrivals and dwells that are due


def _start_notes(quickest: Plan) -> list[str]:
    start_mps, most_mps = quickest.course.journey.start_speed_mps, quickest.speed_mps[0]
    if most_mps >= start_mps * (1 - 1e-6):
        return []
    return [
        f"the train starts faster than the {most_mps / KMH:.1f} km/h from which its planned braking meets "
        "the limit or stop ahead, so it will brake harder and may still miss it"
    ]


def timetable(train: Train, line: Line, journey: Journey, settings: HeavyHaulSettings) -> Timetable:
    """A curve keeps its times, counted from the start, unless the task gives others."""
    ideal = fastest(train, line, journey)  # refuses in the train's own terms
    quickest, curve = fastest(*restrained(train, line, journey, settings)), journey.reference
    lost_to_brake_pipe_s(quickest, handled_drive_n(train, settings))  # refuses what its rules forbid
    if journey.timing_points:
        check_windows(ideal, journey)
        if curve is not None:  # the windows set the pace, so it is only a ceiling
            journey = replace(journey, reference=replace(curve, time_s=None))
    elif curve is not None and curve.time_s is not None:
        times_s = np.maximum(curve.time_s - np.interp(journey.start_m, curve.position_m, curve.time_s), 0)
        own_s = np.interp(journey.stops_m, curve.position_m, times_s)
        due_s = journey.arrivals_s or (*own_s[:-1], journey.time_s or own_s[-1])
        agrees = np.allclose(due_s, own_s, rtol=0, atol=_AGREEING * own_s[-1])
        journey = replace(journey, reference=replace(curve, time_s=times_s if agrees else None))
        if agrees:
            return Timetable(journey, None if journey.time_s is None else np.array(due_s))
    if journey.time_s is None and curve is not None and not journey.timing_points:
        return Timetable(journey, None)

    # A time is refused only if it would be too short with exact sensors too.
    exact = settings.model_copy(update={"speed_tolerance_percent": 0.0})
    unhindered = fastest(*restrained(train, line, journey, exact)) if journey.time_s else quickest
    running_s = running_times_s(unhindered, journey, " at the controller's margins")
    if journey.temporary_limits:
        line = journey.restricting(line)
        with suppress(InputError):  # the train is already too fast for it, which the run will show
            quickest = fastest(*restrained(train, line, journey, settings))
    shortest_s, notes = flat_out_s(train, line, quickest, settings), _start_notes(quickest)
    if journey.timing_points:
        given, late = settled(quickest, journey, shortest_s, _WINDOW_MARGIN_S)
        due, waits = after_signals(
            train, line, replace(journey, dwell_s=given.dwell_s), np.array(given.arrivals_s)
        )
        check_recharging(quickest.course, leg_times_s(given, due))
        return Timetable(journey, due, (*notes, *late, *waits), given)
    if journey.time_s is None:
        running_s = shortest_s + journey.slack * leg_times_s(journey, quickest.arrivals_s)
        notes.append(
            f"no time was given, so the run has {100 * journey.slack:g}% slack over the fastest that the "
            f"controller can drive: {arrivals_from(journey, running_s)[-1]:.0f} s"
        )
    elif journey.arrivals_s is None:
        running_s = shortest_s * running_s.sum() / shortest_s.sum()
    check_recharging(quickest.course, running_s)
    for stop_m, late_s in zip(journey.stops_m, lateness_s(shortest_s, running_s), strict=True):
        if late_s >= 1:
            notes.append(
                "the time is too short for the controller, "
                f"so it will be about {late_s:.0f} s late at {line.place(stop_m)}"
            )
    due, waits = after_signals(train, line, journey, arrivals_from(journey, running_s))
    return Timetable(journey, due, (*notes, *waits))
