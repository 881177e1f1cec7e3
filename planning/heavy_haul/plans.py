"""Least-energy runs of a heavy-haul train: one that the controller can drive, and the least possible."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...models.journey import Journey
from ...models.line import Array, Line
from ...models.point import felt_slopes
from ...models.train import KMH, Train
from ...ocp.heavy_haul.settings import HeavyHaulSettings
from ...ocp.heavy_haul.slack import room_function
from ..point_mass.fastest import Restraint, fastest
from ..point_mass.optimal import optimal
from ..point_mass.plan import Course, Plan
from ..point_mass.timing import arrivals_from, leg_times_s
from .limits import lead_s, restrained
from .timetable import timetable

_BUILD_UP_S = 20.0  # in each leg; a real train takes this to build up traction, and to come to rest


def _lengthened(line: Line, train: Train, settings: HeavyHaulSettings) -> Line:
    """The controller meets a limit early, and leaves it a stage late."""
    early_s = lead_s(train, settings)
    changes = np.flatnonzero(np.diff(line.limit_mps, prepend=0, append=0))
    edges_m, limits_mps = line.edges_m[changes], line.limit_mps[changes[:-1]]
    for from_m, to_m, limit_mps in zip(edges_m, edges_m[1:], limits_mps, strict=False):
        if limit_mps < train.max_speed_mps:
            line = line.restricted(
                from_m - early_s * limit_mps, to_m + settings.step_s * limit_mps, limit_mps
            )
    return line


def _room_for_slack_mps(settings: HeavyHaulSettings, course: Course) -> Array:
    train, half_m = course.train, max(course.train.length_m / 2, 1)
    places = np.linspace(
        course.position_m[0] - half_m, course.position_m[-1] + half_m, len(course.position_m)
    )
    heights = np.cumsum([0, *felt_slopes(train, course.line, places) * np.diff(places)])
    behind, here, ahead = (np.interp(course.position_m + d, places, heights) for d in (-half_m, 0, half_m))
    room = room_function(train, settings)
    return np.ravel(
        room(
            (ahead - 2 * here + behind)[None] / half_m,
            course.limit_mps[None],
            KMH * settings.speed_margin_kmh,
        )
    )


def drivable(
    train: Train, line: Line, journey: Journey, settings: HeavyHaulSettings
) -> tuple[tuple[Train, Line, Journey, Restraint], tuple[str, ...]]:
    """The task for a plan that the controller can follow, on the schedule of a run, with notes."""
    times = timetable(train, line, replace(journey, reference=None), settings)
    assert times.due_s is not None
    arrivals_s = journey.arrivals_s and tuple(times.due_s)
    journey = times.settled or replace(journey, time_s=float(times.due_s[-1]), arrivals_s=arrivals_s)
    train, line, journey, restraint = restrained(train, journey.restricting(line), journey, settings)
    restraint = replace(restraint, room_mps=partial(_room_for_slack_mps, settings), lowers_start=False)
    return (train, _lengthened(line, train, settings), journey, restraint), times.notes


def least_possible(
    train: Train,
    nominal: Train,
    line: Line,
    journey: Journey,
    settings: HeavyHaulSettings,
    arrivals_s: Sequence[float],
) -> Plan:
    """The yardstick for a run of `train` with these arrivals: the controller's margins, but no other rule."""
    train, line, journey, restraint = restrained(train, line, journey, settings)
    restraint = replace(restraint, drive_rate_n_per_s=math.inf)
    if journey.supervision:
        journey = replace(journey, supervision=replace(journey.supervision, lead_s=0.0))
    shortest_s = leg_times_s(journey, fastest(train, line, journey, restraint).arrivals_s)

    due_s = arrivals_from(
        journey, np.maximum(leg_times_s(journey, tuple(arrivals_s)) - _BUILD_UP_S, shortest_s)
    )
    journey = replace(journey, time_s=due_s[-1], arrivals_s=tuple(due_s))
    return optimal(train, line, journey, restraint, restrained(nominal, line, journey, settings)[0])
