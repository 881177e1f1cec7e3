"""The heavy-haul controller in closed loop."""

import math
import time
from typing import Any

import numpy as np

from ...codegen.controllers import heavy_haul as code
from ...formats.scenario import Scenario
from ...models.chain import Chain
from ...models.errors import InputError, ToolchainError
from ...models.line import Array
from ...models.train import KWH
from ...ocp.heavy_haul.settings import HeavyHaulSettings
from ...planning.heavy_haul.plans import least_possible
from ...planning.heavy_haul.timetable import timetable
from ..reports import metrics, plots
from ..reports.page import report
from ..result import Columns, Result
from .controlled_train import ControlledTrain, Progress
from .couplers import CouplerLog

_LONGEST_SAMPLE_S = 1.0
_STOP_TOLERANCE_M = 10.0
_NO_LIMIT = {"from_m": 0.0, "to_m": 0.0, "limit_mps": 0.0}


class HeavyHaulLoop:
    def __init__(self, scenario: Scenario, settings: HeavyHaulSettings) -> None:
        self.scenario, self.settings, train = scenario, settings, scenario.train
        self.chain = chain = Chain.of(train, settings.wagons_per_mass)
        if len(chain) < 2 and chain.locomotives:
            raise InputError(f"{train.name}: is a single vehicle, with no couplers to control; use eco-drive")
        if settings.preset == "paper" and train.pipe:
            raise InputError(
                f"{train.name}: has a conventional air brake, which the preset 'paper' cannot drive"
            )
        times = timetable(train, scenario.line, scenario.journey, settings)
        journey, self.due_s, self._notes = times.journey, times.due_s, times.notes
        due_s = [0.0] * len(journey.stops_m) if self.due_s is None else self.due_s.tolist()
        design = code.design(scenario.identifier, chain, settings, scenario.cost)
        self._curve, self._settled = journey.reference, times.settled or scenario.journey
        controller = code.controller(design, settings, scenario.line, journey, due_s)
        self._line = journey.restricting(scenario.line)
        self.controlled = ControlledTrain(scenario, controller)
        self._step_s = self.controlled.tick_s or design.constants["STEP_S"][0]
        self._log, self._failed_plans = CouplerLog(self.controlled, settings.coupler_limit_kn), 0

        self._starts = np.array([group.start for group in chain.groups])
        self._sizes = np.array([len(group) for group in chain.groups])
        self._inertia = np.array([vehicle.inertia_kg for vehicle in train.vehicles])
        self._brakes_n = np.maximum([part.air_brake_n for part in chain.parts], 1e-9)
        self._locomotives = self._starts[chain.locomotives]

    @property
    def done(self) -> bool:
        return self.controlled.done

    def _by_mass(self, values: Array) -> Array:
        return np.add.reduceat(values, self._starts)

    def _measured(self) -> dict[str, Any]:
        controlled, plant, given = self.controlled, self.controlled.plant, {"temporary_limit": _NO_LIMIT}
        if self.settings.sensors == "locomotives":
            return {
                "locomotive_speed_mps": controlled.sensors.speed(plant.speed_mps[self._locomotives])
            } | given
        speeds = self._by_mass(self._inertia * plant.speed_mps) / self._by_mass(self._inertia)
        return {
            "speed_mps": controlled.sensors.speed(speeds),
            "coupler_force_n": controlled.sensors.force(plant.coupler_n[self._starts[1:] - 1]),
            "effort_n": controlled.sensors.force(self._by_mass(plant.drive_n - plant.air_brake_n)),
        } | given

    def _sample(self, output: dict[str, Any]) -> None:
        error_mps = abs(self.controlled.plant.speed_mps.mean() - output["reference_mps"])
        self._log.sample(
            reference_mps=output["reference_mps"],
            speed_error_mps=error_mps,
            curve_rebuilt=output["curve_rebuilt"],
        )

    def step(self) -> None:
        controlled = self.controlled
        output = controlled.step(self._measured())
        self._failed_plans += output["plan_failed"]
        shares = np.repeat(output["air_brake_n"] / self._brakes_n, self._sizes)
        controlled.command(
            np.repeat(output["drive_n"], self._sizes),
            output["brake_pipe_reduction"] if controlled.train.pipe else shares,
        )
        if not self._log:
            self._sample(output)
        start_s, samples = controlled.time_s, math.ceil(self._step_s / _LONGEST_SAMPLE_S)
        for sample in range(1, samples + 1):
            if not controlled.done:
                controlled.advance_to(start_s + self._step_s * sample / samples)
                self._sample(output)

    def run(self, progress: Progress) -> Result:
        started = time.perf_counter()
        while not self.controlled.done:
            self.step()
            progress(self.controlled.progress)
        wall_s = time.perf_counter() - started

        controlled, scenario, trace = self.controlled, self.scenario, self._log.trace()
        time_tolerance_s = 0.0 if self.due_s is None else max(30.0, 0.01 * self.due_s[-1])
        figures = metrics.judge(scenario, controlled, trace, self.due_s, _STOP_TOLERANCE_M, time_tolerance_s)
        self._log.judge(figures)
        figures = metrics.after("net_energy_kwh", figures, self._waste(trace, figures))
        figures |= self._indicators(trace) | {
            "method": self.settings.method,
            "failed_plans": self._failed_plans,
            "step_time_us": metrics.step_time_us(controlled.step_times_s),
            "real_time_factor": controlled.totals.time_s / wall_s,
        }
        if (curve := self._curve) and curve.time_s is not None:
            figures["behind_curve_s"] = figures["time_s"] - np.interp(
                scenario.journey.end_m, curve.position_m, curve.time_s
            )
        why = "taking the whole time would have saved no energy"
        self._notes += tuple(metrics.early_arrivals(scenario, figures, time_tolerance_s, why))
        if self._failed_plans:
            self._notes += (f"the plan on board could not be renewed {self._failed_plans} times",)
        summary = metrics.summary(scenario, figures, self._notes)

        def page() -> str:
            other = "reference", trace["position_m"], trace["reference_mps"]
            if self._curve and trace["curve_rebuilt"].any():
                other = "target curve as given", self._curve.position_m, self._curve.speed_mps
            charts = [
                plots.journey(scenario, [trace], other),
                *self._log.charts(trace),
                plots.step_times(controlled.step_times_s, self._step_s),
            ]
            return report("Heavy-haul run", summary, charts, scenario.settings("task", "controller", "plant"))

        return Result(summary, trace, page)

    def _waste(self, trace: Columns, figures: dict[str, Any]) -> dict[str, float]:
        """The least possible energy, if the train arrived, and the traction that its brakes cancelled."""
        scenario, waste = self.scenario, {}
        arrivals_s = [stop["arrival_s"] - scenario.plant.departure_delay_s for stop in figures["stops"]]
        if len(arrivals_s) == len(scenario.journey.stops_m):
            try:
                least = least_possible(
                    self.controlled.train,
                    scenario.train,
                    self._line,
                    self._settled,
                    self.settings,
                    arrivals_s,
                )
                waste["optimal_net_energy_kwh"] = float(least.supply_j.sum() / KWH)
            except (InputError, ToolchainError) as error:
                self._notes += (f"the least possible energy is not known: {error}",)
        cancelled_kn = np.minimum(trace["traction_kn"], trace["dynamic_brake_kn"] + trace["air_brake_kn"])
        work_kj = cancelled_kn[1:] @ np.abs(np.diff(trace["position_m"]))
        return waste | {"traction_against_brakes_kwh": float(1e3 * work_kj / KWH)}

    def _indicators(self, trace: Columns) -> dict[str, Any]:
        """Those of the paper's Table I."""

        def spread(values: Array) -> dict[str, float]:
            return {"max": float(values.max()), "mean": float(values.mean()), "std": float(values.std())}

        totals = self.controlled.totals
        return {
            "speed_error_mps": spread(trace["speed_error_mps"]),
            "mean_coupler_force_kn": spread(trace["mean_coupler_kn"]),
            "effort_energy_mj": (totals.traction_j + totals.dynamic_brake_j + totals.air_brake_j) / 1e6,
            "air_brake_energy_mj": totals.air_brake_j / 1e6,
            "coupler_vibration_m2ps2": totals.stretching_m2_per_s / max(totals.time_s, 1e-9),
        }
