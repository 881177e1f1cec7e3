"""The eco-drive controller in closed loop, for one train or several on a substation."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...codegen.controller import Design
from ...codegen.controllers import eco_drive as code
from ...codegen.controllers.eco_drive_fleet import Supervisor
from ...formats.fleet import Service
from ...formats.scenario import Scenario
from ...models.train import KWH
from ...ocp.eco_drive.settings import EcoDriveSettings
from ...planning.eco_drive import Timetable, timetables
from ..reports import metrics, plots, substation
from ..reports.page import report
from ..result import Columns, Result
from .controlled_train import ControlledTrain, Progress
from .driver import Driver

SAMPLE_S = 0.5
TOLERANCES = {"automatic": (1.0, 2.0), "human": (3.0, 6.0)}  # of a stop's place in m, and of its time in s
_ADVICE = ("mode", "handle", "next_mode", "change_in_m", "arrival_s", "gamma", "next_handle", "change_in_s")
_WAITING = {
    "mode": "hold",
    "handle": 0.0,
    "next_mode": "traction",
    "change_in_m": 0.0,
    "arrival_s": np.nan,
    "next_handle": 0.0,
    "change_in_s": 0.0,
}


class Command(NamedTuple):
    time_s: float
    mode: str
    handle: float
    effort: float  # positive when pulling, negative when braking


def mode_changes(
    commands: Sequence[Command], min_mode_time_s: float, restarts_s: Sequence[float] = ()
) -> tuple[int, list[str]]:
    """How often the driver had to move the handle, and each move that broke a rule.

    A controller that has just been restarted does not know the mode, so its first move is free.
    """
    count, faults, since_s = 0, [], -np.inf
    for before, after in itertools.pairwise(commands):
        if before.mode == after.mode and (before.handle == after.handle or after.mode == "cruise"):
            continue
        count += 1
        restarted = any(before.time_s < time_s <= after.time_s for time_s in restarts_s)
        if "hold" not in (before.mode, after.mode) and not restarted:
            change = f"from {before.mode} to {after.mode} at {after.time_s:.1f} s"
            if before.effort * after.effort < 0:
                faults.append(f"changed {change}, with no coasting between")
            elif after.time_s - since_s < min_mode_time_s - 1e-3:
                faults.append(f"changed {change}, after only {after.time_s - since_s:.1f} s")
        since_s = after.time_s
    return count, faults


class _Unit:
    """One train. Its own clock runs `offset_s` behind the substation's."""

    def __init__(
        self, scenario: Scenario, design: Design, service: Service, times: Timetable, index: int
    ) -> None:
        settings, line, journey = scenario.controller, service.line, service.journey
        assert isinstance(settings, EcoDriveSettings)
        self.scenario = replace(scenario, line=line, journey=journey, plant=service.plant)
        self.timetable, self.offset_s, self.silent_from_s = times, service.departure_s, service.silent_from_s
        controller = code.controller(design, settings, line, journey, times.due_s.tolist())
        self.controlled = ControlledTrain(self.scenario, controller, drive_by="share", unit=index)
        self._driver = Driver(service.plant, self.controlled, index)
        self.next_step_s = self.offset_s + self.controlled.time_s
        self.advice: dict[str, Any] = _WAITING | {"gamma": settings.gamma}
        self.commands: list[Command] = []
        self.intervals_s: list[float] = []
        self._samples: list[tuple[float, ...]] = []
        self._advised: list[tuple[Any, ...]] = []
        self._end_sampled = False

    def advance_to(self, time_s: float) -> None:
        if self.commands and not self.controlled.done:
            self._driver.drive_to(time_s - self.offset_s)
        if self.controlled.done:
            self.next_step_s = np.inf
            self.advice |= {"mode": "hold", "handle": 0.0, "next_mode": "hold"}
            self.advice |= dict.fromkeys(("next_handle", "change_in_m", "change_in_s"), 0.0)

    def step(self, gamma: float) -> None:
        controlled, plant = self.controlled, self.controlled.plant
        speed_mps = float(controlled.sensors.speed(controlled.totals.speed_mps))
        drive_n, air_brake_n = controlled.sensors.force(
            [plant.drive_n.sum(), plant.air_brake_n.sum()]
        ).tolist()
        output = controlled.step(
            {"speed_mps": speed_mps, "drive_n": drive_n, "air_brake_n": air_brake_n, "gamma": gamma}
        )
        self.advice = output | {key: code.MODE.label(output[key]) for key in ("mode", "next_mode")}
        self.advice |= {"gamma": gamma, "arrival_s": output["arrival_s"] + self.offset_s}
        self._driver.advise(self.advice)
        self.commands.append(
            Command(
                controlled.time_s,
                self.advice["mode"],
                output["handle"],
                output["drive"] - output["air_brake"],
            )
        )
        self.intervals_s.append(controlled.tick_s or output["next_step_s"])
        self.next_step_s += self.intervals_s[-1]

    def sample(self, time_s: float) -> None:
        """In a long fleet most trains are at rest, and those repeat their last row."""
        if self._end_sampled or (self._samples and not self.commands):
            self._samples.append(self._samples[-1])
            self._advised.append(self._advised[-1])
            return
        self.advance_to(time_s)
        self._samples.append(self.controlled.sample())
        self._advised.append(tuple(self.advice[key] for key in _ADVICE))
        self._end_sampled = self.controlled.done

    def trace(self) -> Columns:
        advice = {
            key: np.array(column)
            for key, column in zip(_ADVICE, zip(*self._advised, strict=True), strict=True)
        }
        advice["expected_arrival_s"] = advice.pop("arrival_s")
        samples = np.array(self._samples)
        samples[:, 0] = SAMPLE_S * np.arange(len(samples))  # the substation's clock
        return metrics.base_trace(self.controlled, samples) | advice


class EcoDriveLoop:
    def __init__(self, scenario: Scenario, settings: EcoDriveSettings) -> None:
        self.scenario, self.settings = scenario, settings
        design, services = code.design(scenario.identifier, scenario.train, settings), scenario.services
        self._units = units = [
            _Unit(scenario, design, service, times, index)
            for index, (service, times) in enumerate(
                zip(services, timetables(design, services, settings), strict=True)
            )
        ]
        self.controlled, self.timetable = units[0].controlled, units[0].timetable
        self.plan, self.due_s = self.timetable.optimum, self.timetable.due_s
        self._samples, self.supervisor = 0, None
        if scenario.fleet.collaborate and len(units) > 1:
            self.supervisor = Supervisor(
                [unit.controlled.controller for unit in units],
                [unit.offset_s for unit in units],
                "paper" if settings.preset == "paper" else "forecast",
                scenario.fleet.boost_gamma,
            )
            for index, unit in enumerate(units):
                self._send_plan(index, unit.offset_s, 0.0)

    def _send_plan(self, index: int, from_s: float, now_s: float) -> None:
        unit = self._units[index]
        if self.supervisor and now_s < unit.silent_from_s:
            self.supervisor.hear(index, from_s, unit.scenario.journey.start_m)

    @property
    def done(self) -> bool:
        return all(unit.controlled.done for unit in self._units)

    def step(self) -> None:
        """Bring every train to the next sample, taking their steps in the order they fall due."""
        units, sample_s = self._units, self._samples * SAMPLE_S
        while (unit := min(units, key=lambda unit: unit.next_step_s)).next_step_s <= sample_s + 1e-9:
            index, time_s = units.index(unit), unit.next_step_s
            unit.advance_to(time_s)
            if not unit.controlled.done:
                heard = (
                    self.supervisor and time_s < unit.silent_from_s and self.supervisor.advise(index, time_s)
                )
                unit.step(heard or self.settings.gamma)
                self._send_plan(index, time_s, time_s)
        for index, unit in enumerate(units):
            if not unit.commands and sample_s > unit.offset_s:  # it is late, and may leave at any moment
                self._send_plan(index, sample_s, sample_s)
            unit.sample(sample_s)
        self._samples += 1

    def run(self, progress: Progress) -> Result:
        units, scenario = self._units, self.scenario
        while not self.done:
            self.step()
            progress(sum(unit.controlled.progress for unit in units) / len(units))

        traces = [unit.trace() for unit in units]
        each = [self._figures(unit, trace) for unit, trace in zip(units, traces, strict=True)]
        step_times_s = [time_s for unit in units for time_s in unit.controlled.step_times_s]
        shortest_step_s = min(min(unit.intervals_s) for unit in units)
        flows = substation.flows(np.array([trace["net_energy_kwh"] for trace in traces]))
        figures = (each[0] if len(units) == 1 else metrics.combined(each, "train")) | {
            "optimal_net_energy_kwh": sum(float(unit.timetable.optimum.supply_j.sum()) for unit in units)
            / KWH,
            **substation.figures(flows, SAMPLE_S),
            "step_time_us": metrics.step_time_us(step_times_s),
            "shortest_step_s": shortest_step_s,
        }
        why = "the controller found no slower way to drive with its handle positions and least time in a mode"
        tolerance_s = TOLERANCES[self.settings.driver][1]
        firsts = {id(unit.timetable): index for index, unit in reversed(list(enumerate(units)))}
        notes = [
            f"train {index}: " * (len(firsts) > 1) + note
            for index in sorted(firsts.values())
            for note in (
                *units[index].timetable.notes,
                *metrics.early_arrivals(units[index].scenario, each[index], tolerance_s, why),
            )
        ]
        summary = metrics.summary(scenario, figures, notes)

        def page() -> str:
            best = ("continuous optimum", self.plan.course.position_m, self.plan.speed_mps)
            ahead = [
                trace
                for unit, trace in zip(units, traces, strict=True)
                if unit.scenario.line is units[0].scenario.line
            ]
            charts = [plots.journey(units[0].scenario, ahead, best), plots.advice(traces)]
            if len(units) > 1:
                charts.append(plots.substation(traces[0]["time_s"], flows))
            charts.append(plots.step_times(step_times_s, shortest_step_s))
            return report(
                "Eco-drive run", summary, charts, scenario.settings("task", "controller", "plant", "fleet")
            )

        return Result(summary, traces[0] if len(units) == 1 else metrics.interleaved(traces), page)

    def _figures(self, unit: _Unit, trace: Columns) -> dict[str, Any]:
        figures = metrics.judge(
            unit.scenario, unit.controlled, trace, unit.timetable.due_s, *TOLERANCES[self.settings.driver]
        )
        count, faults = mode_changes(
            unit.commands, self.settings.min_mode_time_s, unit.scenario.plant.restarts_s or ()
        )
        figures["violations"] += faults
        return (
            figures
            | metrics.coupler_peaks(unit.controlled)
            | {"mode_changes": count, "forbidden_mode_changes": len(faults)}
        )
