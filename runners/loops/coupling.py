"""A virtually coupled set in closed loop: its preparation, and the verdict on its gaps."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from ...codegen.controller import Design
from ...codegen.controllers import coupling as code
from ...codegen.offline.separation import Pair
from ...formats.scenario import Scenario
from ...models.errors import InputError
from ...models.line import Array
from ...models.unit import Unit
from ...ocp.coupling import data_driven, scheduled
from ...ocp.coupling.settings import CouplingSettings
from ...planning.coupling.brake_rates import best_rates
from ...planning.coupling.policy import trained
from ...planning.coupling.timetable import timetable
from ..reports import coupling_plots, metrics, plots
from ..reports.page import report
from ..result import Columns, Result
from .controlled_train import Progress
from .convoy import Convoy, Member
from .recording import record

_STOP_TOLERANCE_M = 0.5
_TIME_TOLERANCE_S = 2.0
_COMFORT_TOLERANCE = 0.1  # share by which the plant may pass the limits on force and jerk
_LEAST_EMERGENCY_MPS2 = 0.1


def _law(
    scenario: Scenario, settings: CouplingSettings, units: tuple[Unit, ...]
) -> tuple[Design, list[dict[str, Any]]]:
    """The design, and each unit's settings for its law. The leader has no law, and takes the next unit's."""
    assert scenario.coupling
    pairs, recording = [units[:2], *pairwise(units)], scenario.coupling.recording

    def learnt(fit: Callable[[Array, CouplingSettings, str], Any]) -> list[Any]:
        source, given = recording or (f"{scenario.name}: the recorded data", None)
        found = {
            pair: fit(record(scenario, settings, *pair) if given is None else given, settings, source)
            for pair in dict.fromkeys(pairs)
        }
        return [found[pair] for pair in pairs]

    if settings.law == "scheduled":
        return code.design(scenario.identifier, scenario.train, settings), list(
            map(code.scheduled_data, learnt(scheduled.fit))
        )
    if settings.law == "data-driven":
        each, steps = learnt(data_driven.reduce), settings.horizon_steps
        directions = steps * math.ceil(max(one.spread.shape[1] for one in each) / steps)
        return code.design(scenario.identifier, scenario.train, settings, directions), [
            code.law_data(one, directions) for one in each
        ]
    law: dict[str, Any] = {}
    if settings.method == "learned":
        law = {"weights": trained(units[0], units[1], settings)}
    elif settings.method == "feedback":
        law = {"weights": settings.feedback_gain}
    return code.design(scenario.identifier, scenario.train, settings, cost=scenario.cost), [law] * len(units)


def _check_brakes(scenario: Scenario, units: tuple[Unit, ...]) -> None:
    line = scenario.line
    steepest = int(line.gradient.argmin())
    for index, unit in enumerate(units):
        brake = unit.brake
        weakest = brake.lowest_rate_mps2 * (1 - brake.tolerance) * min(brake.fade_share)
        weakest = min(weakest, unit.gravity_mps2 * float(unit.train.adhesion(line.limit_mps.max())))
        if weakest + unit.gravity_mps2 * line.gradient[steepest] < _LEAST_EMERGENCY_MPS2:
            raise InputError(
                f"{scenario.name}: the emergency brake of unit {index}, "
                f"at its weakest {weakest:.2f} m/s², cannot stop it "
                f"on the gradient of {1e3 * line.gradient[steepest]:.0f}‰ at {line.edges_m[steepest]:g} m"
            )


class CouplingLoop:
    def __init__(self, scenario: Scenario, settings: CouplingSettings) -> None:
        self.scenario, train_set = scenario, scenario.coupling
        assert train_set
        if train_set.gap_error_m <= -settings.control_margin_m:
            raise InputError(
                f"{scenario.name}: coupling.gap_error_m: {train_set.gap_error_m:g} m would start "
                f"the units inside the safety distance; the control margin is {settings.control_margin_m:g} m"
            )
        _check_brakes(scenario, train_set.units)
        if train_set.brake_configuration == "global":
            train_set = replace(train_set, units=tuple(best_rates(train_set.units, settings)))
        self.timetable = timetable(train_set, scenario.line, scenario.journey, settings)
        self.settings = settings = self.timetable.settings
        self.due_s = self.timetable.due_s
        due_s = None if self.due_s is None else self.due_s.tolist()
        self.convoy = Convoy(
            scenario,
            settings,
            train_set,
            *_law(scenario, settings, train_set.units),
            due_s,
            self.timetable.leaders_line,
        )
        self.controlled = self.convoy.members[1].controlled

    @property
    def done(self) -> bool:
        return self.convoy.done

    def step(self) -> None:
        self.convoy.step()

    def run(self, progress: Progress) -> Result:
        convoy, scenario, settings = self.convoy, self.scenario, self.settings
        while not convoy.done:
            convoy.step()
            progress(convoy.leader.progress)

        traces, members = convoy.traces(), convoy.members
        if emergency := convoy.train_set.emergency:  # where an emergency ends is no missed stop
            convoy.leader.arrivals = [call for call in convoy.leader.arrivals if call[0] <= emergency.at_s]
        traces[0] |= dict.fromkeys(
            ("gap_m", "safety_distance_m", "tolerance_m"), np.full(convoy.steps, np.nan)
        )
        each = [
            metrics.judge(
                scenario, convoy.leader, traces[0], self.due_s, _STOP_TOLERANCE_M, _TIME_TOLERANCE_S
            )
        ]
        for pair, (ahead, own) in zip(pairwise(members), pairwise(traces), strict=True):
            own |= self._gaps(*pair, ahead, own)
            each.append(self._following(pair[1], own))
        for member, trace, one in zip(members, traces, each, strict=True):
            one |= self._comfort(member, trace, one["violations"])
        step_times_s = [time_s for member in members[1:] for time_s in member.controlled.step_times_s]
        figures = metrics.combined(each, "unit") | {
            "method": settings.method,
            "step_time_us": metrics.step_time_us(step_times_s),
        }
        why = "the set cannot go slowly enough to use all of its time"
        notes = [*self.timetable.notes, *metrics.early_arrivals(scenario, each[0], _TIME_TOLERANCE_S, why)]
        if emergency and not convoy.tripped:
            notes.append(f"the run ended before the emergency at {emergency.at_s:g} s")
        summary = metrics.summary(scenario, figures, notes)

        def page() -> str:
            charts = [
                coupling_plots.gaps(traces, settings),
                coupling_plots.comfort(traces, settings),
                plots.journey(scenario, traces, None),
                plots.step_times(step_times_s, settings.step_s),
            ]
            return report(
                "Virtual coupling run",
                summary,
                charts,
                scenario.settings("task", "controller", "plant", "coupling"),
            )

        return Result(summary, metrics.interleaved(traces), page)

    def _gaps(self, leading: Member, following: Member, ahead: Columns, own: Columns) -> Columns:
        """On the plants' own states and masses. In an emergency stop, the margin is what must hold.

        `tolerance_m` is what the spacing policy adds for the sensors' tolerances.
        """
        units = [replace(member.unit, train=member.controlled.train) for member in (leading, following)]
        motions = [
            [t[name] for name in ("position_m", "speed_mps", "acceleration_mps2", "rate_mps2")]
            for t in (ahead, own)
        ]
        safety_m, kept_m = (
            Pair(units[0], units[1], settings, self.scenario.line).safety_distance_m(*motions)
            for settings in (self.settings.with_exact_sensors(), self.convoy.spacing)
        )
        stopping = (ahead["mode"] == "emergency") | (own["mode"] == "emergency")
        safety_m[stopping] = kept_m[stopping] = self.settings.safety_margin_m
        return {
            "gap_m": ahead["position_m"] - leading.controlled.train.length_m - own["position_m"],
            "safety_distance_m": safety_m,
            "tolerance_m": kept_m - safety_m,
        }

    def _following(self, member: Member, trace: Columns) -> dict[str, Any]:
        roll_back_m = self.scenario.journey.stop_tolerance_m or _STOP_TOLERANCE_M
        figures = metrics.judge_motion(member.controlled, trace, roll_back_m)
        margin_m, mode = trace["gap_m"] - trace["safety_distance_m"], trace["mode"]
        if margin_m[worst := int(margin_m.argmin())] < 0:
            figures["violations"].append(
                f"gap of {trace['gap_m'][worst]:.2f} m, {-margin_m[worst]:.2f} m inside the safety distance, "
                f"at {trace['time_s'][worst]:.1f} s and {trace['position_m'][worst]:.0f} m"
            )
        emergency = self.convoy.train_set.emergency
        calm = trace["time_s"] < (emergency.at_s if emergency else np.inf)
        for row in np.flatnonzero(calm & (mode == "emergency"))[:1]:
            figures["violations"].append(f"needed its emergency brake at {trace['time_s'][row]:.1f} s")
        error_m = (margin_m - trace["tolerance_m"])[
            calm & (mode != "emergency")
        ] - self.settings.control_margin_m
        figures |= {"min_margin_m": float(margin_m.min()), "min_gap_m": float(trace["gap_m"].min())}
        if len(error_m):
            figures |= {
                "max_spacing_error_m": float(np.abs(error_m).max()),
                "rms_spacing_error_m": _rms(error_m),
                "final_spacing_error_m": float(abs(error_m[-1])),
            }
        return figures | {f"{name}_steps": int((mode == name).sum()) for name in ("guarded", "blind")}

    def _comfort(self, member: Member, trace: Columns, violations: list[str]) -> dict[str, float]:
        """From the plant's speeds, while it rolls and the emergency brake is off."""
        limits, every = member.controlled.controller.settings, self.convoy.ticks_per_step
        trace, step_s = {name: column[::every] for name, column in trace.items()}, every * self.convoy.tick_s
        counts = (trace["speed_mps"] > 0) & (trace["mode"] != "emergency")
        counts = counts[:-1] & counts[1:]
        acceleration = np.where(counts, np.diff(trace["speed_mps"]) / step_s, np.nan)
        jerk = np.diff(acceleration) / step_s
        for words, unit, values, limit in (
            ("acceleration", "m/s²", acceleration, limits["max_force_mps2"]),
            ("deceleration", "m/s²", -acceleration, -limits["min_force_mps2"]),
            ("jerk", "m/s³", np.abs(jerk), limits["max_jerk_mps3"]),
        ):
            if (values > (1 + _COMFORT_TOLERANCE) * limit).any():
                row = np.nanargmax(values)
                violations.append(f"{words} of {values[row]:.2f} {unit} at {trace['time_s'][row]:.1f} s")
        acceleration, jerk = (np.append(values[np.isfinite(values)], 0) for values in (acceleration, jerk))
        return {
            "max_acceleration_mps2": float(acceleration.max()),
            "max_deceleration_mps2": float(abs(acceleration.min())),
            "max_jerk_mps3": float(np.abs(jerk).max()),
            "rms_jerk_mps3": _rms(jerk),
            "emergency_rate_mps2": member.rate_mps2,
        }


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
