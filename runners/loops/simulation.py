"""The plant of a scenario, with its faults and delays, and a log of where it stopped."""

import math
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...codegen.controller import STATUS
from ...codegen.offline.plant import DriveBy, Plant, accurate_step_s, holding_share
from ...codegen.operation import ALERT
from ...formats.scenario import Scenario
from ...models.errors import InputError
from ...models.etcs import Curves
from ...models.journey import Signal, TimingPoint
from ...models.line import Array

WORKS = ("traction_j", "dynamic_brake_j", "air_brake_j")
_STALL_S = 300.0
_STALL_M = 5.0
_RUNAWAY_M = 10_000.0
_LEAVING_MPS = 0.02


class Simulation:
    """Its clock is the timetable's. The plant starts when any departure delay is over.

    A unit `in_set` runs on past the end, and feels the track smoothly, since its jerk is judged.
    """

    def __init__(self, scenario: Scenario, drive_by: DriveBy = "force", in_set: bool = False) -> None:
        settings, journey = scenario.plant, scenario.journey
        self._settings, self._journey = settings, journey
        self.line = scenario.line
        self.train = train = scenario.train.scaled(
            settings.mass_factor, settings.resistance_factor, settings.brake_factor, settings.lag_factor
        )
        if settings.step_s and settings.step_s > 2 * accurate_step_s(train):
            raise InputError(
                f"{scenario.name}: plant.step_s: {settings.step_s:g} s is too long for this train; "
                f"the most is {2 * accurate_step_s(train):.2g} s"
            )
        self.plant = Plant(
            train,
            journey.restricting(scenario.line),
            journey.start_m,
            journey.start_speed_mps,
            step_s=settings.step_s,
            finish_m=journey.end_m if journey.end_speed_mps > 0 and not in_set else math.inf,
            holding=holding_share(train, scenario.line, journey),
            drive_by=drive_by,
            spread=in_set,
            rails=settings.rails,
        )
        self.totals = self.plant.totals
        self._failure_s = math.inf
        if dropout := settings.dropout:
            self._failure_s, self._failing = dropout.at_s, dropout.index(train, scenario.name)
        self._pending: deque[tuple[float, ArrayLike, ArrayLike]] = deque()
        self._furthest = (journey.start_m, self.time_s)
        self.status = STATUS.number("ok")
        self.fallback_steps = 0
        self.arrivals: list[tuple[float, float]] = []  # time and position at each stop
        self.calls = self.arrivals  # those of the leader, for a unit that follows one
        self._arrived_here = False
        self.stalled = False
        self.passed_s: dict[Signal, float] = {}
        self.timed: dict[TimingPoint, tuple[float, float]] = {}  # the time and the speed at each
        self._untimed = deque(journey.timing_points)
        self.alerts = 0  # of the last step
        self.raised: list[dict[str, Any]] = []  # each alert, when and where it came on

    @property
    def time_s(self) -> float:
        return float(self.totals.time_s + self._settings.departure_delay_s)

    @property
    def done(self) -> bool:
        return self.stalled or len(self.arrivals) == len(self._journey.stops_m)

    @property
    def furthest_m(self) -> float:
        return max(self._furthest[0], self.totals.position_m)

    @property
    def progress(self) -> float:
        journey = self._journey
        return min(max((self.totals.position_m - journey.start_m) / (journey.end_m - journey.start_m), 0), 1)

    def note(self, status: int, alerts: int = 0) -> None:
        """Take the status and the alerts of whatever drives the plant."""
        if new := alerts & ~self.alerts:
            place = {"time_s": self.time_s, "position_m": self.totals.position_m}
            self.raised += [{"alert": name} | place for name in ALERT.values if new & ALERT.number(name)]
        self.alerts = alerts
        if status == STATUS.number("ok") and self.status == STATUS.number("standing"):
            self._note_arrival()  # even if the dwell ended before the train had come to rest
            self._arrived_here = False
        fallback = STATUS.label(status) in ("solver_failed", "bad_input")
        self.status = self.status if fallback and self._arrived_here else status
        self.fallback_steps += fallback

    def command(self, drive: ArrayLike, air_brake: ArrayLike) -> None:
        self._pending.append((self.time_s + self._settings.command_delay_s, drive, air_brake))

    def _move_to(self, time_s: float) -> None:
        if self._settings.dropout and self._failure_s <= time_s:
            self.plant.advance(self._failure_s - self.time_s)
            self.plant.derate(self._failing, 1 - self._settings.dropout.percent / 100)
            self._failure_s = math.inf
        self.plant.advance(time_s - self.time_s)

    def advance_to(self, time_s: float) -> None:
        before = self.totals.position_m, self.time_s, self.totals.speed_mps
        while self._pending and self._pending[0][0] <= time_s:
            due_s, drive, air_brake = self._pending.popleft()
            self._move_to(due_s)
            self.plant.command(drive, air_brake)
        self._move_to(time_s)

        totals, journey = self.totals, self._journey
        position_m, standing = totals.position_m, STATUS.label(self.status) in ("standing", "arrived")
        for signal in journey.signals:
            if position_m > signal.at_m and signal not in self.passed_s:
                since_s = (position_m - signal.at_m) / totals.speed_mps if totals.speed_mps > 1 else 0.0
                self.passed_s[signal] = self.time_s - since_s
        if journey.end_speed_mps > 0 and position_m >= journey.end_m:
            self._arrived_here = False
            self._note_arrival()
        elif standing and totals.moved_at_s < totals.time_s:
            self._note_arrival()
        self._note_timing_points(before)
        waiting = self._arrived_here and STATUS.label(self.status) != "arrived"
        waiting |= any(signal.clears_at_s > self.time_s for signal in journey.signals)
        if position_m > self._furthest[0] + _STALL_M or waiting:
            self._furthest = (position_m, self.time_s)
        self.stalled = self.time_s - self._furthest[1] > _STALL_S or position_m > journey.end_m + _RUNAWAY_M

    def _note_timing_points(self, before: tuple[float, float, float]) -> None:
        """`before` has the position, the time and the speed at the start of the last advance."""
        now = self.totals.position_m, self.time_s, self.totals.speed_mps
        while self._untimed:
            point = self._untimed[0]
            if point.event == "passing":
                if now[0] < point.at_m:
                    return
                _, time_s, speed_mps = (
                    np.interp(point.at_m, (before[0], now[0]), ends) for ends in zip(before, now, strict=True)
                )
            elif len(self.calls) <= (stop := self._journey.stops_m.index(point.at_m)):
                return
            elif point.event == "arrival":
                time_s, speed_mps = self.calls[stop][0], 0.0
            elif self.status == STATUS.number("ok") and now[2] > _LEAVING_MPS:
                time_s, speed_mps = now[1], 0.0
            else:
                return
            self.timed[self._untimed.popleft()] = float(time_s), float(speed_mps)

    def _note_arrival(self) -> None:
        if not self._arrived_here and not self.done:
            self.arrivals.append(
                (self.totals.moved_at_s + self._settings.departure_delay_s, self.totals.position_m)
            )
        self._arrived_here = True

    def _authority_m(self) -> float:
        """The next stop or red signal, for ETCS."""
        journey = self._journey
        if journey.supervision is None:
            return math.inf
        stops_m = (*journey.stops_m[:-1], math.inf if journey.end_speed_mps > 0 else journey.end_m)
        red_m = [s.at_m for s in journey.signals if s.clears_at_s > self.time_s and s not in self.passed_s]
        return min([stops_m[min(len(self.calls), len(stops_m) - 1)], *red_m])

    def etcs_columns(self, position_m: Array, authority_m: Array, limit_mps: Array) -> dict[str, Array]:
        """The curves at the plant's own places. They share no code with those of a controller."""
        if (supervision := self._journey.supervision) is None:
            return {}
        curves = Curves(supervision, self.line, self.train.length_m)
        return curves.columns(self._journey.limit_targets(self.line), position_m, authority_m, limit_mps)

    def sample(self) -> tuple[float, ...]:
        """Time, position, speed, limit, the three forces, their works so far, alerts and authority."""
        totals, drive = self.totals, self.plant.drive_n
        pulling = np.maximum(drive, 0).sum()
        forces = pulling, max(pulling - drive.sum(), 0), self.plant.air_brake_n.sum()
        motion = self.time_s, totals.position_m, totals.speed_mps, totals.limit_mps
        return (
            *motion,
            *forces,
            *(getattr(totals, name) for name in WORKS),
            self.alerts,
            self._authority_m(),
        )
