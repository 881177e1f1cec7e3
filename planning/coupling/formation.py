"""Where the units of a set are: how long it is, and how it starts."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...codegen.offline.separation import LEVEL, Pair
from ...models.journey import Journey
from ...models.line import Line
from ...models.train import KMH
from ...models.unit import Unit
from ...ocp.coupling.settings import EFFORT_SHARE, CouplingSettings


def coasting_mps2(unit: Unit, line: Line, front_m: float) -> float:
    """The acceleration from the gradient alone."""
    length_m = unit.train.length_m
    rise_m = np.diff(line.rise_m(np.array([front_m - length_m, front_m]), 0.0))[0]
    return float(-unit.gravity_mps2 * rise_m / length_m)


def _assumed_mps2(ahead: Unit, settings: CouplingSettings, sloping_mps2: float, speed_mps: float) -> float:
    """Where its service brake is the stronger one, as on a descent, the follower is ready for all of that."""
    brake, train = ahead.brake, ahead.train
    resistance_mps2 = np.polyval(train.davis[::-1], speed_mps) / train.inertia_kg
    fade = np.interp(speed_mps, brake.fade_speed_mps, brake.fade_share)
    service_mps2 = sloping_mps2 - resistance_mps2 - settings.min_force_mps2
    stronger = service_mps2 > brake.rate_mps2 * (1 + brake.tolerance) * fade
    return settings.min_force_mps2 if stronger else min(sloping_mps2, 0)


def fronts_m(
    units: Sequence[Unit],
    settings: CouplingSettings,
    line: Line,
    start_m: float,
    speed_mps: float,
    extra_m: float = 0.0,
) -> list[float]:
    """Where the units are when they keep the spacing policy, and some more, at a steady speed.

    A run begins with the drives idle, so the gaps allow for what the gradient does until they act.
    """
    fronts = [start_m]
    for ahead, own in pairwise(units):
        pair, front = Pair(ahead, own, settings, line), fronts[-1] - ahead.train.length_m
        assumed_mps2 = _assumed_mps2(ahead, settings, coasting_mps2(ahead, line, fronts[-1]), speed_mps)
        for _ in range(4):  # the distance depends on the gradient there
            gaining_mps2 = max(coasting_mps2(own, line, front), 0) if speed_mps else 0
            motions = (
                (fronts[-1], speed_mps, assumed_mps2, ahead.brake.rate_mps2),
                (front, speed_mps, gaining_mps2, own.brake.rate_mps2),
            )
            gap_m = float(pair.safety_distance_m(*motions)) + settings.control_margin_m + extra_m
            front = fronts[-1] - ahead.train.length_m - gap_m
        fronts.append(front)
    return fronts


def set_length_m(units: Sequence[Unit], settings: CouplingSettings, line: Line) -> float:
    """At its lowest limit the set is shortest; by the time it is longer, the last unit has sped up too."""
    slowest_mps = min(float(line.limit_mps.min()), KMH * settings.cruise_kmh)
    return units[-1].train.length_m - fronts_m(units, settings, LEVEL, 0.0, slowest_mps)[-1]


def highest_start_mps(
    unit: Unit, settings: CouplingSettings, line: Line, front_m: float, stop_m: float, share: float
) -> float:
    """From which a unit keeps the limits under and ahead of it, and the stop, with a share of its brakes."""
    train = unit.train
    ahead = line.edges_m[1:] > front_m - train.length_m
    ahead[-1] = True
    room_m = np.append(line.edges_m[:-1][ahead], stop_m) - front_m
    limit_mps = np.append(np.minimum(line.limit_mps[ahead], train.max_speed_mps), 0.0)
    room_m[0] = 0  # before the line, its first limit holds
    rate = share * min(-settings.min_force_mps2, train.max_deceleration_mps2)
    lost_mps = rate * (rate / settings.max_jerk_mps3 / 2 + unit.lag_s)  # while the brake comes on
    braked = np.sqrt(lost_mps**2 + limit_mps**2 + 2 * rate * np.maximum(room_m, 0)) - lost_mps
    return float(np.maximum(braked, limit_mps).min())


def start_of_set(
    units: Sequence[Unit], settings: CouplingSettings, line: Line, journey: Journey, gap_error_m: float
) -> list[tuple[float, float]]:
    """Each unit's position and speed. A follower that is still in a lower limit starts at that."""
    speeds = [journey.start_speed_mps]
    fronts = fronts_m(units, settings, line, journey.start_m, speeds[0], gap_error_m)
    for unit, front_m in zip(units[1:], fronts[1:], strict=True):
        speeds.append(min(speeds[-1], highest_start_mps(unit, settings, line, front_m, np.inf, EFFORT_SHARE)))
    return list(zip(fronts, speeds, strict=True))
