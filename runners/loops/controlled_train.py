"""One controller wired to one plant, through the scenario's sensors."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...codegen.bundle import Step
from ...codegen.controller import Controller
from ...codegen.offline.plant import DriveBy
from ...formats.scenario import Scenario
from .dispatcher import Dispatcher
from .sensors import Sensors
from .simulation import Simulation

Progress = Callable[[float], None]
"""Called with the share of the work that is done."""


class ControlledTrain(Simulation):
    """The first `records` steps are kept in `recorded`."""

    def __init__(
        self,
        scenario: Scenario,
        controller: Controller,
        *,
        drive_by: DriveBy = "force",
        unit: int = 0,
        in_set: bool = False,
    ) -> None:
        super().__init__(scenario, drive_by, in_set)
        self.controller, self._nominal = controller, scenario.train
        self.sensors = Sensors(scenario.plant, unit)
        self.tick_s = scenario.plant.tick_s  # None if the controller is called when it asks to be
        self._dispatcher = Dispatcher(scenario.journey, controller)
        self._restarts_s = sorted(scenario.plant.restarts_s or [])

        self.records: float = 120 if unit <= 1 else 0
        self.recorded: list[Step] = []
        self.step_times_s: list[float] = []

    def record_all(self) -> None:
        self.records = math.inf

    def step(self, measured: dict[str, Any]) -> dict[str, Any]:
        """One call of the controller, given the measurements besides time and position."""
        position_m, announced_m = self.sensors.position(self.totals.position_m)
        if announced_m:
            self.controller.order("correct_position", announced_m)
        while self._restarts_s and self._restarts_s[0] <= self.time_s:
            self._restarts_s.pop(0)
            self.controller.reset()
        self._dispatcher.update(self.time_s, self.furthest_m)
        measured = {"time_s": self.time_s, "position_m": position_m} | measured
        status, output = self.controller.step(measured)
        self.note(status, output["alerts"])
        self.step_times_s.append(self.controller.step_time_s)
        if len(self.recorded) < self.records:
            self.recorded.append((measured, status, output))
        return output

    def command_total(self, drive_n: float, air_brake_n: float) -> None:
        """Forces for the whole train, shared among its vehicles by what each is meant to give."""
        train, speed_mps = self._nominal, self.totals.speed_mps
        if len(train.kinds) == 1:
            shares: Any = 1 / len(train.vehicles)
        else:
            efforts = {k: (k.traction if drive_n > 0 else k.dynamic_brake)(speed_mps) for k in train.kinds}
            shares = np.array([efforts[vehicle] for vehicle in train.vehicles])
            shares /= max(shares.sum(), 1e-9)
        self.command(drive_n * shares, air_brake_n / max(train.air_brake_n, 1e-9))
