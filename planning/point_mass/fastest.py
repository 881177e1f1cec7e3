"""The fastest run. Finding it also shows whether a journey is possible at all."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...models.errors import InputError
from ...models.journey import Journey
from ...models.line import Array, Line
from ...models.train import GRAVITY, KMH, Train
from .plan import Course, Plan

CELL_M = 5.0
_MOST_GRID_CELLS = 60_000
_SPEED_STEP_MPS = 0.02
_Rate = Callable[[int, float], float]
"""In a cell, at a kinetic energy per kg."""


def _by_kinetic(values: Array) -> Callable[[float], float]:
    """A table over speed as a quick function of kinetic energy per kg."""
    table, last = values.tolist(), len(values) - 2

    def look_up(kinetic: float) -> float:
        place = math.sqrt(2 * kinetic) / _SPEED_STEP_MPS if kinetic > 0 else 0.0
        row = min(int(place), last)
        return table[row] + (place - row) * (table[row + 1] - table[row])

    return look_up


def _place(course: Course, cell: int) -> str:
    lowest_w = course.powers_w[0, cell].min()
    under = "" if np.isinf(lowest_w) else ", under a power limit" if lowest_w else ", in a neutral section"
    return (
        f"the {1e3 * course.slope[cell]:+.1f}‰ grade at {course.line.place(course.position_m[cell])}{under}"
    )


def _on_line(course: Course, level: Array, effort_n: Array, braking: bool) -> _Rate:
    """A rate on the level, with what each cell's tunnel and power limits make of it."""
    train = course.train
    rate, effort = _by_kinetic(level / train.inertia_kg), _by_kinetic(effort_n / train.inertia_kg)
    drags = ((2 if braking else -2) * train.davis[2] / train.inertia_kg * course.tunnel_drag).tolist()
    powers = course.powers_w[int(braking)] / train.inertia_kg
    limited = {
        cell: list(zip(train.drives[:, 2].tolist(), powers[cell].tolist(), strict=True))
        for cell in np.flatnonzero(np.isfinite(powers).any(axis=1)).tolist()
    }

    def in_cell(cell: int, kinetic: float) -> float:
        value = rate(kinetic) + drags[cell] * kinetic
        for share, power in limited.get(cell, ()):
            value -= share * max(effort(kinetic) - power / math.sqrt(max(2 * kinetic, 1e-12)), 0)
        return value

    return in_cell


def _rates(course: Course) -> tuple[_Rate, _Rate, Array]:
    """Acceleration and deceleration on the level, and each cell's deceleration from its slope."""
    train = course.train
    speed = np.arange(0, min(course.limit_mps.max(), 200) + 1, _SPEED_STEP_MPS)
    resistance = np.polyval(train.davis[::-1], speed)
    traction, dynamic, brakes = train.usable_n(speed)
    gravity = GRAVITY * train.mass_kg * course.slope
    if not traction.any():
        raise InputError(f"{train.name}: has no traction, so it cannot run")
    if not brakes.any():
        raise InputError(f"{train.name}: has no brakes, so it cannot run")
    holding_n = (brakes + resistance)[speed <= 2.0].max()  # a dynamic brake may fade below walking pace
    for cell in np.flatnonzero(-gravity >= holding_n).tolist():
        raise InputError(
            f"{course.line.name}: {train.name} cannot be held on {_place(course, cell)}: it needs "
            f"{-gravity[cell] / 1e3:.0f} kN, and its brakes and resistance give {holding_n / 1e3:.0f} kN"
        )
    pulling = _on_line(course, traction - resistance, traction, braking=False)
    braking = _on_line(
        course, brakes + resistance, np.clip(brakes - train.air_brake_n, 0, dynamic), braking=True
    )
    return pulling, braking, gravity / train.inertia_kg


@dataclass(frozen=True)
class Restraint:
    """How much of the train's ability is used."""

    brake_share: float = 1.0
    max_traction_n: float = math.inf  # the most traction,
    least_acceleration_mps2: float = 0.0  # unless more is needed to gain speed at this rate
    drive_rate_n_per_s: float = math.inf  # only a least-energy plan heeds it, and then spares air brakes too
    room_mps: Callable[[Course], Array] | None = None  # to leave under the limit at each node
    lowers_start: bool = False  # a start that is too fast for the rest is lowered, and not refused


UNRESTRAINED = Restraint()


def fastest_speeds(course: Course, restraint: Restraint = UNRESTRAINED) -> Array:
    """Work back from every limit and stop at full brake, then forward at full traction."""
    train, journey, name = course.train, course.journey, course.line.name
    pulling, braking, gravity = _rates(course)
    passes = 1 if course.stepwise else 2  # the second makes it the midpoint rule
    cells = list(zip(course.length_m.tolist(), gravity.tolist(), strict=True))
    for which, node, speed in zip(
        ("start", "end"),
        (0, -1),
        (journey.start_speed_mps, journey.end_speed_mps),
        strict=True,
    ):
        if speed > (limit := course.allowed_mps[node]) * (1 + 1e-9):
            by_etcs = " by the ETCS permitted curve" * bool(limit < course.limit_mps[node])
            raise InputError(
                f"{name}: the {which} speed of {speed / KMH:g} km/h is above the "
                f"{limit / KMH:g} km/h allowed there{by_etcs}"
            )

    allowed = course.allowed_mps - (restraint.room_mps(course) if restraint.room_mps else 0)
    allowed[0] = course.allowed_mps[0]
    allowed[course.stop_nodes] = 0
    allowed[-1] = journey.end_speed_mps
    kinetic = (allowed**2 / 2).tolist()
    for i in reversed(range(len(cells))):
        length, slope = cells[i]
        rate = 0.0
        for _ in range(passes):
            rate = min(
                restraint.brake_share * (braking(i, kinetic[i + 1] + rate * length / 2) + slope),
                train.max_deceleration_mps2,
            )
        kinetic[i] = min(kinetic[i], kinetic[i + 1] + rate * length)
        if kinetic[i] < 0 or rate < 0 == kinetic[i + 1]:
            raise InputError(f"{name}: {train.name} cannot be held on {_place(course, i)}")

    if journey.start_speed_mps**2 / 2 > kinetic[0] * (1 + 1e-9) and not restraint.lowers_start:
        raise InputError(
            f"{name}: from {journey.start_speed_mps / KMH:g} km/h at {journey.start_m:g} m "
            "the train cannot brake in time for the limit or stop ahead; "
            f"the most is {math.sqrt(2 * kinetic[0]) / KMH:.1f} km/h"
        )
    kinetic[0] = min(journey.start_speed_mps**2 / 2, kinetic[0] * (1 + 1e-9))
    spare = (restraint.max_traction_n - train.davis[0]) / train.inertia_kg
    for i, (length, slope) in enumerate(cells):
        rate, gentle = 0.0, max(spare - slope, restraint.least_acceleration_mps2)
        for _ in range(passes):
            rate = min(
                pulling(i, kinetic[i] + rate * length / 2) - slope, train.max_acceleration_mps2, gentle
            )
        if kinetic[i] + rate * length <= 0:
            foot = i
            while foot > 0 and cells[foot - 1][1] >= pulling(foot - 1, 0.0):
                foot -= 1
            raise InputError(
                f"{name}: {train.name} cannot climb {_place(course, i)}, where it stalls; "
                f"the grade is too steep for it from {course.position_m[foot]:.0f} m"
            )
        kinetic[i + 1] = min(kinetic[i + 1], kinetic[i] + rate * length)
    speeds = np.sqrt(2 * np.array(kinetic))
    if speeds[-1] < journey.end_speed_mps * (1 - 1e-9):
        raise InputError(
            f"{name}: the train cannot reach {journey.end_speed_mps / KMH:g} km/h "
            f"by {course.line.place(journey.end_m)}; the most is {speeds[-1] / KMH:.1f} km/h"
        )
    return speeds


def fastest(train: Train, line: Line, journey: Journey, restraint: Restraint = UNRESTRAINED) -> Plan:
    """Raises InputError, with the reason and the place, if the journey is impossible."""
    course = Course.of(
        train, line, journey, max(CELL_M, (journey.end_m - journey.start_m) / _MOST_GRID_CELLS)
    )
    return Plan(course, fastest_speeds(course, restraint))
