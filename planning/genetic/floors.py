"""The least peak coupler forces with which a train can keep its time, whoever drives it.

The train moves as one body, so there is no slack action. Its locomotives share one command, its air brakes
load no coupler, and energy is free. Each of these favours the driver, so a real run stays above the floor.
A brake pipe cannot be released below a certain speed, so under a lower limit the dynamic brake is on its own.
"""

import math
from typing import NamedTuple

import numpy as np

from ...models.line import Array, step_values
from ...models.point import centres
from ...models.train import GRAVITY, Train
from ..point_mass.fastest import fastest_speeds
from ..point_mass.plan import Course
from .programme import Task

_CELL_M, _MOST_CELLS = 25.0, 3000
_HALVINGS = 12
_SPEED_STEP_MPS = 0.05


class Floors(NamedTuple):
    tension_n: float
    compression_n: float
    larger_n: float  # of the two peaks; at least the larger of their floors


def static_tensions_n(train: Train, slopes: Array) -> tuple[Array, Array]:
    """Each coupler's tension in a coasting train, and what each newton of drive adds to it.

    `slopes` has a row for each place, with the slope under each vehicle.
    """
    mass, inertia, drive, rolling = np.transpose(
        [(v.mass_kg, v.mass_kg * v.rotating_factor, v.traction.peak_n, v.davis[0]) for v in train.vehicles]
    )
    inertia_ahead, load_ahead = (
        np.cumsum(inertia) / inertia.sum(),
        np.cumsum(rolling + GRAVITY * mass * slopes, 1),
    )
    coasting_n = inertia_ahead * load_ahead[:, -1:] - load_ahead
    return coasting_n[:, :-1], (np.cumsum(drive) / max(drive.sum(), 1) - inertia_ahead)[:-1]


def _held_mps(course: Course, least_n: Array) -> Array:
    """The highest speeds from which a drive of at least this keeps the limits that allow no air brake."""
    train, squares = course.train, (course.limit_mps**2).tolist()
    load_n = GRAVITY * train.mass_kg * course.slope + np.polyval(train.davis[::-1], course.limit_mps[1:])
    lost = (2 * course.length_m * (load_n - least_n) / train.inertia_kg).tolist()
    for cell in np.flatnonzero(course.limit_mps[1:] < (train.pipe.lowest_release_mps if train.pipe else 0))[
        ::-1
    ]:
        squares[cell] = min(squares[cell], max(squares[cell + 1] + lost[cell], 0))
    return np.sqrt(squares)


def _running_s(course: Course, ceiling_mps: Array, most_n: Array) -> float:
    """Flat out, with at most this drive in each cell."""
    train, speeds = course.train, np.arange(0, ceiling_mps.max() + 1, _SPEED_STEP_MPS)
    traction_n, resistance_n = (
        train.traction_n(speeds).tolist(),
        np.polyval(train.davis[::-1], speeds).tolist(),
    )
    cells = np.column_stack(
        [course.length_m, GRAVITY * train.mass_kg * course.slope, most_n, ceiling_mps[1:]]
    )
    speed_mps, time_s, inertia_kg = float(ceiling_mps[0]), 0.0, train.inertia_kg
    for length_m, gravity_n, drive_n, ceiling in cells.tolist():
        row = int(speed_mps / _SPEED_STEP_MPS)
        net_n = min(drive_n, traction_n[row]) - resistance_n[row] - gravity_n
        if (square := speed_mps**2 + 2 * length_m * net_n / inertia_kg) <= 0 < ceiling:
            return math.inf
        before_mps, speed_mps = speed_mps, min(math.sqrt(max(square, 0)), ceiling)
        time_s += 2 * length_m / (before_mps + speed_mps)
    return time_s


def floors(task: Task) -> Floors:
    train, line, journey = task.train, task.line, task.journey
    course = Course.of(train, line, journey, max(_CELL_M, (journey.end_m - journey.start_m) / _MOST_CELLS))
    ceiling_mps, (behind_m, _) = fastest_speeds(course), centres(train)
    places_m = (course.position_m[:-1] + course.length_m / 2)[:, None] - behind_m
    slope = line.gradient + train.curve_resistance_m * line.curvature
    coasting_n, gain = static_tensions_n(
        train, step_values((line.edges_m[:-1], slope), places_m) * (places_m >= 0)
    )
    gain = np.where(np.abs(gain) < 1e-6, 1e-6, gain)
    due_s = max(sum(task.running_s), _running_s(course, ceiling_mps, np.full(len(places_m), np.inf)))

    def floor_n(*signs: int) -> float:
        """The signs are 1 for tension and -1 for compression."""
        still_n, slope = np.hstack([s * coasting_n for s in signs]), np.hstack([s * gain for s in signs])

        def can_keep(peak_n: float) -> bool:
            drive_n = (peak_n - still_n) / slope  # at which each coupler has that force
            most_n = np.minimum(drive_n[:, slope > 0].min(1, initial=np.inf), task.peaks_n[0])
            least_n = np.maximum(drive_n[:, slope < 0].max(1, initial=-np.inf), -task.peaks_n[1])
            held_mps = _held_mps(course, least_n)
            if (least_n > most_n).any() or not held_mps.all():
                return False
            return _running_s(course, np.minimum(ceiling_mps, held_mps), most_n) <= due_s

        low_n, high_n = 0.0, float(np.abs(coasting_n).max(initial=0)) + task.peaks_n[0]
        for _ in range(_HALVINGS):
            middle_n = (low_n + high_n) / 2
            low_n, high_n = (low_n, middle_n) if can_keep(middle_n) else (middle_n, high_n)
        return low_n

    return Floors(floor_n(1), floor_n(-1), floor_n(1, -1))
