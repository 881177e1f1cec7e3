"""The heavy-haul controller in closed loop."""

import math
import time
from typing import Any

import numpy as np

from ..codegen import heavy_haul as code
from ..formats.scenario import Scenario
from ..models.chain import Chain
from ..models.errors import InputError
from ..models.line import Array
from ..ocp.heavy_haul import HeavyHaulSettings
from ..planning.timing import heavy_haul_arrivals
from . import metrics, plots
from .report import report
from .result import Columns, Result
from .rig import Progress, Rig

_LONGEST_SAMPLE_S = 1.0
_STOP_TOLERANCE_M = 10.0
_MOST_MATRIX_ENTRIES = 4e7  # stages times squared states; beyond it, acados's sizes overflow or swamp memory


class HeavyHaulLoop:
    def __init__(self, scenario: Scenario, settings: HeavyHaulSettings) -> None:
        self.scenario, self.settings = scenario, settings
        train, journey = scenario.train, scenario.journey
        self.chain = chain = Chain.of(train, settings.wagons_per_mass)
        if len(chain) < 2 and chain.locomotives:
            raise InputError(f"{train.name}: is a single vehicle, with no couplers to control; use eco-drive")
        if settings.prediction_steps * (3 * len(chain)) ** 2 > _MOST_MATRIX_ENTRIES:
            raise InputError(
                f"{scenario.name}: {len(chain)} masses over {settings.prediction_steps} steps is too large; "
                "raise controller.wagons_per_mass or lower controller.prediction_steps"
            )
        self.due_s = heavy_haul_arrivals(train, scenario.line, journey, settings)
        due_s = [0.0] * len(journey.stops_m) if self.due_s is None else self.due_s.tolist()
        design = code.design(scenario.identifier, chain, settings)
        self.rig = Rig(scenario, code.controller(design, settings, scenario.line, journey, due_s))

        self._starts = np.array([group.start for group in chain.groups])
        self._sizes = np.array([len(group) for group in chain.groups])
        self._inertia = np.array([vehicle.inertia_kg for vehicle in train.vehicles])
        self._brakes_n = np.maximum([part.air_brake_n for part in chain.parts], 1e-9)
        self._samples: list[tuple[float, ...]] = []
        self._extras: list[tuple[float, ...]] = []
        self._coupler_kn: list[Array] = []  # the larger peak of each coupler since the sample before

    @property
    def done(self) -> bool:
        return self.rig.done

    def _by_mass(self, values: Array) -> Array:
        return np.add.reduceat(values, self._starts)

    def _sample(self, reference_mps: float) -> None:
        plant = self.rig.plant
        self._samples.append(self.rig.sample())
        peaks = plant.tension_n.max() / 1e3, plant.compression_n.max() / 1e3
        tracking = reference_mps, abs(plant.speed_mps.mean() - reference_mps)
        self._extras.append((*tracking, *peaks, np.abs(plant.coupler_n).mean() / 1e3))
        larger = np.where(plant.tension_n >= plant.compression_n, plant.tension_n, -plant.compression_n)
        self._coupler_kn.append((larger / 1e3).astype(np.float32))
        plant.tension_n[:] = plant.compression_n[:] = 0

    def step(self) -> None:
        rig, plant, step_s = self.rig, self.rig.plant, self.settings.step_s
        speeds = self._by_mass(self._inertia * plant.speed_mps) / self._by_mass(self._inertia)
        output = rig.step(
            {
                "speed_mps": rig.sensed_speed(speeds),
                "coupler_force_n": plant.coupler_n[self._starts[1:] - 1],
                "effort_n": self._by_mass(plant.drive_n - plant.air_brake_n),
            }
        )
        rig.command(
            np.repeat(output["drive_n"], self._sizes),
            np.repeat(output["air_brake_n"] / self._brakes_n, self._sizes),
        )
        if not self._samples:
            self._sample(output["reference_mps"])
        for time_s in rig.time_s + np.linspace(0, step_s, math.ceil(step_s / _LONGEST_SAMPLE_S) + 1)[1:]:
            if not rig.done:
                rig.advance_to(time_s)
                self._sample(output["reference_mps"])

    def run(self, progress: Progress) -> Result:
        started = time.perf_counter()
        while not self.rig.done:
            self.step()
            progress(self.rig.progress)
        wall_s = time.perf_counter() - started

        rig, scenario = self.rig, self.scenario
        names = (
            "reference_mps",
            "speed_error_mps",
            "max_tension_kn",
            "max_compression_kn",
            "mean_coupler_kn",
        )
        trace = metrics.base_trace(rig, self._samples) | dict(
            zip(names, np.transpose(self._extras), strict=True)
        )
        time_tolerance_s = 0.0 if self.due_s is None else max(30.0, 0.01 * self.due_s[-1])
        figures = metrics.judge(scenario, rig, trace, self.due_s, _STOP_TOLERANCE_M, time_tolerance_s)
        coupler_kn = np.array(self._coupler_kn)
        sample, coupler = np.unravel_index(np.abs(coupler_kn).argmax(), coupler_kn.shape)
        if (peak_kn := abs(coupler_kn[sample, coupler])) > self.settings.coupler_limit_kn:
            figures["violations"].append(
                f"coupler force of {peak_kn:.0f} kN behind vehicle {coupler + 1} "
                f"at {trace['position_m'][sample]:.0f} m"
            )
        figures |= self._indicators(trace)
        figures |= {
            "step_time_us": metrics.step_time_us(rig.step_times_s),
            "real_time_factor": rig.totals.time_s / wall_s,
        }
        notes = []
        if self.due_s is not None and scenario.journey.time_s is None:
            notes.append(
                f"no time was given, so the run has {100 * scenario.journey.slack:g}% slack over the "
                "fastest at the controller's margins, and time to build up traction: "
                f"{self.due_s[-1]:.0f} s"
            )
        summary = metrics.summary(scenario, figures, notes)

        def page() -> str:
            charts = [
                plots.journey(scenario, [trace], ("reference", trace["position_m"], trace["reference_mps"])),
                plots.couplers(trace, coupler_kn, self.settings.coupler_limit_kn),
                plots.step_times(rig.step_times_s, self.settings.step_s),
            ]
            return report("Heavy-haul run", summary, charts, scenario.settings("task", "controller", "plant"))

        return Result(summary, trace, page)

    def _indicators(self, trace: Columns) -> dict[str, Any]:
        """Those of the paper's Table I, and the peaks."""

        def spread(values: Array) -> dict[str, float]:
            return {"max": float(values.max()), "mean": float(values.mean()), "std": float(values.std())}

        totals = self.rig.totals
        return {
            "peak_tension_kn": float(trace["max_tension_kn"].max()),
            "peak_compression_kn": float(trace["max_compression_kn"].max()),
            "speed_error_mps": spread(trace["speed_error_mps"]),
            "mean_coupler_force_kn": spread(trace["mean_coupler_kn"]),
            "effort_energy_mj": (totals.traction_j + totals.dynamic_brake_j + totals.air_brake_j) / 1e6,
            "air_brake_energy_mj": totals.air_brake_j / 1e6,
            "coupler_vibration_m2ps2": totals.stretching_m2_per_s / max(totals.time_s, 1e-9),
        }
