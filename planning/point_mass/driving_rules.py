"""Tasks that the train could do, but not under the rules by which it is driven."""

import numpy as np

from ...models.errors import InputError
from ...models.journey import Journey
from ...models.line import Array, Line
from ...models.train import GRAVITY, KMH, Train
from ...ocp.eco_drive.settings import EcoDriveSettings
from .plan import Course, Plan

_DYNAMIC_SHARE = 0.88  # these are as the handling plans
_RELEASE_ROOM_MPS = 2.5


def check_recharging(course: Course, running_s: Array) -> None:
    train = course.train
    recharge_s = train.pipe.recharge_s if train.pipe else 0
    for leg in np.flatnonzero(running_s < recharge_s):
        raise InputError(
            f"{course.line.name}: the run to the stop at {course.line.place(course.journey.stops_m[leg])} "
            f"takes {running_s[leg]:.0f} s, "
            f"but the air brake of {train.name} needs {recharge_s:g} s to recharge"
        )


def lost_to_brake_pipe_s(quickest: Plan, max_dynamic_brake_n: float = np.inf) -> Array:
    """By leg. Too slow to release the air brake, a train has only this much dynamic brake for its limits."""
    course, train = quickest.course, quickest.course.train
    if train.pipe is None:
        return np.zeros(len(course.journey.stops_m))
    usable_mps = train.pipe.lowest_release_mps + _RELEASE_ROOM_MPS
    speed = np.minimum(course.limit_mps[1:], usable_mps)
    holding_n = _DYNAMIC_SHARE * np.minimum(train.dynamic_brake_n(speed), max_dynamic_brake_n)
    holding_n += np.polyval(train.davis[::-1], speed) + GRAVITY * train.mass_kg * course.slope
    gained = 2 * course.length_m * holding_n / train.inertia_kg
    most, slow_at = course.limit_mps**2, -1
    for cell in reversed(range(len(speed))):
        slow_at = cell + 1 if most[cell + 1] == course.limit_mps[cell + 1] ** 2 else slow_at
        entry = most[cell + 1] + gained[cell]
        if most[cell + 1] >= usable_mps**2:
            entry = most[cell + 1] + 2 * course.length_m[cell] * min(train.max_deceleration_mps2, 1)
        if entry <= 0:
            raise InputError(
                f"{course.line.name}: the dynamic brake of {train.name} cannot hold it on the descent at "
                f"{course.position_m[cell]:.0f} m to {course.limit_mps[slow_at] / KMH:.3g} km/h, and its air "
                f"brake may not be released below {train.pipe.lowest_release_mps / KMH:.3g} km/h"
            )
        most[cell] = min(most[cell], entry)
    held = Plan(course, np.minimum(quickest.speed_mps, np.sqrt(most)))
    return np.diff(held.arrivals_s - quickest.arrivals_s, prepend=0)


def check_handle_spells(train: Train, line: Line, journey: Journey, settings: EcoDriveSettings) -> None:
    """The shortest move is one spell of the lowest handle, one of coasting, and the brake."""
    spell_s = max(settings.min_mode_time_s, settings.step_s)
    pull = min(float(train.traction_n(0.0)) / train.inertia_kg, train.max_acceleration_mps2)
    shortest_m = 2 * min(settings.handles) * pull * spell_s**2
    legs_m = np.diff([journey.start_m, *journey.stops_m])
    for leg in np.flatnonzero(legs_m < shortest_m):
        raise InputError(
            f"{line.name}: the stop at {line.place(journey.stops_m[leg])} is {legs_m[leg]:g} m "
            f"after the one before, but the shortest move is about {shortest_m:.1f} m; "
            "lower controller.min_mode_time_s or the first handle"
        )
