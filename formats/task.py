"""The `[task]` table of a scenario, and the journey it asks for on a line."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from ..models.errors import InputError
from ..models.journey import Journey, Signal, SpeedCurve, TemporaryLimit
from ..models.line import Line
from ..models.train import KMH
from ..models.wayside import PowerLimit, Tunnel
from ..ocp.onboard import MOST_LIMITS
from ..ocp.problem import Section
from .curve import read_curve
from .timing_points import KEYS, MOST_POINTS, Duration, Passing, Window, timing_points
from .validation import FileName, Name, NonNegative, Pairs, Positive, increasing, listed
from .wayside import PowerLimitKeys, Stretch, TunnelKeys, equipped

_NOTICE_M = 3000.0
_AT_STOP_M = 5.0  # as in timetable.c


class _TemporaryLimit(Section):
    from_m: NonNegative
    """Where the limit begins."""
    to_m: NonNegative
    """Where it ends."""
    limit_kmh: float = Field(ge=1, le=1000)
    """The speed limit."""
    known_at_m: float | None = None
    """Where the controller is told of it. By default that is 3 km before it begins."""

    def limit(self) -> TemporaryLimit:
        known_at_m = self.from_m - _NOTICE_M if self.known_at_m is None else self.known_at_m
        return TemporaryLimit(self.from_m, self.to_m, KMH * self.limit_kmh, known_at_m)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.limit().known_at_m <= self.from_m < self.to_m:
            raise ValueError("known_at_m, from_m and to_m must come in that order")
        return self


class _Signal(Section):
    at_m: NonNegative
    """Where the signal stands."""
    clears_at_s: Duration
    """It is red from the start until this time."""
    time_known: bool = True
    """Whether the controller is told that time."""


class Task(Section):
    start_m: NonNegative = 0.0
    """Where the run starts. On a line with stations the default is the first of them."""
    end_m: NonNegative | None = None
    """Where it ends. The default is the last station, or else the end of the line."""
    from_station: Name | None = None
    """The station at which it starts, in place of `start_m`."""
    to_station: Name | None = None
    """The station at which it ends, in place of `end_m`."""
    start_speed_kmh: NonNegative = 0.0
    """The speed at the start."""
    end_speed_kmh: NonNegative = 0.0
    """The speed at the end. A miss of over 1 km/h breaks a limit. Near a speed limit it is due only up to the
    controller's margin."""
    stops_m: list[NonNegative] | None = None
    """The stops on the way, at least 5 m from the start. By default they are the line's own."""
    dwell_s: Annotated[list[Duration], BeforeValidator(listed)] = Field([30.0])
    """The time at each stop on the way, as one value or one for each. A late train still dwells in full."""
    time_s: Duration | None = None
    """The time for the whole journey, dwells included."""
    arrivals_s: list[Duration] | None = None
    """The arrival at each stop and at the end, in place of `time_s`."""
    slack_percent: float | None = Field(None, ge=0, le=1000)
    """The running time beyond the shortest, where no time is given. The default is 10, but 5 for heavy haul
    and 0 for a coupled set."""
    reference_kmh: Pairs | None = None
    """A reference speed as `[[position_m, km/h], ...]`. Each holds from its position on."""
    curve: FileName | None = None
    """A target curve in place of that: a table with a position, a speed, and optionally a time and
    `air_brake_percent`. A plan's `curve.csv` is one."""
    stop_tolerance_m: Positive | None = None
    """A larger miss of a stop, or a larger roll-back, breaks a limit. The default is 1, but 3 for a human
    driver, 10 for heavy haul and 0.5 for a coupled set."""
    time_tolerance_s: Positive | None = None
    """A later arrival breaks a limit. The default is 2, but 3 for your own controller, 6 for a human driver,
    and for heavy haul 30 or 1% of the time if that is more."""
    temporary_limit: Annotated[list[_TemporaryLimit], BeforeValidator(listed)] | None = None
    """Speed limits of which the controller hears only on the way."""
    signals: Annotated[list[_Signal], BeforeValidator(listed)] | None = None
    """Red signals. Passing one before it clears breaks a limit."""
    journey: FileName | None = None
    """A timetable or a TTOBench journey, which gives the run's ends, stops and windows."""
    passing: Annotated[list[Passing], BeforeValidator(listed), Field(max_length=MOST_POINTS)] | None = None
    """Windows for the time and the speed at places that are no stops."""
    arrival_windows: (
        Annotated[list[Window], BeforeValidator(listed), Field(max_length=MOST_POINTS)] | None
    ) = None
    """Windows for the arrival at a stop or at the end."""
    departure_windows: (
        Annotated[list[Window], BeforeValidator(listed), Field(max_length=MOST_POINTS)] | None
    ) = None
    """Windows for the departure from a stop on the way."""
    tunnels: Annotated[list[TunnelKeys], BeforeValidator(listed)] | None = None
    """Tunnels beside those of the line's file."""
    neutral_sections: Annotated[list[Stretch], BeforeValidator(listed)] | None = None
    """Stretches with no traction and no electric braking, beside those of the line's file."""
    power_limits: Annotated[list[PowerLimitKeys], BeforeValidator(listed)] | None = None
    """Limits on the whole train's power at the wheel. Where they overlap, the lowest holds."""
    supervision: Literal["none", "etcs"] | None = None
    """With `etcs`, the train stays under the ETCS permitted curve. By default there is none."""
    release_speed_kmh: float | None = Field(None, ge=5, le=100)
    """The lowest speed to which the ETCS curves of a stop fall. The default is 40."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for keys in (
            ("time_s", "arrivals_s", "slack_percent"),
            ("reference_kmh", "curve"),
            ("arrivals_s", "arrival_windows"),
        ):
            if len(given := [key for key in keys if getattr(self, key) is not None]) > 1:
                raise ValueError(f"give {' or '.join(given)}, not both")
        for keys in (("start_m", "from_station"), ("end_m", "to_station")):
            if self.model_fields_set.issuperset(keys):
                raise ValueError(f"give {' or '.join(keys)}, not both")
        increasing(self.stops_m or [], "stops_m")
        increasing(self.arrivals_s or [], "arrivals_s")
        if any(speed == 0 for _, speed in self.reference_kmh or []):
            raise ValueError("reference_kmh must be above 0; stops go in stops_m")
        return self

    def equipping(self, line: Line, origin: Callable[[str], object]) -> Line:
        """The line with the tunnels and power limits of these keys."""
        tunnels = [Tunnel(**one.model_dump()) for one in self.tunnels or []]
        neutral = [PowerLimit(**one.model_dump()) for one in self.neutral_sections or []]
        line = equipped(line, f"{origin('task.tunnels')}: task.tunnels", tunnels)
        for key, limits in (
            ("neutral_sections", neutral),
            ("power_limits", [one.limit() for one in self.power_limits or []]),
        ):
            line = equipped(line, f"{origin(f'task.{key}')}: task.{key}", limits=limits)
        return line

    def on(
        self, line: Line, curve: Path | None, default_slack_percent: float, origin: Callable[[str], object]
    ) -> Journey:
        def fault(key: str, cause: str) -> InputError:
            marked = line.origin_m and key.endswith("_m")
            hint = f"; positions count from the line's start, not from its mark of {line.origin_m:g} m"
            return InputError(f"{origin(f'task.{key}')}: task.{key}: {cause}{hint if marked else ''}")

        end_m = line.length_m if self.end_m is None else self.end_m
        if end_m > line.length_m + 1e-6:
            raise fault("end_m", f"{end_m:g} m is past the end of {line.name}, at {line.length_m:g} m")
        if self.start_m >= end_m:
            raise fault("start_m", f"{self.start_m:g} m is not before the end, at {end_m:g} m")
        leaving_m = self.start_m + _AT_STOP_M
        for stop in self.stops_m or []:
            if not self.start_m <= stop <= end_m:
                raise fault("stops_m", f"{stop:g} m is outside the run, from {self.start_m:g} to {end_m:g} m")
            if self.start_m < stop < min(leaving_m, end_m):
                raise fault(
                    "stops_m",
                    f"{stop:g} m is within {_AT_STOP_M:g} m of the start, so it is the stop being left",
                )
        calls = [
            s for s in (line.stops_m if self.stops_m is None else self.stops_m) if leaving_m <= s < end_m
        ]
        stops = (*calls, end_m)
        if len(self.dwell_s) not in (1, len(calls)):
            raise fault("dwell_s", f"has {len(self.dwell_s)} values for {len(calls)} stops on the way")
        if self.arrivals_s is not None and len(self.arrivals_s) != len(stops):
            raise fault(
                "arrivals_s", f"has {len(self.arrivals_s)} values for {len(stops)} stops, the end included"
            )

        limits = tuple(given.limit() for given in self.temporary_limit or [])
        for limit in limits:
            if limit.from_m >= end_m:
                raise fault(
                    "temporary_limit", f"begins at {limit.from_m:g} m, after the run ends at {end_m:g} m"
                )
            if sum(other.known_at_m <= limit.known_at_m < other.to_m for other in limits) > MOST_LIMITS:
                raise fault(
                    "temporary_limit",
                    f"more than {MOST_LIMITS} are in force at {limit.known_at_m:g} m; put some in the line",
                )
        signals = sorted((Signal(**one.model_dump()) for one in self.signals or []), key=lambda one: one.at_m)
        for signal in signals:
            if not self.start_m <= signal.at_m < end_m:
                raise fault(
                    "signals", f"{signal.at_m:g} m is outside the run, from {self.start_m:g} to {end_m:g} m"
                )

        def label(key: str) -> str:
            return self.journey or f"{origin(f'task.{key}')}: task.{key}"

        windows = {event: getattr(self, key) or [] for event, key in KEYS.items()}
        points = timing_points(windows, line, self.start_m, stops, label)
        if self.time_s is not None and any((one.event, one.at_m) == ("arrival", end_m) for one in points):
            raise fault("time_s", "the end has a window too; give only one of the two")

        reference, arrivals = None, self.arrivals_s
        if self.reference_kmh is not None:  # each speed holds from its position on
            starts, speeds = np.transpose(self.reference_kmh)
            ends = np.append(np.nextafter(starts[1:], 0), max(starts[-1] + 1, end_m))
            reference = SpeedCurve(np.column_stack([starts, ends]).ravel(), KMH * speeds.repeat(2))
        if curve is not None:
            reference = read_curve(curve, line, self.start_m)
            first, last = reference.position_m[[0, -1]]
            if first > self.start_m + 1 or last < end_m - 1:
                raise fault(
                    "curve", f"covers {first:g} to {last:g} m, but the run is {self.start_m:g} to {end_m:g} m"
                )
        slack = default_slack_percent if self.slack_percent is None else self.slack_percent
        return Journey(
            self.start_m,
            stops,
            tuple(self.dwell_s if len(self.dwell_s) == len(calls) else self.dwell_s * len(calls)),
            KMH * self.start_speed_kmh,
            KMH * self.end_speed_kmh,
            arrivals[-1] if arrivals else self.time_s,
            tuple(arrivals) if arrivals else None,
            slack / 100,
            reference,
            self.stop_tolerance_m,
            self.time_tolerance_s,
            limits,
            tuple(signals),
            timing_points=points,
        )
