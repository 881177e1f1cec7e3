"""The timetable and the target curve that a user's own controller is given."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..models.errors import InputError
from ..models.journey import Journey, SpeedCurve
from ..models.line import Array, Line
from ..models.train import KMH, Train
from ..ocp.own.settings import REFERENCE_BRAKE_SHARE, OwnSettings
from .point_mass.fastest import fastest
from .point_mass.optimal import optimal
from .point_mass.signals import after_signals
from .point_mass.timing import running_times_s, timed_by_curve, within_margin


@dataclass(frozen=True)
class Timetable:
    journey: Journey  # with a target curve
    due_s: Array | None  # None for a given curve with no time
    notes: list[str]


def _as_arrivals(line: Line, journey: Journey) -> Journey:
    """A timetable's stops become arrivals and dwells, each in the middle of its window."""
    if not journey.has_windows:
        return journey
    arrivals = [journey.timing_point("arrival", at_m) for at_m in journey.stops_m]
    passing = tuple(point for point in journey.timing_points if point.event == "passing")
    if any(point.is_timed or point.min_mps for point in passing) or not all(
        math.isfinite(one.latest_s) for one in arrivals
    ):
        raise InputError(
            f"{line.name}: a controller of your own needs a latest arrival at every stop, "
            "and is not told of windows at passing points; leave those out"
        )
    due_s = [(one.earliest_s + one.latest_s) / 2 if one.earliest_s else one.latest_s for one in arrivals]
    dwell_s = (
        max(least_s, journey.timing_point("departure", at_m).earliest_s - arrival_s)
        for at_m, arrival_s, least_s in zip(journey.stops_m, due_s, journey.dwell_s, strict=False)
    )
    return replace(
        journey, time_s=due_s[-1], arrivals_s=tuple(due_s), dwell_s=tuple(dwell_s), timing_points=passing
    )


def timetable(train: Train, line: Line, journey: Journey, settings: OwnSettings) -> Timetable:
    """Unless the task has a curve, that is the least-energy plan within the reference's margins."""
    journey = _as_arrivals(line, journey)
    asked, clear = timed_by_curve(journey), journey.restricting(line)
    running_times_s(fastest(train, clear, asked), asked)  # refuses a time that no driving could keep
    if journey.reference and asked.time_s is None:
        return Timetable(journey, None, [])
    brakes_mps2 = (train.air_brake_n + sum(v.dynamic_brake.peak_n for v in train.vehicles)) / train.inertia_kg
    braking_mps2 = min(
        settings.braking_mps2, REFERENCE_BRAKE_SHARE * min(brakes_mps2, train.max_deceleration_mps2)
    )
    gentle = replace(train, max_deceleration_mps2=braking_mps2)
    task, notes = (
        within_margin(gentle, clear, asked, KMH * settings.speed_margin_kmh, settings.speed_tolerance),
        [],
    )
    try:
        plan = optimal(*task)
        due_s = np.array(asked.arrivals_s or plan.arrivals_s)
    except InputError as error:
        plan, due_s = fastest(*task), np.array(asked.arrivals_s or optimal(train, clear, asked).arrivals_s)
        notes.append(
            f"the reference runs flat out and will be late, since within its margins and braking: {error}"
        )
    if asked.time_s is None:
        notes.append(
            f"no time was given, so the run has {100 * asked.slack:g}% slack over the reference's "
            f"shortest running time: {due_s[-1]:.1f} s"
        )
    due_s, waits = after_signals(train, clear, asked, due_s)
    curve = journey.reference or SpeedCurve(plan.course.position_m, plan.speed_mps)
    return Timetable(replace(journey, reference=curve), due_s, notes + waits)
