"""How long a journey is given, and whether that is enough."""

from dataclasses import replace
from itertools import accumulate

import numpy as np

from ...models.errors import InputError
from ...models.etcs import lowered
from ...models.journey import Journey
from ...models.line import Array, Line, step_values
from ...models.train import Train
from .plan import Plan
from .supervised import permitted_mps

ROUNDING_S = 0.05


def leg_times_s(journey: Journey, arrivals_s: Array | tuple[float, ...]) -> Array:
    """The running time of each leg."""
    return np.diff(arrivals_s, prepend=0.0) - np.array([0.0, *journey.dwell_s])


def running_times_s(quickest: Plan, journey: Journey, within: str = "") -> Array:
    """The time each leg may take: as the timetable says, or with any total shared out in proportion."""
    shortest, dwell_s = leg_times_s(journey, quickest.arrivals_s), sum(journey.dwell_s)
    name = quickest.course.line.name
    if journey.arrivals_s is not None:
        given = leg_times_s(journey, journey.arrivals_s)
        for leg in np.flatnonzero(given < shortest - ROUNDING_S):
            raise InputError(
                f"{name}: the timetable leaves {given[leg]:g} s to run to the stop at "
                f"{quickest.course.line.place(journey.stops_m[leg])}; "
                f"the shortest possible is {shortest[leg]:.1f} s{within}"
            )
        return np.maximum(given, shortest)
    if journey.time_s is None:
        return shortest * (1 + journey.slack)
    if journey.time_s < quickest.time_s[-1] - ROUNDING_S:
        dwells = f", with {dwell_s:g} s at stops" if dwell_s else ""
        raise InputError(
            f"{name}: {journey.time_s:g} s is too short; "
            f"the shortest possible is {quickest.time_s[-1]:.1f} s{within}{dwells}"
        )
    return shortest * max((journey.time_s - dwell_s) / shortest.sum(), 1)


def arrivals_from(journey: Journey, running_s: Array) -> Array:
    return np.cumsum(running_s + np.array([0.0, *journey.dwell_s]))


def lateness_s(shortest_s: Array, running_s: Array) -> list[float]:
    """At each stop. What a leg lacks is carried on, until a later leg has time to spare."""
    return list(accumulate(shortest_s - running_s, lambda late, more: max(late + more, 0), initial=0.0))[1:]


def within_margin(
    train: Train, line: Line, journey: Journey, margin_mps: float, tolerance: float = 0.0
) -> tuple[Train, Line, Journey]:
    """The task with every speed limit lowered by the share `tolerance`, then by a margin of up to half."""
    gentle = replace(train, max_speed_mps=float(lowered(train.max_speed_mps, margin_mps, tolerance)))
    line = replace(line, limit_mps=lowered(line.limit_mps, margin_mps, tolerance))
    if data := journey.supervision:
        journey = replace(journey, supervision=replace(data, margin_mps=margin_mps, tolerance=tolerance))
    ends_m = np.array([journey.start_m, journey.end_m - 1e-6])
    first, last = np.minimum(
        step_values(line.limits_over(train.length_m), ends_m),
        np.minimum(
            permitted_mps(train, line, journey, np.array([journey.start_m, journey.end_m])),
            gentle.max_speed_mps,
        ),
    )
    journey = replace(
        journey,
        start_speed_mps=min(journey.start_speed_mps, first),
        end_speed_mps=min(journey.end_speed_mps, last),
    )
    return gentle, line, journey


def timed_by_curve(journey: Journey) -> Journey:
    """The journey with the arrivals of its target curve, unless it has times of its own."""
    curve = journey.reference
    if curve is None or journey.time_s is not None:
        return journey
    ends = [journey.start_m, *journey.stops_m]
    if curve.time_s is not None:
        times = np.interp(ends, curve.position_m, curve.time_s)
        arrivals = times[1:] - times[0]
    else:
        position = np.unique(np.concatenate([curve.position_m, ends]))
        speed = np.interp(position, curve.position_m, curve.speed_mps)
        spent = 2 * np.diff(position) / np.maximum(speed[:-1] + speed[1:], 0.1)
        arrivals = arrivals_from(journey, np.diff(np.interp(ends, position, np.cumsum([0, *spent]))))
    return replace(journey, time_s=float(arrivals[-1]), arrivals_s=tuple(arrivals.tolist()))
