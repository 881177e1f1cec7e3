"""What a train is asked to do on a line."""

import math
from dataclasses import dataclass
from typing import Literal

from .etcs import Supervision, Target, limit_targets
from .line import Array, Line


@dataclass(frozen=True, eq=False)
class SpeedCurve:
    """Speed by the position of the front, linear between the points."""

    position_m: Array
    speed_mps: Array
    time_s: Array | None = None
    air_brake: Array | None = None  # the share of a brake pipe's full service, from each point on


@dataclass(frozen=True)
class TemporaryLimit:
    """A speed limit of which the train hears only on the way."""

    from_m: float
    to_m: float
    limit_mps: float
    known_at_m: float


@dataclass(frozen=True)
class Signal:
    """It is red until it clears."""

    at_m: float
    clears_at_s: float
    time_known: bool = True  # whether the controller is told when


Event = Literal["passing", "arrival", "departure"]


@dataclass(frozen=True)
class TimingPoint:
    """A window for the time at which the front passes a place, or arrives at a stop or leaves it."""

    event: Event
    at_m: float
    earliest_s: float = 0.0
    latest_s: float = math.inf
    min_mps: float = 0.0
    max_mps: float = math.inf

    @property
    def is_timed(self) -> bool:
        return self.earliest_s > 0 or math.isfinite(self.latest_s)


@dataclass(frozen=True)
class Journey:
    """Times count from the departure and include the dwells."""

    start_m: float
    stops_m: tuple[float, ...]  # the last one is the end
    dwell_s: tuple[float, ...]  # at each stop but the last
    start_speed_mps: float = 0.0
    end_speed_mps: float = 0.0
    time_s: float | None = None
    arrivals_s: tuple[float, ...] | None = None
    slack: float = 0.1  # over the fastest running time, where no time is given
    reference: SpeedCurve | None = None
    stop_tolerance_m: float | None = None  # a run that misses by more has broken a limit
    time_tolerance_s: float | None = None
    temporary_limits: tuple[TemporaryLimit, ...] = ()
    signals: tuple[Signal, ...] = ()  # in order
    supervision: Supervision | None = None  # by ETCS
    timing_points: tuple[
        TimingPoint, ...
    ] = ()  # in order; a dwell is then the least, and waits for its window

    @property
    def end_m(self) -> float:
        return self.stops_m[-1]

    @property
    def has_windows(self) -> bool:
        return any(point.is_timed or point.min_mps for point in self.timing_points)

    def timing_point(self, event: Event, at_m: float) -> TimingPoint:
        """One with no bounds if there is none."""
        found = (point for point in self.timing_points if (point.event, point.at_m) == (event, at_m))
        return next(found, TimingPoint(event, at_m))

    def restricting(self, line: Line) -> Line:
        """The line with the temporary limits in it."""
        for limit in self.temporary_limits:
            line = line.restricted(limit.from_m, limit.to_m, limit.limit_mps)
        return line

    def limit_targets(self, line: Line) -> list[Target]:
        """Where the line's limit falls, and where each temporary one begins."""
        temporary = [Target(one.from_m, one.limit_mps, one.known_at_m) for one in self.temporary_limits]
        return limit_targets(line) + temporary
