"""The windows of a task: at passing points, and for arrivals and departures."""

import math
from collections.abc import Callable, Sequence
from typing import Annotated, Self

from pydantic import Field, model_validator

from ..models.errors import InputError
from ..models.journey import Event, TimingPoint
from ..models.line import Line
from ..models.train import KMH
from ..ocp.problem import Section
from .stations import station_named
from .validation import Name, NonNegative

Duration = Annotated[float, Field(ge=0, le=1e6)]
KEYS: dict[Event, str] = {
    "passing": "passing",
    "arrival": "arrival_windows",
    "departure": "departure_windows",
}
MOST_POINTS = 1000
_NEAR_M = 5.0  # of a stop, a window is that stop's


class Window(Section):
    at_m: NonNegative | None = None
    """The place."""
    station: Name | None = None
    """The place by its station's name, instead."""
    earliest_s: Duration = 0.0
    """The earliest time."""
    latest_s: Duration | None = None
    """The latest time."""

    @model_validator(mode="after")
    def _placed(self) -> Self:
        if (self.at_m is None) == (self.station is None):
            raise ValueError("give either at_m or station")
        if self.latest_s is not None and self.latest_s < self.earliest_s:
            raise ValueError("earliest_s is after latest_s")
        return self

    def position_m(self, line: Line, label: str) -> float:
        station = station_named(line, self.station, label)
        return station.at_m if station else self.at_m or 0.0


class Passing(Window):
    min_kmh: float = Field(0.0, ge=0, le=1000)
    """The lowest speed there."""
    max_kmh: float | None = Field(None, ge=1, le=1000)
    """The highest speed there."""

    @model_validator(mode="after")
    def _speeds_ordered(self) -> Self:
        if self.max_kmh is not None and self.max_kmh < self.min_kmh:
            raise ValueError("min_kmh is above max_kmh")
        return self


def timing_points(
    windows: dict[Event, Sequence[Window]],
    line: Line,
    start_m: float,
    stops_m: Sequence[float],
    label: Callable[[str], str],
) -> tuple[TimingPoint, ...]:
    """`label` says where a key was given."""
    points: dict[tuple[float, Event], TimingPoint] = {}
    for event, given in windows.items():
        for window in given:
            at_m = window.position_m(line, name := label(KEYS[event]))
            stop_m = min(stops_m, key=lambda stop_m: abs(stop_m - at_m))
            place, at_stop = f"{name}: {line.place(at_m)}", abs(stop_m - at_m) < _NEAR_M
            if event == "departure" and abs(at_m - start_m) < _NEAR_M:
                raise InputError(f"{place} is the start, and times count from the departure there")
            if event == "passing" and at_stop:
                raise InputError(f"{place} is a stop; give its window in task.arrival_windows")
            if event == "passing" and not start_m + _NEAR_M <= at_m < stops_m[-1]:
                raise InputError(f"{place} is outside the run, from {start_m:g} to {stops_m[-1]:g} m")
            if event != "passing" and (not at_stop or (event == "departure" and stop_m == stops_m[-1])):
                raise InputError(
                    f"{place} is no stop on the way; add it to task.stops_m, or give it in task.passing"
                )
            at_m = stop_m if at_stop else at_m
            if (at_m, event) in points:
                raise InputError(f"{place} has two windows; keep one")
            speeds = (
                (KMH * window.min_kmh, KMH * (window.max_kmh or math.inf))
                if isinstance(window, Passing)
                else ()
            )
            latest_s = math.inf if window.latest_s is None else window.latest_s
            points[at_m, event] = TimingPoint(event, at_m, window.earliest_s, latest_s, *speeds)
    return tuple(points[key] for key in sorted(points))
