"""An eco-drive timetable, from the running times that the controller itself foresees flat out."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..codegen.controller import STATUS, Design
from ..codegen.controllers import eco_drive as code
from ..formats.fleet import Service
from ..models.errors import InputError
from ..models.journey import Journey
from ..models.line import Array, Line, step_values
from ..models.train import GRAVITY, KMH, Train
from ..ocp.eco_drive.settings import EcoDriveSettings
from .point_mass.driving_rules import check_handle_spells
from .point_mass.fastest import fastest
from .point_mass.optimal import optimal
from .point_mass.plan import Plan
from .point_mass.signals import after_signals
from .point_mass.timing import (
    arrivals_from,
    lateness_s,
    leg_times_s,
    running_times_s,
    timed_by_curve,
    within_margin,
)
from .point_mass.windows import check_windows, settled, untimed

_NOTABLE_S = 0.5  # the controller counts a smaller error as punctual
_WINDOW_MARGINS_S = {"automatic": 1.5, "human": 4.5}
_ROUNDING_MPS = 0.02
_ASKED_SHARES = (0.0, 0.9, 1.0)  # of an ideal train's time; each starts the local search elsewhere


@dataclass(frozen=True)
class Timetable:
    due_s: Array
    optimum: Plan  # the continuous one, for the same times
    notes: list[str]


def start_warnings(train: Train, line: Line, journey: Journey) -> list[str]:
    """Of a start from which the brakes, even at their best, build up too late for a limit or the stop."""
    if not (start_mps := journey.start_speed_mps):
        return []
    lag_s = min(min(vehicle.drive_lag_s, vehicle.air_brake_lag_s) for vehicle in train.vehicles)
    force_n = train.air_brake_n + sum(vehicle.dynamic_brake.peak_n for vehicle in train.vehicles)
    slopes = line.gradient + train.curve_resistance_m * line.curvature
    resistance = float(np.polyval(train.davis[::-1], start_mps)) / train.inertia_kg
    rate = min(
        force_n / train.inertia_kg + resistance + GRAVITY * max(slopes.max(), 0), train.max_deceleration_mps2
    )
    # Until the brakes act, only the track under the train and just ahead slows it.
    behind_m, ahead_m = journey.start_m - train.length_m, journey.start_m + 3 * lag_s * start_mps
    near = slopes[(line.edges_m[1:] > behind_m) & (line.edges_m[:-1] <= ahead_m)]
    at_once = resistance + GRAVITY * (near.max() if behind_m >= 0 else max(near.max(), 0))
    time_s, step_s = np.linspace(0, start_mps / rate + lag_s, 2000, retstep=True)
    lost_mps = max(rate - at_once, 0) * lag_s * (1 - np.exp(-time_s / max(lag_s, 1e-9)))
    speed_mps = np.maximum(start_mps - rate * time_s + lost_mps, 0)
    position_m = journey.start_m + step_s * np.cumsum([0.0, *speed_mps[1:]])
    limit_mps = step_values(line.limits_over(train.length_m), position_m)
    limit_mps[position_m > journey.stops_m[0] + 1] = journey.end_speed_mps if len(journey.stops_m) == 1 else 0
    return [
        f"from {start_mps / KMH:g} km/h at {journey.start_m:g} m the brakes of {train.name} "
        f"cannot build up in time for the limit or stop at {line.place(at_m)}"
        for at_m in position_m[speed_mps > limit_mps + _ROUNDING_MPS][:1]
    ]


def shortest_times_s(design: Design, settings: EcoDriveSettings, quickest: Plan) -> Array:
    """By leg. The first step of a controller that is short of time forecasts its run under all its rules."""
    line, journey = quickest.course.line, untimed(quickest.course.journey)
    flat_out = settings.model_copy(update={"preset": "default"})
    due_s = float(quickest.time_s[-1])
    controller = code.controller(design, flat_out, line, journey, [due_s] * len(journey.stops_m))

    def foreseen_s(from_m: float, speed_mps: float, running_s: float) -> float:
        controller.reset()
        motion = {"time_s": due_s - running_s, "position_m": from_m, "speed_mps": speed_mps}
        status, output = controller.step(motion | {"drive_n": 0.0, "air_brake_n": 0.0, "gamma": 0.0})
        return output["arrival_s"] - motion["time_s"] if STATUS.label(status) == "ok" else np.inf

    times_s = leg_times_s(journey, quickest.arrivals_s)
    for leg, from_m in enumerate([journey.start_m, *journey.stops_m[:-1]]):
        speed_mps = 0.0 if leg else journey.start_speed_mps
        if leg:  # or it would wait there after each reset
            controller.order("retime_stop", leg - 1, 0.0, 0.0)
        least_s = min(foreseen_s(from_m, speed_mps, share * times_s[leg]) for share in _ASKED_SHARES)
        if np.isfinite(least_s):
            times_s[leg] = max(times_s[leg], least_s)
    return times_s


def timetables(design: Design, services: Sequence[Service], settings: EcoDriveSettings) -> list[Timetable]:
    """Of a fleet. Trains with one journey share the work."""
    journeys = {id(one.journey): one for one in services}
    found = {
        key: timetable(design, design.train, one.line, one.journey, settings) for key, one in journeys.items()
    }
    return [found[id(one.journey)] for one in services]


def timetable(
    design: Design, train: Train, line: Line, journey: Journey, settings: EcoDriveSettings
) -> Timetable:
    """A time that no train could keep is refused. One that only the controller cannot keep gets a note."""
    check_handle_spells(train, line, journey, settings)
    journey = asked = timed_by_curve(journey)
    line = journey.restricting(line)
    quickest = fastest(train, line, journey)
    ideal_s, shortest_s = (
        leg_times_s(journey, quickest.arrivals_s),
        shortest_times_s(design, settings, quickest),
    )
    dwell_s, notes = sum(journey.dwell_s), start_warnings(train, line, journey)
    if journey.timing_points:
        check_windows(quickest, journey)
        due, late = settled(quickest, journey, shortest_s, _WINDOW_MARGINS_S[settings.driver])
        due_s, waits = after_signals(
            train, line, replace(asked, dwell_s=due.dwell_s), np.array(due.arrivals_s)
        )
        best = optimal(train, line, replace(journey, time_s=journey.time_s or due.time_s))
        return Timetable(due_s, best, notes + late + waits)
    if journey.time_s is None:
        journey = replace(journey, time_s=(1 + journey.slack) * float(shortest_s.sum()) + dwell_s)
        notes.append(
            f"no time was given, so the run has {100 * journey.slack:g}% slack over the controller's "
            f"shortest running time: {journey.time_s:.1f} s"
        )
    try:
        given_s = running_times_s(quickest, journey)
    except InputError as error:
        own = ", ".join(f"{time_s:.1f}" for time_s in arrivals_from(journey, shortest_s))
        raise InputError(
            f"{error}; at the controller's margins the earliest arrivals are at {own} s"
        ) from None
    optimum = optimal(train, line, journey)

    if journey.arrivals_s is not None:
        due_s = np.array(journey.arrivals_s)
    else:  # the legs share what is spare as they do in the optimum within the controller's margins
        spare_s = given_s.sum() - shortest_s.sum()
        best = optimum
        if spare_s > 0 and journey.dwell_s:
            task = within_margin(
                train, line, journey, KMH * settings.speed_margin_kmh, settings.speed_tolerance
            )
            with suppress(InputError):  # the margins put an end speed out of reach
                best = optimal(*task)
        wanted_s = np.maximum(leg_times_s(journey, best.arrivals_s) - shortest_s, 1e-9)
        shares = wanted_s if spare_s > 0 else np.maximum(shortest_s - ideal_s, 1e-9)
        due_s = arrivals_from(journey, shortest_s + spare_s * shares / shares.sum())

    for stop_m, late_s in zip(
        journey.stops_m, lateness_s(shortest_s, leg_times_s(journey, due_s)), strict=True
    ):
        if late_s > _NOTABLE_S:
            notes.append(
                f"the train will be about {late_s:.1f} s late at {line.place(stop_m)}: the time is too short "
                "for the controller's speed margin and tolerance, its lags and its least time in a mode"
            )
    due_s, waits = after_signals(train, line, asked, due_s)
    return Timetable(due_s, optimum, notes + waits)
