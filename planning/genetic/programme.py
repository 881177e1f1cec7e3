"""Driving programmes, and what becomes of them on a grouped or a full plant."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...codegen.offline.driver import REGIME, Driver
from ...codegen.offline.plant import SUPPLY_TOLERANCE, Plant, holding_share, stable_step_s
from ...models.chain import Chain
from ...models.grouped import grouped
from ...models.journey import Journey
from ...models.line import Array, Line
from ...models.train import EMERGENCY_REDUCTION, KMH, Train
from ...ocp.target_curve import Figures, PlanSettings

STOP_TOLERANCE_M = 10.0
END_SPEED_TOLERANCE_MPS = 1 * KMH
FULL_STEP_S, _GROUPED_STEP_S = 1.0, 2.0
_ON_TIME = 0.0015  # a run is paced until it is early by less than this share
_BREACH_S = 10.0  # outside a window counts as much as an overspeed of 1 m/s
_RULES_FORCE_SHARE = 0.85  # of the coupler limit
_RULES_RAMP_S = 40.0  # a notch every five seconds
_EMERGENCY_EVERY_S, _EMERGENCY_LASTS_S = 60.0, 45.0

Gene = tuple[float, ...]
"""The start, regime, notch, and speed as a share of the pace or, for braking, of the top speed."""


class Programme(NamedTuple):
    """The style is the shares of full traction, dynamic brake and air brake that are used, the time to ramp
    up to full traction, and a factor on the speed margin."""

    style: tuple[float, ...]
    genes: tuple[Gene, ...]
    pace_mps: tuple[float, ...]  # one, or one for each leg
    time_elasticity: float = 0.6  # by what share the time falls for a share more pace
    time_value_w: float = 0.0  # the energy that a second less would take

    @classmethod
    def of(cls, style: Any, genes: Any, pace_mps: Any, *rest: float) -> "Programme":
        """From lists, as JSON gives them back."""
        return cls(tuple(style), tuple(map(tuple, genes)), tuple(pace_mps), *rest)


@dataclass(frozen=True, eq=False)
class Task:
    train: Train
    line: Line
    journey: Journey
    settings: PlanSettings
    running_s: tuple[float, ...]  # due for the whole journey, or for each leg; dwells are left out
    speed_tolerance: float = 0.0  # of the controller that is to follow the curve

    @property
    def due_s(self) -> float:
        return sum(self.running_s) + sum(self.journey.dwell_s)

    @property
    def top_mps(self) -> float:
        return min(self.train.max_speed_mps, float(self.line.limit_mps.max()))

    @cached_property
    def peaks_n(self) -> tuple[float, float]:
        vehicles = self.train.vehicles
        return sum(v.traction.peak_n for v in vehicles), sum(v.dynamic_brake.peak_n for v in vehicles)

    @property
    def limits_mps2(self) -> tuple[float, float]:
        settings, train = self.settings, self.train
        return (
            min(settings.max_acceleration_mps2, train.max_acceleration_mps2),
            min(settings.max_deceleration_mps2, train.max_deceleration_mps2),
        )

    def shares_for(self, coupler_n: float) -> tuple[float, float]:
        """Of full traction and of the full dynamic brake, which load a coupler this much on the level."""
        most_n = coupler_n / Chain.of(self.train, 1).worst_coupler_share
        traction_n, dynamic_n = self.peaks_n
        return min(most_n / max(traction_n, 1), 1), min(most_n / max(dynamic_n, 1), 1)

    def by_rules(self, regime: str = "rules", notch: int = 8, margin_factor: float = 1.0) -> Programme:
        """The rule-based driver. With the regime `power`, one who never eases off."""
        pull, retard = self.shares_for(_RULES_FORCE_SHARE * 1e3 * self.settings.coupler_limit_kn)
        ramp_s = _RULES_RAMP_S if len(self.train.vehicles) > 1 else _RULES_RAMP_S / 4
        pace = (0.8 * self.top_mps,) * len(self.running_s)
        return Programme(
            (pull, retard, 0.35, ramp_s, margin_factor), ((0.0, REGIME.number(regime), notch, 1.0),), pace
        )

    def driver(self, plant: Plant) -> Driver:
        return Driver(self.train, self.line, self.journey, plant, self.speed_tolerance)

    def start(self, driver: Driver, programme: Programme, step_s: float) -> None:
        pull, retard, air, ramp_s, margin = programme.style
        (traction_n, dynamic_n), settings = self.peaks_n, self.settings
        style = {
            "step_s": step_s,
            "ramp_n_per_s": traction_n / ramp_s,
            "max_traction_n": pull * traction_n,
            "max_dynamic_brake_n": retard * dynamic_n,
            "air": air,
            "acceleration_mps2": 0.9 * self.limits_mps2[0],
            "braking_mps2": 0.7 * self.limits_mps2[1],
            "margin_mps": margin * KMH * settings.speed_margin_kmh,
            "learns_gains": False,
            "always_climbs": False,
            "dropout_share": 0.0,
        }
        high_n = 1e3 * settings.coupler_limit_kn * settings.high_force_share
        driver.start(style, np.array(programme.genes), np.array(programme.pace_mps), self.top_mps, high_n)


class Trials:
    """One plant and its driver, to run any number of programmes on."""

    def __init__(self, task: Task, full: bool) -> None:
        self.task, self._step_s = task, FULL_STEP_S if full else _GROUPED_STEP_S
        train, journey = task.train, task.journey
        model = train if full else grouped(train, task.settings.wagon_groups)
        self._plant = Plant(
            model,
            task.line,
            journey.start_m,
            journey.start_speed_mps,
            step_s=None if full else min(0.65 * stable_step_s(model), 0.5),
            finish_m=journey.end_m if journey.end_speed_mps > 0 else np.inf,
            holding=holding_share(train, task.line, journey),
        )
        self._driver, self._start = task.driver(self._plant), self._plant.snapshot()
        self._longest_s = 3 * sum(task.running_s) + sum(journey.dwell_s) + 600
        # Exact for constant efficiencies, and typical for a loss table.
        speed, quiet = (
            np.array([task.top_mps / 2]),
            replace(train, vehicles=tuple(replace(v, auxiliary_w=0) for v in train.vehicles)),
        )
        works = [0.6 * effort(speed) * speed for effort in (train.traction_n, train.dynamic_brake_n)]
        self._prices = [
            float(
                quiet.supply_j(works[0] * pulls, works[1] * (not pulls), speed, np.ones(1))[0]
                / max(works[not pulls][0], 1)
            )
            for pulls in (True, False)
        ]

    def _begin(self, programme: Programme) -> None:
        self._plant.restore(self._start)
        self.task.start(self._driver, programme, self._step_s)

    def run(self, programme: Programme) -> tuple[Figures, Array]:
        """The figures, and the running time of the journey or of each leg."""
        self._begin(programme)
        self._driver.run(self._longest_s)
        task, plant, totals, outcome = self.task, self._plant, self._plant.totals, self._driver.outcome
        journey, settings = task.journey, task.settings
        running_s = self._driver.running_s.copy()
        if len(task.running_s) == 1:
            running_s = np.array([totals.moved_at_s - sum(journey.dwell_s)])
        tension_n, compression_n = (
            float(peaks.max(initial=0)) for peaks in (plant.tension_n, plant.compression_n)
        )
        ratios = (
            max(tension_n, compression_n) / (1e3 * settings.coupler_limit_kn),
            outcome.stop_error_m / (journey.stop_tolerance_m or STOP_TOLERANCE_M),
            outcome.acceleration_mps2 / task.limits_mps2[0],
            outcome.deceleration_mps2 / task.limits_mps2[1],
            outcome.jerk_mps3 / settings.max_jerk_mps3,
            abs(totals.speed_mps - journey.end_speed_mps) / END_SPEED_TOLERANCE_MPS,
        )
        breach = sum(max(ratio - 1, 0) for ratio in ratios) + totals.overspeed_mps
        breach += outcome.over_permitted_mps + outcome.slow_mps + outcome.missed_s / _BREACH_S
        breach += max(totals.beyond_supply - SUPPLY_TOLERANCE, 0) + bool(totals.stranded_at_m)
        breach += totals.light_applications + totals.early_applications + totals.slow_releases
        breach += 0 if outcome.arrived else 10 + 10 * abs(1 - totals.position_m / journey.end_m)
        late_s = running_s - task.running_s
        energy_j = self._prices[0] * totals.traction_j + self._prices[1] * totals.dynamic_brake_j
        return Figures(
            totals.moved_at_s,
            float(np.maximum(late_s, 0).sum()),
            float(np.maximum(-late_s, 0).sum()),
            energy_j + task.train.auxiliary_w * totals.moved_at_s,
            totals.traction_j + totals.dynamic_brake_j,
            tension_n,
            compression_n,
            outcome.high_force_s,
            breach,
        ), running_s

    def paced(
        self, programme: Programme, tries: int, hopeful: Callable[[Figures], bool] = bool
    ) -> tuple[Programme, Figures]:
        """The programme with its pace corrected by secants until it is just on time; or the nearest try.

        It gives up at once if what the figures would be on time is not `hopeful`.
        """
        aim_s = np.multiply(self.task.running_s, 1 - _ON_TIME / 2)
        tried: list[tuple[Programme, Figures]] = []
        last = None
        for _ in range(tries):
            figures, running_s = self.run(programme)
            pace, error = np.log(programme.pace_mps), np.log(np.maximum(running_s, 1) / aim_s)
            if last and (moved := np.abs(pace - last[0]).sum()) > 1e-9:
                before = tried[-1][1]
                time_value_w = (figures.energy_j - before.energy_j) / (before.time_s - figures.time_s + 1e-9)
                programme = programme._replace(
                    time_elasticity=float(np.clip(np.abs(error - last[1]).sum() / moved, 0.05, 1.2)),
                    time_value_w=0.7 * programme.time_value_w
                    + 0.3 * float(np.clip(time_value_w, 0, 5 * figures.work_j / figures.time_s)),
                )
            tried.append((programme, figures))
            energy_j = figures.energy_j + programme.time_value_w * (figures.late_s - figures.early_s)
            if np.abs(error).max() < _ON_TIME / 2 or not hopeful(
                figures._replace(late_s=0, early_s=0, energy_j=energy_j)
            ):
                break
            last, paces = (pace, error), np.exp(pace + np.clip(error / programme.time_elasticity, -0.3, 0.3))
            programme = programme._replace(
                pace_mps=tuple(np.clip(paces, 1.0, 2 * self.task.top_mps).tolist())
            )
        return min(tried, key=lambda one: 5 * one[1].late_s + one[1].early_s)

    def emergency_n(self, programme: Programme) -> float:
        """The largest coupler force of an emergency application, tried at every minute of the run."""
        plant, largest_n = self._plant, 0.0
        self._begin(programme)
        while not self._driver.outcome.arrived and plant.totals.time_s < self._longest_s:
            self._driver.run(plant.totals.time_s + _EMERGENCY_EVERY_S)
            before = plant.snapshot()
            plant.command(0, EMERGENCY_REDUCTION)
            plant.advance(_EMERGENCY_LASTS_S)
            largest_n = max(largest_n, plant.tension_n.max(initial=0), plant.compression_n.max(initial=0))
            plant.restore(before)
        return float(largest_n)
