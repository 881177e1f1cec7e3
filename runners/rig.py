"""One controller wired to one plant, with the scenario's noise and delays between them."""

import math
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..codegen.bundle import Step
from ..codegen.controller import FALLBACKS, STATUS, Controller
from ..codegen.plant import Plant, accurate_step_s
from ..formats.scenario import Scenario
from ..models.errors import InputError
from ..models.line import Array
from ..models.point import felt_slopes
from ..models.train import GRAVITY, KMH

Progress = Callable[[float], None]
"""Called with the share of the distance that is done."""

RECORDED_STEPS = 40
WORKS = ("traction_j", "dynamic_brake_j", "air_brake_j")
_STALL_S = 300.0
_STALL_M = 5.0
_HOLD_MPS2 = 0.05


class Rig:
    """Its clock is the timetable's. The plant starts when any departure delay is over."""

    def __init__(
        self,
        scenario: Scenario,
        controller: Controller,
        *,
        notched: bool,
        unit: int = 0,
        in_set: bool = False,
    ) -> None:
        """A unit `in_set` runs on past the end, and feels the track smoothly, since its jerk is judged."""
        settings, journey = scenario.plant, scenario.journey
        self.controller, self._settings, self._journey = controller, settings, journey
        self.train = train = scenario.train.scaled(settings.mass_factor, settings.resistance_factor)
        if settings.step_s and settings.step_s > 2 * accurate_step_s(train):
            raise InputError(
                f"{scenario.name}: plant.step_s: {settings.step_s:g} s is too long for this train; "
                f"the most is {2 * accurate_step_s(train):.2g} s"
            )
        slope = felt_slopes(train, scenario.line, [journey.start_m, journey.start_m + 1])[0]
        holding_n = GRAVITY * train.mass_kg * abs(slope) + _HOLD_MPS2 * train.inertia_kg
        self.plant = Plant(
            train,
            scenario.line,
            journey.start_m,
            journey.start_speed_mps,
            step_s=settings.step_s,
            finish_m=journey.end_m if journey.end_speed_mps > 0 and not in_set else math.inf,
            holding=0.0 if journey.start_speed_mps > 0 else min(holding_n / max(train.air_brake_n, 1), 1),
            notched=notched,
            spread=in_set,
        )
        self.totals = self.plant.totals
        self._random = np.random.default_rng([settings.seed, unit])
        self._pending: deque[tuple[float, ArrayLike, ArrayLike]] = deque()
        self._furthest = (journey.start_m, self.time_s)
        self.status = STATUS.number("ok")
        self.recorded: list[Step] = []
        self.step_times_s: list[float] = []
        self.fallback_steps = 0
        self.arrivals: list[tuple[float, float]] = []  # time and position at each stop
        self._arrived_here = False
        self.stalled = False

    @property
    def time_s(self) -> float:
        return float(self.totals.time_s + self._settings.departure_delay_s)

    @property
    def done(self) -> bool:
        return self.stalled or len(self.arrivals) == len(self._journey.stops_m)

    @property
    def progress(self) -> float:
        journey = self._journey
        return float(
            np.clip((self.totals.position_m - journey.start_m) / (journey.end_m - journey.start_m), 0, 1)
        )

    def sensed_speed(self, speed_mps: ArrayLike) -> Array:
        return np.asarray(speed_mps, dtype=float) + self._random.normal(
            0, KMH * self._settings.speed_noise_kmh, np.shape(speed_mps)
        )

    def step(self, measured: dict[str, Any]) -> dict[str, Any]:
        """One call of the controller, given the measurements besides time and position."""
        position_m = self.totals.position_m + self._random.normal(0, self._settings.position_noise_m)
        measured = {"time_s": self.time_s, "position_m": position_m} | measured
        status, output = self.controller.step(measured)
        if status == STATUS.number("ok") and self.status == STATUS.number("standing"):
            self._note_arrival()  # even if the dwell ended before the train had come to rest
            self._arrived_here = False
        self.status = self.status if status in FALLBACKS and self._arrived_here else status
        self.step_times_s.append(self.controller.step_time_s)
        self.fallback_steps += status in FALLBACKS
        if len(self.recorded) < RECORDED_STEPS:
            self.recorded.append((measured, status, output))
        return output

    def command(self, drive: ArrayLike, air_brake: ArrayLike) -> None:
        self._pending.append((self.time_s + self._settings.command_delay_s, drive, air_brake))

    def command_total(self, drive_n: float, air_brake_n: float) -> None:
        """Forces for the whole train, shared among its vehicles by what each can give."""
        speed_mps = self.totals.speed_mps
        if len(self.train.kinds) == 1:
            shares: Any = 1 / len(self.train.vehicles)
        else:
            efforts = {
                k: (k.traction if drive_n > 0 else k.dynamic_brake)(speed_mps) for k in self.train.kinds
            }
            shares = np.array([efforts[vehicle] for vehicle in self.train.vehicles])
            shares /= max(shares.sum(), 1e-9)
        self.command(drive_n * shares, air_brake_n / max(self.train.air_brake_n, 1e-9))

    def advance_to(self, time_s: float) -> None:
        while self._pending and self._pending[0][0] <= time_s:
            due_s, drive, air_brake = self._pending.popleft()
            self.plant.advance(due_s - self.time_s)
            self.plant.command(drive, air_brake)
        self.plant.advance(time_s - self.time_s)

        position_m, journey = self.totals.position_m, self._journey
        standing = STATUS.label(self.status) in ("standing", "arrived")
        if journey.end_speed_mps > 0 and position_m >= journey.end_m:
            self._arrived_here = False
            self._note_arrival()
        elif standing and not self.plant.speed_mps.any():
            self._note_arrival()
        if position_m > self._furthest[0] + _STALL_M or self._arrived_here:
            self._furthest = (position_m, self.time_s)
        runaway = position_m > journey.end_m + 10_000
        self.stalled = self.time_s - self._furthest[1] > _STALL_S or runaway

    def _note_arrival(self) -> None:
        if not self._arrived_here and not self.done:
            self.arrivals.append(
                (self.totals.moved_at_s + self._settings.departure_delay_s, self.totals.position_m)
            )
        self._arrived_here = True

    def sample(self) -> tuple[float, ...]:
        """Time, position, speed, limit, the three forces and their works so far."""
        totals, drive = self.totals, self.plant.drive_n
        forces = np.maximum(drive, 0).sum(), -np.minimum(drive, 0).sum(), self.plant.air_brake_n.sum()
        motion = self.time_s, totals.position_m, totals.speed_mps, totals.limit_mps
        return (*motion, *forces, *(getattr(totals, name) for name in WORKS))
