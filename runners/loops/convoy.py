"""The units of a virtually coupled set in motion: a controller and a plant each, with radio links between."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from ...codegen.controller import Controller, Design
from ...codegen.controllers import coupling as code
from ...codegen.route import route_with_target
from ...formats.coupling import TrainSet
from ...formats.scenario import Scenario
from ...models.line import Line
from ...models.unit import Unit
from ...ocp.coupling.following import RELATIVE_STATE
from ...ocp.coupling.settings import CouplingSettings
from ...planning.coupling.formation import coasting_mps2, set_length_m, start_of_set
from ..reports import metrics
from ..result import Columns
from .controlled_train import ControlledTrain
from .gap_sensor import GapSensor
from .radio import Link

_EMERGENCY_MODE = code.MODE.number("emergency")
_LOGGED = ("acceleration_mps2", "force_mps2", "jerk_mps3", "rate_mps2", "mode", *RELATIVE_STATE[:4])
_SETTLING_S = 120.0  # the followers get this long to come to rest after the leader


class Member:
    """One unit."""

    def __init__(
        self, scenario: Scenario, unit: Unit, controller: Controller, index: int, start: tuple[float, float]
    ) -> None:
        journey = replace(scenario.journey, start_m=start[0], start_speed_mps=start[1])
        own = replace(scenario, train=unit.train, journey=journey)
        self.unit, self.controlled = unit, ControlledTrain(own, controller, unit=index, in_set=True)
        self.gap_sensor = GapSensor(scenario.plant, index)
        self.clock_s = -scenario.plant.clock_offset_s * (index % 2)  # ahead of the leader's
        self._first_mps2 = coasting_mps2(unit, scenario.line, start[0]) if start[1] else 0.0
        self.rate_mps2 = unit.brake.rate_mps2
        self.braking = False  # in an emergency
        self.tripped = False  # by something other than its controller
        self.samples: list[tuple[float, ...]] = []
        self.logged: list[tuple[float, ...]] = []

    @property
    def acceleration_mps2(self) -> float:
        """The plant knows its own only once it has moved. At a rolling start its drives are idle."""
        return self.controlled.totals.acceleration_mps2 if self.samples else self._first_mps2

    def begin_emergency(self, strength: float) -> None:
        if not self.braking:
            chosen = strength if self.unit.strength is None else self.unit.strength
            self.controlled.plant.begin_emergency(*self.unit.brake.real(self.rate_mps2, chosen))
        self.braking = True

    def obey(self, output: dict[str, Any]) -> None:
        controlled, message = self.controlled, output["message"]
        if output["mode"] == _EMERGENCY_MODE:
            self.begin_emergency(-1.0)
        elif self.braking:
            controlled.plant.end_emergency()
            self.braking = False
        self.rate_mps2 = message["rate_mps2"] or self.rate_mps2
        controlled.command_total(output["drive_n"], output["air_brake_n"])
        planned = message["force_mps2"], message["jerk_mps3"][0], self.rate_mps2
        self.logged.append((self.acceleration_mps2, *planned, output["mode"], *output["state"][:4]))
        self.samples.append(controlled.sample())

    def trace(self) -> Columns:
        columns = dict(zip(_LOGGED, np.transpose(self.logged), strict=True))
        columns["mode"] = np.array(list(code.MODE.values))[columns["mode"].astype(int)]
        return metrics.base_trace(self.controlled, self.samples) | columns


class Convoy:
    """`laws` are each unit's own settings of the design's law."""

    def __init__(
        self,
        scenario: Scenario,
        settings: CouplingSettings,
        train_set: TrainSet,
        design: Design,
        laws: Sequence[dict[str, Any]],
        due_s: Sequence[float] | None = None,
        leaders_line: Line | None = None,
    ) -> None:
        self.settings, self.train_set = settings, train_set
        self.tick_s = scenario.plant.tick_s or settings.step_s
        self.ticks_per_step = max(math.ceil(settings.step_s / self.tick_s - 0.5 - 1e-6), 1)
        # The safety distance allows for the time between two decisions, where that is longer than the step.
        self.spacing = settings.model_copy(
            update={"step_s": max(self.ticks_per_step * self.tick_s, settings.step_s)}
        )
        units, journey, line = train_set.units, scenario.journey, scenario.line
        routes = [
            route_with_target(one, journey, due_s or [0.0] * len(journey.stops_m))
            for one in (leaders_line or line, line)
        ]
        length_m = set_length_m(units, settings, line)
        starts = start_of_set(units, self.spacing, line, journey, train_set.gap_error_m)
        adjusts = train_set.brake_configuration == "neighbours"
        self.members = []
        for index, unit in enumerate(units):
            values = code.settings_values(settings, line, units, index, length_m)
            options = code.option_values(settings, [unit] if index else units, line, journey)
            controller = code.controller(
                design, settings, routes[index > 0], values, options, adjusts, laws[index]
            )
            plant = scenario.plant.model_copy(update=train_set.plants[index % len(train_set.plants)])
            self.members.append(
                Member(replace(scenario, plant=plant), unit, controller, index, starts[index])
            )
        self.leader = self.members[0].controlled
        for member in self.members:
            member.controlled.calls = self.leader.arrivals

        silence = design.output.unpack(design.output.ctype())["message"]

        def link(index: int, direction: int) -> Link:
            first = {
                "sent_s": self.leader.time_s + self.members[index].clock_s - self.tick_s,
                "rate_mps2": units[index].brake.rate_mps2,
            }
            return Link(train_set.messages, [scenario.plant.seed, index, direction], silence | first)

        self._silence = silence
        self._rearward = [link(index, 1) for index in range(len(units) - 1)]
        self._forward = [link(index, 2) for index in range(1, len(units))] if adjusts else []
        self._passes = journey.end_speed_mps > 0
        self._start_s, self.steps = self.leader.time_s, 0

    @property
    def tripped(self) -> bool:
        return any(member.tripped for member in self.members)

    @property
    def done(self) -> bool:
        leader, at_rest = (
            self.leader,
            not any(member.controlled.plant.speed_mps.any() for member in self.members),
        )
        if self.tripped or not leader.done:
            return (self.tripped and at_rest) or leader.stalled
        return (
            self._passes or at_rest or leader.stalled or leader.time_s > leader.arrivals[-1][0] + _SETTLING_S
        )

    def _measured(self, index: int, time_s: float) -> dict[str, Any]:
        member = self.members[index]
        controlled = member.controlled
        measured = {
            "time_s": time_s + member.clock_s,
            "speed_mps": float(controlled.sensors.speed(controlled.totals.speed_mps)),
            "acceleration_mps2": controlled.sensors.acceleration(member.acceleration_mps2),
            "gap_m": 0.0,
            "ahead_speed_mps": 0.0,
            "from_ahead": self._silence,
            "behind_rate_mps2": self._forward[index].newest(time_s)["rate_mps2"]
            if index < len(self._forward)
            else 0.0,
            "emergency": int(member.tripped),
        }
        if index:
            ahead = self.members[index - 1].controlled
            gap_m = ahead.totals.position_m - ahead.train.length_m - controlled.totals.position_m
            measured |= member.gap_sensor.read(time_s, gap_m, ahead.totals.speed_mps)
            measured["from_ahead"] = self._rearward[index - 1].newest(time_s)
        return measured

    def step(self, test_jerks_mps3: Sequence[float] | None = None) -> None:
        """All units decide at once, on messages of earlier steps, and then all move."""
        time_s = self._start_s + self.steps * self.tick_s
        outputs = [
            member.controlled.step(
                self._measured(index, time_s)
                | {"test_jerk_mps3": test_jerks_mps3[index] if test_jerks_mps3 else 0.0}
            )
            for index, member in enumerate(self.members)
        ]
        for links, senders in ((self._rearward, outputs), (self._forward, outputs[1:])):
            for link, output in zip(links, senders, strict=False):
                link.send(time_s, output["message"])
        self.steps += 1
        until_s, emergency = self._start_s + self.steps * self.tick_s, self.train_set.emergency
        for index, (member, output) in enumerate(zip(self.members, outputs, strict=True)):
            member.obey(output)
            if emergency and emergency.unit == index and emergency.at_s < until_s and not member.tripped:
                member.controlled.advance_to(max(emergency.at_s, time_s))
                member.begin_emergency(1.0)
                member.tripped = True
            member.controlled.advance_to(until_s)

    def traces(self) -> list[Columns]:
        """With each follower's view of the relative state, and the jerk of the unit ahead."""
        traces = [member.trace() for member in self.members]
        absent = np.full(self.steps, np.nan)
        traces[0] |= dict.fromkeys((*RELATIVE_STATE[:4], "ahead_jerk_mps3"), absent)
        for ahead, own in pairwise(traces):
            own["ahead_jerk_mps3"] = ahead["jerk_mps3"]
        return traces
